"""A small network that reads a picture's noise from the statistics of its cells.

Each cell is judged by itself, and then again beside a summary of all. Summaries are weighted means,
so one network serves any number of cells. `benchmarks/calibration` fits it to simulated and real
noise, through this same `forward`; a kind of noise that it misjudges needs a new case there.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nclearn.kernels import in_threads
from nclearn_imaging._measuring.cells import (
    BANDS,
    BRIGHTNESS,
    IS_FLAT,
    LEVELS,
    SIDE,
    counts,
    statistics_of,
)

WEIGHTS = Path(__file__).with_name("weights.npz")
GRAINS = "none", "gaussian", "photon", "camera"
MOST_CELLS = 144  # in the pictures that it is fitted on
_WIDEST_LOG = 5  # it bounds the logarithms of levels against the typical one, and of cells' weights
_FEW_GUESSES = 0.1  # the share of a cell's pixels that hardly changes its statistics
_FINEST_STEP = 1e-5  # of the contrast; values that lie closer are as good as continuous


class Outputs(NamedTuple):
    """Logits of the `GRAINS` and of the two kinds of impulse; logarithms of deviations."""

    grains: Any
    impulses: Any
    bands: Any
    local: Any


def forward(weights: Any, statistics: Any, facts: Any, xp: Any = np) -> Outputs:
    """From statistics with the axes (pictures, cells, statistics). `xp` is NumPy, or JAX's."""

    def dense(name: str, x: Any) -> Any:
        return x @ weights[name][:-1] + weights[name][-1]

    def layer(name: str, x: Any) -> Any:
        return xp.maximum(dense(name, x), 0)

    def summary(name: str, values: Any, hidden: Any) -> Any:
        """Means of the values over the cells, under several ways to weigh those."""
        shares = xp.exp(_WIDEST_LOG * xp.tanh(dense(name, hidden) / _WIDEST_LOG))
        return xp.swapaxes(shares / shares.sum(axis=1, keepdims=True), 1, 2) @ values

    # Levels count against the picture's typical one, so faint and strong noise look alike.
    levels, live = statistics[..., :LEVELS], 1.001 - statistics[..., IS_FLAT, None]
    middle = levels[..., 1:4].mean(axis=2, keepdims=True)
    typical = (middle * live).sum(axis=1) / live.sum(axis=1)
    levels = xp.clip(levels - typical[:, None], -_WIDEST_LOG, _WIDEST_LOG)
    step = xp.maximum(facts[:, :1] - typical, -_WIDEST_LOG)
    whole = xp.concatenate([typical / 2 + 2, step / 2, facts[:, 1:]], axis=1)

    given = xp.concatenate([levels, statistics[..., LEVELS:]], axis=2)
    alone = layer("alone", xp.maximum(dense("cell", given) + dense("picture", whole)[:, None], 0))
    means = summary("first look", xp.concatenate([levels, dense("brief", alone)], axis=2), alone)
    context = layer("context", xp.concatenate([means.reshape(len(means), -1), whole], axis=1))
    beside = xp.maximum(dense("again", alone) + dense("beside", context)[:, None], 0)

    votes = levels + dense("votes", beside)
    means = summary("second look", xp.concatenate([votes, beside], axis=2), beside)
    verdict = xp.concatenate([means.reshape(len(means), -1), context], axis=1)
    verdict = layer("verdict", layer("evidence", verdict))
    bands = typical + means[:, 0, :LEVELS] + dense("bands", verdict)
    local = dense("local", beside)[..., 0]
    return Outputs(dense("grains", verdict), dense("impulses", verdict), bands, local)


def facts_of(step: float, contrast: float, channels: int, count: int) -> np.ndarray:
    """What the network knows of a whole picture. `step` is the distance between grey levels."""
    size = np.log(min(count, MOST_CELLS) / MOST_CELLS) / 2
    fineness = np.log(max(step / contrast, _FINEST_STEP))
    return np.array([fineness, channels > 1, contrast, size], np.float32)


@dataclass(frozen=True)
class Reading:
    """What the network makes of a picture.

    Attributes
    ----------
    chances : dict
        Of each of the `GRAINS`, which exclude each other, and of "salt-pepper" and "impulse".
    luma, hues : array
        If there is noise on every pixel, its deviation in each band, from coarse to fine.
    brightness, local : array
        Each cell's mean, and the logarithm of a factor on those deviations there.
    guessed : float
        The share of the pixels that it saw that were guesses.
    """

    chances: dict[str, float]
    luma: np.ndarray
    hues: np.ndarray
    brightness: np.ndarray
    local: np.ndarray
    guessed: float

    @classmethod
    def of(cls, planes: np.ndarray, guessed: np.ndarray, step: float, contrast: float) -> "Reading":
        """From planes at least a cell wide. The cells with most `guessed` pixels are left out."""
        channels, guesses = planes.shape[1], counts(guessed)
        intact = guesses <= max(np.median(guesses), _FEW_GUESSES * channels * SIDE**2)
        slices = in_threads(lambda one: statistics_of(one[None], contrast), planes)
        statistics = np.concatenate(slices)[intact]
        facts = facts_of(step, contrast, channels, len(statistics))
        found = forward(_weights(), statistics[None], facts[None])
        grains = np.exp(found.grains[0] - found.grains.max())
        chances = np.r_[grains / grains.sum(), (1 + np.tanh(found.impulses[0] / 2)) / 2]
        bands = contrast * np.exp(found.bands[0], dtype=float)
        return cls(
            dict(zip((*GRAINS, "salt-pepper", "impulse"), chances.tolist(), strict=True)),
            bands[:BANDS],
            bands[BANDS:] if channels > 1 else bands[:BANDS],
            statistics[:, BRIGHTNESS],
            found.local[0],
            float(guesses[intact].mean()) / (channels * SIDE**2),
        )


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
