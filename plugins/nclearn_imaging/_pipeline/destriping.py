"""Removing a sensor's stripes: an offset for each column.

The step between two neighbouring columns, averaged over the rows where the scene is flat, is

    steps = D·(offsets + faults) + edges + error.

The offsets and the error are Gaussian. The few faulty columns, and the few upright edges that the
scene itself has, get a nonconvex penalty, so that they are found at their full height. This is the
mean-shift outlier model of She & Owen (2011), Outlier detection using nonconvex penalized
regression. If the stripes are stronger at some brightnesses, as after histogram equalisation, that
tone curve is undone first.
"""

from functools import partial

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import LinearOperator

from nclearn import Entrywise, InputError, Problem, get_penalty, solve
from nclearn.remote import is_dask
from nclearn_imaging._estimation.white_noise import NORMAL_MAD
from nclearn_imaging._filters import box_max, box_mean, dct_matrix, median_filter
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._layout import LocalOrDask
from nclearn_parts._misfit import Misfit

_SMALLEST = 16  # pixels each way; with fewer, a stripe cannot be told from the scene
_ENOUGH_ROWS = 1024
_CLIPPED_COLUMNS = 0.05  # an extreme value that so many columns reach is no stripe's own
_LEAST_VARIANCE = 1e-9  # in squared ranges, for pictures without noise
_BINS = 12  # of brightness; one more at each end reaches beyond any hot pixel
_LEVELS = np.r_[-2e6, np.linspace(0, 1, _BINS + 1), 2e6]
_GAIN_PRIOR = 2000  # a bin with few pixels or faint stripes keeps a gain of 1
_GAIN_LIMITS = 0.2, 4
_EVEN_GAIN, _UNEVEN_BINS = 0.2, 3  # gains that stray less from 1, or in fewer bins, may be chance
# The rest did best on photographs other than those that `benchmarks.stripes` reports on.
_REWEIGHTINGS = 3
_FLAT_SHARE = 0.2  # of the pixels, which get the full weight
_SHADING_RADIUS, _SHADING_WEIGHT = 4, 10  # shading does not average out along a column
_THRESHOLD, _THETA = 3.0, 10.0  # of the log-sum penalty, in standard errors
_PLAIN = 5  # deviations of a step, which chance does not reach
_TOLERANCE = 1e-3


def without_stripes(
    planes: LocalOrDask, missing: LocalOrDask, no_data: float | None, is_mosaic: bool
) -> LocalOrDask:
    """The planes less the offsets of their columns, which each slice has for itself."""
    period = 2 if is_mosaic else 1
    if min(planes.shape[2:]) < period * _SMALLEST or planes.dtype == bool:
        raise InputError(
            f"removing stripes needs grey levels, and at least {period * _SMALLEST} pixels each way"
        )
    destripe = partial(_destripe_slices, no_data=no_data, period=period)
    if not is_dask(planes):
        return destripe(planes, missing)
    import dask.array as da

    slices = (da.rechunk(array, (1, -1, -1, -1)) for array in (planes, missing))
    return da.map_blocks(destripe, *slices, meta=np.empty((0,) * 4, planes.dtype))


def _destripe_slices(
    planes: np.ndarray, missing: np.ndarray, no_data: float | None, period: int
) -> np.ndarray:
    """With a `period` of 2, only columns of the same colours in a mosaic are compared."""
    result, stride = planes.copy(), 1 + planes.shape[2] // _ENOUGH_ROWS
    for number, first in np.ndindex(len(planes), period):
        part = np.s_[number : number + 1, :, :, first::period]
        result[part] = _destripe(planes[part], missing[part], no_data, stride)
    return result


def _destripe(
    given: np.ndarray, missing: np.ndarray, no_data: float | None, stride: int
) -> np.ndarray:
    """One slice, with offsets from every `stride`-th row."""
    rows, absent = given[:, :, ::stride], missing[:, :, ::stride]
    intensity = IntensityRange.of(rows, absent, no_data)
    ends = intensity.black, intensity.white
    clipping = [end for end in ends if (rows == end).any(axis=2).mean() > _CLIPPED_COLUMNS]
    kept, clipped = missing | intensity.no_data_mask(given), np.isin(given, clipping)
    unit = intensity.normalise(given, kept)[0]
    sample, unusable = unit[:, ::stride], (kept | clipped)[0, :, ::stride]

    offsets = _channel_offsets(sample, unusable)
    gains = _gains(sample, offsets, unusable)
    if np.sum(np.abs(gains - 1) > _EVEN_GAIN) < _UNEVEN_BINS:
        even = unit - offsets[:, None].astype(np.float32)
    else:  # undo the tone curve, under which the stripes are offsets no longer
        linear = np.r_[0, np.cumsum(np.diff(_LEVELS) / np.pad(gains, 1, "edge"))]
        linear -= linear[1]
        offsets = _channel_offsets(np.interp(sample, _LEVELS, linear).astype(np.float32), unusable)
        even = np.interp(np.interp(unit, _LEVELS, linear) - offsets[:, None], linear, _LEVELS)
    if clipping:  # such a pixel only has a bound, within which it follows its neighbours
        around = median_filter(np.where(clipped[0], unit, even))
        bounded = around.clip(np.minimum(unit, even), np.maximum(unit, even))
        even = np.where(clipped[0], bounded, even)
    return np.where(kept, given, _add(given, intensity.span * (even - unit).astype(float)))


