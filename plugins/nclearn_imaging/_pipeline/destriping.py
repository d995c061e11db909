"""Removing a sensor's stripes: an offset for each column.

The step between two neighbouring columns, averaged over the rows where the scene is flat, is

    steps = D·(offsets + faults) + edges + error.

The offsets and the error are Gaussian. The few faulty columns, and the few upright edges that the
scene itself has, get a nonconvex penalty, so that they are found at their full height. This is the
mean-shift outlier model of She & Owen (2011), Outlier detection using nonconvex penalized
regression.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator

from nclearn import Entrywise, InputError, Problem, get_penalty, solve
from nclearn.remote import is_dask
from nclearn_imaging._estimation.white_noise import NORMAL_MAD
from nclearn_imaging._filters import box_mean, dct_matrix
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._layout import LocalOrDask
from nclearn_parts._misfit import Misfit

_SMALLEST = 16  # pixels each way; with fewer, a stripe cannot be told from the scene
_ENOUGH_ROWS = 1024
_CLIPPED_COLUMNS = 0.05  # an extreme value that so many columns reach is no stripe's own
_LEAST_VARIANCE = 1e-9  # in squared ranges, for pictures without noise
# The rest did best on the development photographs of `benchmarks.stripes`.
_REWEIGHTINGS = 3
_FLAT_SHARE = 0.2  # of the pixels, which get the full weight
_SHADING_RADIUS, _SHADING_WEIGHT = 4, 10  # shading does not average out along a column
_THRESHOLD, _THETA = 3.0, 10.0  # of the log-sum penalty, in standard errors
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
    result, stride = planes.copy(), period * -(-planes.shape[2] // (period * _ENOUGH_ROWS))
    for number, first in np.ndindex(len(planes), period):
        part = np.s_[number : number + 1, :, :, first::period]
        given, holes = planes[part], missing[part]
        rows, absent = given[:, :, ::stride], holes[:, :, ::stride]
        intensity = _with_clipping(IntensityRange.of(rows, absent, no_data), rows)
        absent = absent | intensity.no_data_mask(rows)
        offsets = intensity.span * _channel_offsets(intensity.normalise(rows, absent)[0], absent[0])
        kept = holes | intensity.no_data_mask(given)
        result[part] = np.where(kept, given, _subtract(given, offsets[:, None]))
    return result


def _with_clipping(intensity: IntensityRange, rows: np.ndarray) -> IntensityRange:
    """Clipped pixels show no stripes, and so are treated as having no data."""
    ends = intensity.black, intensity.white
    clipped = [end for end in ends if (rows == end).any(axis=2).mean() > _CLIPPED_COLUMNS]
    return replace(intensity, no_data=(*intensity.no_data, *clipped))


def _subtract(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return values - offsets.astype(values.dtype)
    limits = np.iinfo(values.dtype)
    return np.clip(values - np.rint(offsets), limits.min, limits.max).astype(values.dtype)


def _channel_offsets(channels: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Three channels are taken as luma and chroma, since stripes are often in the luma alone."""
    if len(channels) != 3 or absent.all(axis=(1, 2)).any():
        return np.array(list(map(_offsets, channels, absent)))
    mixed, anywhere = np.tensordot(dct_matrix(3), channels, 1), absent.any(axis=0)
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
    penalty = get_penalty("lsp", theta=_THETA)
    problem = Problem(
        Misfit(whiten(steps), operator=operator),
        Entrywise(penalty, penalty.alpha_for(_THRESHOLD)),
        np.zeros(design.shape[1]),
    )
    outliers = solve(problem, tol=_TOLERANCE, warn=False).solution
    gaussian = variance * (D.T @ whiten(whiten(steps - design @ outliers), "T"))
    return odd_even + gaussian + fault_unit * outliers[width - 1 :]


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
