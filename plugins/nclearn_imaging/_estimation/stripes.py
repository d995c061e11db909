"""Telling a sensor's stripes from upright things in the scene."""

from typing import NamedTuple

import numpy as np

from nclearn_imaging._layout import LocalOrDask

_CHANCE = 3  # over the root of the number of columns: the agreement that chance may give
_BANDS, _BAND_ROWS = 4, 32
_MOST_COLUMNS, _FEWEST_PIXELS = 1024, 96


class StripeFeatures(NamedTuple):
    """Of the steps between neighbouring columns. Each is high for stripes.

    Attributes
    ----------
    agreement : float
        The correlation of their signs between distant bands of rows. Stripes run all the way.
    alternation : float
        Minus that between neighbours. A stripe steps up and down again, and an edge does not.
    irregularity : float
        One less the highest autocorrelation farther off. A fence or a façade repeats.
    size : float
        Their median, as a share of the contrast.
    """

    agreement: float
    alternation: float
    irregularity: float
    size: float


LEAST = StripeFeatures(0.2, 0.1, 0.5, 0.005)  # fitted by `python -m benchmarks.stripes`


def stripe_size(channels: LocalOrDask, missing: LocalOrDask) -> float:
    """That feature if the columns of one slice have offsets, and otherwise 0."""
    features = stripe_features(channels, missing)
    return features.size if np.greater(features, LEAST).all() else 0.0


def stripe_features(channels: LocalOrDask, missing: LocalOrDask) -> StripeFeatures:
    """From the middle columns, in rows from top to bottom.

    Only every other column is read, so that a mosaic, or a sensor's difference between odd and even
    columns, is not taken for a fence.
    """
    nothing, (height, width) = StripeFeatures(0, 0, 0, 0), channels.shape[1:]
    if min(height, width) < _FEWEST_PIXELS:
        return nothing
    count = _BANDS * min(height // _BANDS, _BAND_ROWS)
    left = max(width - _MOST_COLUMNS, 0) // 2
    rows, columns = np.arange(count) * height // count, slice(left, left + _MOST_COLUMNS, 2)
    values, holes = (np.asarray(a[..., columns][:, rows]) for a in (channels, missing))
    known = np.isfinite(values).all(axis=0) & ~holes.any(axis=0)
    grey = np.where(known, values, 0).mean(axis=0, dtype=float)
    if not known.any() or not (contrast := np.ptp(np.quantile(grey[known], [0.05, 0.95]))):
        return nothing

    differences = np.diff(grey) * (known[:, 1:] & known[:, :-1])
    ranked = np.sort(differences.reshape(_BANDS, count // _BANDS, -1), axis=1)
    quarter = ranked.shape[1] // 4
    bands = ranked[:, quarter:-quarter].mean(axis=1)  # interquartile means
    steps = np.median(bands, axis=0)
    band_signs, signs = np.sign(bands), np.sign(steps)
    autocorrelation = np.correlate(signs, signs, "full")[len(signs) :] / len(signs)
    agreement = float(np.mean(band_signs[: _BANDS // 2] * band_signs[_BANDS // 2 :]))
    if agreement < _CHANCE / np.sqrt(len(steps)):
        return nothing
    return StripeFeatures(
        agreement,
        float(-autocorrelation[0]),
        float(1 - autocorrelation[1:].max()),
        float(np.median(np.abs(steps)) / contrast),
    )
