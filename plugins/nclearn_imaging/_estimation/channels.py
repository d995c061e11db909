"""Whether a picture's channels are correlated, like colours, or independent, like stains."""

from collections.abc import Iterator

import numpy as np

from nclearn_imaging._filters import downsample, median_filter
from nclearn_imaging._inpainting import rough_fill
from nclearn_imaging._intensity import IntensityRange

# Channels are denoised jointly if each one's edges correlate this well with another's. Three
# channels are colours unless plainly unrelated; any other number are more often stains or bands.
_COLOUR_CORRELATION, _BAND_CORRELATION = 0.25, 0.6
# At a quarter of the size, the edges of a simulated sensor's noise are at most 1.47 times as strong
# as at full size, and their excess kurtosis is under 0.7. Shapes grow more, and spots stand out.
_NOISE_GROWTH, _NOISE_KURTOSIS = 1.5, 0.7
_EDGE_SCALES = 5  # the highest correlation counts, since noise hides it at the finest scale
_FEWEST_EDGES, _ENOUGH_PIXELS = 400, 1_000_000


def are_correlated(samples: np.ndarray, missing: np.ndarray, intensity: IntensityRange) -> bool:
    """Whether the channels are better denoised together than each by itself."""
    channels, absent = samples.shape[1], missing | intensity.no_data_mask(samples)
    if channels == 1 or absent.all():
        return True
    some = np.s_[:: 1 + samples.size // _ENOUGH_PIXELS]
    planes = intensity.normalise(samples[some], absent[some])
    scales = list(_edges(median_filter(rough_fill(planes, absent[some]))))
    if not any(edges.any() for edges in scales):
        return channels == 3
    # Magnitudes count too, since an edge between two colours may have either sign in a channel.
    correlations = np.max([_correlations(form) for e in scales for form in (e, np.abs(e))], axis=0)
    np.fill_diagonal(correlations, 0)
    closest = correlations.max(axis=1)
    if channels != 3:
        return bool(closest.min() > _BAND_CORRELATION)
    return bool(np.all((closest > _COLOUR_CORRELATION) | _is_only_noise(scales)))


def _is_only_noise(scales: list[np.ndarray]) -> np.ndarray:
    """Which channels hold only noise. They correlate with nothing, and yet are not stains."""
    if len(scales) < 3:
        return np.zeros(len(scales[0]), bool)
    full, quarter = scales[0].astype(float), scales[2].astype(float)
    power = np.mean(quarter**2, axis=1)
    is_weak = power < _NOISE_GROWTH**2 * np.mean(full**2, axis=1)
    return is_weak & (np.mean(quarter**4, axis=1) < (3 + _NOISE_KURTOSIS) * power**2)


def _edges(planes: np.ndarray) -> Iterator[np.ndarray]:
    """The differences between neighbouring pixels, a row for each channel, from fine to coarse."""
    channels = planes.shape[1]
    for _ in range(_EDGE_SCALES):
        steps = [np.diff(planes, axis=a).swapaxes(0, 1).reshape(channels, -1) for a in (2, 3)]
        if (edges := np.hstack(steps)).shape[1] < _FEWEST_EDGES:
            return
        yield edges
        planes = downsample(planes)


def _correlations(rows: np.ndarray) -> np.ndarray:
    """The absolute correlations between the rows. A constant row's are zero."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-20)
    return np.abs(rows @ rows.T)
