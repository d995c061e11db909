"""A small set network that predicts a picture's noise from the features of its cells.

Each cell is encoded alone, and then again with a context pooled from all cells by attention, so any
number of cells will do. `benchmarks/calibration` trains it on simulated and real noise through this
same `forward`. A kind of noise that it misjudges needs a new case there.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from nclearn.kernels import in_threads
from nclearn_imaging._estimation.features import (
    BANDS,
    BRIGHTNESS,
    IS_FLAT,
    LEVELS,
    SIDE,
    cell_features,
    counts,
)

WEIGHTS = Path(__file__).with_name("weights.npz")
NOISE_MODELS = "none", "gaussian", "photon", "camera"
MOST_CELLS = 144  # in a training picture
_WIDEST_LOG = 5  # bounds the relative log levels and the attention logits
_FEW_INPAINTED = 0.1  # a share of a cell's pixels that hardly changes its features
_FINEST_STEP = 1e-5  # of the contrast; values that lie closer are as good as continuous


class NetworkOutputs(NamedTuple):
    """Logits of the `NOISE_MODELS` and of the two kinds of impulse, and log deviations."""

    noise_model: np.ndarray
    impulses: np.ndarray
    bands: np.ndarray
    local: np.ndarray


def forward(
    weights: dict[str, np.ndarray],
    features: np.ndarray,
    global_features: np.ndarray,
    xp: ModuleType = np,
) -> NetworkOutputs:
    """`features` has the axes (pictures, cells, features). `xp` is NumPy or `jax.numpy`."""

    def dense(name: str, x: np.ndarray) -> np.ndarray:
        return x @ weights[name][:-1] + weights[name][-1]

    def layer(name: str, x: np.ndarray) -> np.ndarray:
        return xp.maximum(dense(name, x), 0)

    def attention_pool(name: str, values: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """Weighted means of the values over the cells, one for each attention head."""
        attention = xp.exp(_WIDEST_LOG * xp.tanh(dense(name, hidden) / _WIDEST_LOG))
        return xp.swapaxes(attention / attention.sum(axis=1, keepdims=True), 1, 2) @ values

    # Levels are relative to the picture's typical one, so that faint and strong noise look alike.
    levels, not_flat = features[..., :LEVELS], 1.001 - features[..., IS_FLAT, None]
    middle = levels[..., 1:4].mean(axis=2, keepdims=True)
    typical = (middle * not_flat).sum(axis=1) / not_flat.sum(axis=1)
    levels = xp.clip(levels - typical[:, None], -_WIDEST_LOG, _WIDEST_LOG)
    step = xp.maximum(global_features[:, :1] - typical, -_WIDEST_LOG)
    whole = xp.concatenate([typical / 2 + 2, step / 2, global_features[:, 1:]], axis=1)

    given = xp.concatenate([levels, features[..., LEVELS:]], axis=2)
    embedded = xp.maximum(dense("cell", given) + dense("global", whole)[:, None], 0)
    encoded = layer("encoder", embedded)
    values = xp.concatenate([levels, dense("projection", encoded)], axis=2)
    means = attention_pool("attention 1", values, encoded)
    context = layer("context", xp.concatenate([means.reshape(len(means), -1), whole], axis=1))
    summed = dense("decoder cell", encoded) + dense("decoder context", context)[:, None]
    decoded = xp.maximum(summed, 0)

    cell_levels = levels + dense("cell levels", decoded)
    means = attention_pool("attention 2", xp.concatenate([cell_levels, decoded], axis=2), decoded)
    hidden = xp.concatenate([means.reshape(len(means), -1), context], axis=1)
    hidden = layer("head 2", layer("head 1", hidden))
    bands = typical + means[:, 0, :LEVELS] + dense("bands", hidden)
    local = dense("local", decoded)[..., 0]
    return NetworkOutputs(dense("noise model", hidden), dense("impulses", hidden), bands, local)


def global_features_of(step: float, contrast: float, channels: int, count: int) -> np.ndarray:
    """The features of the whole picture. `step` is the distance between grey levels."""
    size = np.log(min(count, MOST_CELLS) / MOST_CELLS) / 2
    fineness = np.log(max(step / contrast, _FINEST_STEP))
    return np.array([fineness, channels > 1, contrast, size], np.float32)


@dataclass(frozen=True)
class NoisePrediction:
    """The network's outputs for one picture, as probabilities and deviations.

    Attributes
    ----------
    probabilities : dict
        Of the mutually exclusive `NOISE_MODELS`, and of "salt-pepper" and "impulse".
    luma, chroma : array
        The noise's deviation in each frequency band, from coarse to fine.
    brightness, local : array
        Each cell's mean, and the logarithm of a factor on those deviations there.
    inpainted : float
        The share of inpainted pixels in the cells that were used.
    """

    probabilities: dict[str, float]
    luma: np.ndarray
    chroma: np.ndarray
    brightness: np.ndarray
    local: np.ndarray
    inpainted: float

    @classmethod
    def of(
        cls, planes: np.ndarray, inpainted: np.ndarray, step: float, contrast: float
    ) -> "NoisePrediction":
        """The planes must be a cell wide. The most heavily inpainted cells are left out."""
        channels, filled = planes.shape[1], counts(inpainted)
        intact = filled <= max(np.median(filled), _FEW_INPAINTED * channels * SIDE**2)
        slices = in_threads(lambda one: cell_features(one[None], contrast), planes)
        features = np.concatenate(slices)[intact]
        global_features = global_features_of(step, contrast, channels, len(features))
        found = forward(_weights(), features[None], global_features[None])
        odds = np.exp(found.noise_model[0] - found.noise_model.max())
        probabilities = np.r_[odds / odds.sum(), (1 + np.tanh(found.impulses[0] / 2)) / 2].tolist()
        bands = contrast * np.exp(found.bands[0], dtype=float)
        return cls(
            dict(zip((*NOISE_MODELS, "salt-pepper", "impulse"), probabilities, strict=True)),
            bands[:BANDS],
            bands[BANDS:] if channels > 1 else bands[:BANDS],
            features[:, BRIGHTNESS],
            found.local[0],
            float(filled[intact].mean()) / (channels * SIDE**2),
        )


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
