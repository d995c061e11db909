"""Whether a kernel explains a shot: undoing the true blur leaves fewer and steeper edges.

Undoing any other makes ripples, and so more edges than before.
"""

from dataclasses import dataclass

import numpy as np

from nclearn_imaging._restoring.blur import Shot

_SMOOTHNESS = 150.0  # times the noise's variance: the inverse of a usual squared gradient
_BLOCK = 64


@dataclass(frozen=True)
class Verdict:
    """For blocks of the picture: the log of how much sparser their edges became, and a weight."""

    gains: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, verdicts: list["Verdict"]) -> "Verdict":
        return cls(*(np.concatenate([getattr(v, n) for v in verdicts]) for n in ("gains", "weights")))

    @property
    def gain(self) -> float:
        return float(np.average(self.gains, weights=self.weights + 1e-12))

    def share_below(self, gain: float) -> float:
        return float(np.average(self.gains < gain, weights=self.weights + 1e-12))


def judge(picture: np.ndarray, kernel: np.ndarray, sigma: float) -> Verdict:
    """For a grey picture on the scale from 0 to 1."""
    before, after = (
        _edges(_quickly_undone(picture, k, sigma)) for k in (np.ones((1, 1), np.float32), kernel)
    )
    spread = [np.log(blocks.sum(axis=1) / np.sqrt(np.sum(blocks**2, axis=1))) for blocks in (before, after)]
    strength = np.sqrt(np.mean(before**2, axis=1))
    return Verdict(spread[0] - spread[1], np.minimum(strength, np.quantile(strength, 0.75)) ** 2)


def spread_of(kernel: np.ndarray) -> float:
    """The deviation of a kernel along its longer axis, in pixels."""
    places = np.indices(kernel.shape).reshape(2, -1)
    covariance = np.cov(places, aweights=kernel.ravel().clip(0), bias=True)
    return float(np.sqrt(np.linalg.eigvalsh(covariance)[-1].clip(0)))


def _quickly_undone(picture: np.ndarray, kernel: np.ndarray, sigma: float) -> np.ndarray:
    shot = Shot(picture, kernel)
    return shot.smooth(_SMOOTHNESS * sigma**2, 20)[shot.canvas.frame]


def _edges(picture: np.ndarray) -> np.ndarray:
    """A row of the gradients' lengths for each block."""
    lengths = np.hypot(np.diff(picture, axis=0)[:, 1:], np.diff(picture, axis=1)[1:]) + 1e-6
    counts = [max(round(side / _BLOCK), 1) for side in lengths.shape]
    tall, wide = (side // count for side, count in zip(lengths.shape, counts, strict=True))
    blocks = lengths[: tall * counts[0], : wide * counts[1]].reshape(counts[0], tall, -1, wide)
    return blocks.swapaxes(1, 2).reshape(-1, tall * wide)