def _add(values: np.ndarray, change: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return (values + change).astype(values.dtype)
    limits = np.iinfo(values.dtype)
    return np.clip(values + np.rint(change), limits.min, limits.max).astype(values.dtype)


def _gains(channels: np.ndarray, offsets: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """How strongly the offsets show in each bin of brightness, by weighted least squares."""
    even = np.where(absent, channels, channels - offsets[:, None]).astype(np.float32)
    bins = (box_mean(even, 2)[..., 1:] * _BINS).clip(0, _BINS - 1).astype(int).ravel()
    detail = box_mean(np.gradient(channels, axis=1) ** 2, 2)[..., 1:]  # stripes add none to it
    floor = max(float(np.median(detail)), _LEAST_VARIANCE)
    weights = ~box_max(absent, 2)[..., 1:] / np.maximum(detail, floor)
    steps = np.diff(offsets)[:, None]
    shown, expected = (
        np.bincount(bins, (weights * steps * other).ravel(), _BINS)
        for other in (np.diff(channels), steps)
    )
    return ((shown + _GAIN_PRIOR) / (expected + _GAIN_PRIOR)).clip(*_GAIN_LIMITS)


def _channel_offsets(channels: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Three channels are taken as luma and chroma, since stripes are often in the luma alone."""
    if len(channels) != 3 or absent.all(axis=(1, 2)).any():
        return np.array(list(map(_offsets, channels, absent)))
    mixed, anywhere = np.tensordot(dct_matrix(3), channels, 1), np.asarray(absent.any(axis=0))
    return dct_matrix(3).T @ [_offsets(plane, anywhere) for plane in mixed]


def _offsets(plane: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Each column's offset, faults included."""
    width, usable = plane.shape[1], ~(absent[:, 1:] | absent[:, :-1])
    if not (seen := usable.any(axis=0)).any():
        return np.zeros(width)
    steps, errors = _column_steps(np.diff(plane), usable)
    # Many sensors read odd and even columns through different amplifiers.
    parity = (-1.0) ** np.arange(width)
    odd_even = parity * np.median((steps / np.diff(parity))[seen])
    steps, error = steps - np.diff(odd_even), np.median(errors[seen])
    variance = max((np.median(np.abs(steps[seen])) / NORMAL_MAD) ** 2 - error, 0) / 2

    # The Gaussian part of the steps has a tridiagonal covariance, whose Cholesky factor whitens it.
    factor = linalg.cholesky_banded(
        [errors + 2 * variance, np.full(width - 1, -variance)], True, True
    )

    def whiten(values: np.ndarray, trans: str = "N") -> np.ndarray:
        return linalg.lapack.dtbtrs(factor, values, "L", trans)[0]

    # The unknowns are the edges and then the faults, each in units of its standard error.
    D = sparse.eye(width - 1, width, 1) - sparse.eye(width - 1, width)
    edge_units, fault_unit = (errors * (errors + 4 * variance)) ** 0.25, np.sqrt(variance + error)
    design = sparse.hstack([sparse.diags(edge_units), fault_unit * D], "csr")
    adjoint = design.T.tocsr()
    operator = LinearOperator(
        design.shape, lambda x: whiten(design @ x), lambda z: adjoint @ whiten(z, "T"), dtype=float
    )
    edges, faults = _plain_outliers(steps, _PLAIN * np.sqrt(2 * variance + error))
    penalty = get_penalty("lsp", theta=_THETA)
    problem = Problem(
        Misfit(whiten(steps), operator=operator),
        Entrywise(penalty, penalty.alpha_for(_THRESHOLD)),
        np.r_[edges / edge_units, faults / fault_unit],
    )
    outliers = solve(problem, tol=_TOLERANCE, warn=False).solution
    gaussian = variance * (D.T @ whiten(whiten(steps - design @ outliers), "T"))
    return odd_even + gaussian + fault_unit * outliers[width - 1 :]


def _plain_outliers(steps: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """A start for the solver, which would otherwise share a tall edge out among faults."""
    profile = np.r_[0, np.cumsum(steps)]
    faults = profile - ndimage.median_filter(profile, 3, mode="mirror")
    faults *= np.abs(faults) > least
    edges = steps - np.diff(faults)
    return edges * (np.abs(edges) > least), faults


def _column_steps(differences: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean of the differences, weighted towards flat places, and its variance."""
    steps = np.ma.median(np.ma.array(differences, mask=~usable), axis=0).filled(0)
    for _ in range(_REWEIGHTINGS):
        scene = np.where(usable, differences - steps, np.float32(0))
        local = box_mean(scene**2, 1)
        floor = max(float(np.quantile(local[usable], _FLAT_SHARE)), _LEAST_VARIANCE)
        local = np.maximum(local, floor) + _SHADING_WEIGHT * box_mean(scene, _SHADING_RADIUS) ** 2
        weights = usable * (floor / local) ** 2
        totals = weights.sum(axis=0, dtype=float) + 1e-30
        steps = ((weights * differences).sum(axis=0) / totals).astype(np.float32)
    errors = (weights * local).sum(axis=0) / totals**2
    return steps.astype(float), np.where(errors > 0, errors, 1.0)  # unseen steps may be anything
