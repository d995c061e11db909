"""Shrinking the singular values of groups of similar patches: Gu, Zhang, Zuo & Feng (2014).

An SVD for each group would take most of the time. Shrinking each singular value s by a share r(s)
is X − X·r(√(XᵀX)), and as a function of m = 1/(1 + s²), r is close to a polynomial. So the kernel
needs one small inverse and a few matrix products, and learns of the penalty only its coefficients.
"""

from dataclasses import dataclass

import numpy as np

from nclearn import Penalty
from nclearn.kernels import in_threads, spans
from nclearn_imaging import _patch_kernels

_TERMS = 9


def removal_polynomial(penalty: Penalty, alpha: float) -> np.ndarray:
    """The coefficients, in 2m − 1, of the share of a singular value that the prox takes away."""
    m = (1 - np.cos(np.linspace(0.02, np.pi - 0.02, 200))) / 2
    s = np.sqrt(1 / m - 1)
    share = 1 - penalty.prox(s, 1.0, alpha) / s
    # A factor of m leaves the strongest components alone, and an error matters in proportion to s.
    rest = np.polynomial.polynomial.polyfit(2 * m - 1, share / m, _TERMS - 2, w=np.sqrt(m))
    return np.convolve(rest, [0.5, 0.5]).astype(np.float32)


@dataclass(frozen=True)
class Groups:
    """For patches on a grid, the positions of their most similar neighbours."""

    size: int
    corners: np.ndarray
    members: np.ndarray

    @classmethod
    def find(
        cls, guide: np.ndarray, size: int, count: int, stride: int, phase: int = 0
    ) -> "Groups":
        """`phase` shifts the grid, so that successive rounds average over different patches."""
        guide = guide.mean(axis=0, dtype=np.float32)
        lasts = [length - size for length in guide.shape]
        shifts = (int(stride * (phase * turn % 1)) for turn in (0.618, 0.414))
        axes = [
            np.unique(np.arange(shift - stride, last + stride, stride).clip(0, last))
            for shift, last in zip(shifts, lasts, strict=True)
        ]
        corners = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        count = min(count, np.prod([min(last + 1, _patch_kernels.SPAN - 1) for last in lasts]))
        members = np.empty((len(corners), count), np.uint32)
        in_threads(
            lambda rows: _patch_kernels.match(guide, (0,) * size, corners[rows], members[rows]),
            [slice(*span) for span in spans(len(corners), 64)],
        )
        return cls(size, corners, members)

    def removed(
        self,
        planes: np.ndarray,
        sigma: np.ndarray | float,
        polynomial: np.ndarray,
        as_leverage: bool = False,
    ) -> np.ndarray:
        """What shrinking takes from each pixel, averaged over its groups. Channels go together.

        Singular values are measured against the largest that noise of deviation `sigma`, a number
        or a map, would give. `as_leverage` divides by how much a pixel's own value adds to what is
        taken from it, which gives its distance from what the other pixels predict.
        """
        channels, height, width = planes.shape
        offsets = np.ravel_multi_index(
            np.indices((channels, self.size, self.size)), planes.shape
        ).ravel()
        size = len(offsets)
        offsets = np.pad(offsets, (0, -size % 8)).astype(np.uint32)
        sigmas = np.broadcast_to(sigma, (height, width))[*(self.corners + self.size // 2).T]
        scales = (sigmas * (np.sqrt(size) + np.sqrt(self.members.shape[1]))) ** 2
        pixels, scales = np.ascontiguousarray(planes, np.float32).ravel(), scales.astype(np.float32)

        def part(span: tuple[int, int]) -> np.ndarray:
            sums, rows = np.zeros((len(pixels), 2), np.float32), slice(*span)
            _patch_kernels.shrink(
                pixels,
                offsets,
                size,
                self.members[rows],
                scales[rows],
                polynomial,
                as_leverage,
                sums,
            )
            return sums

        first, *others = in_threads(part, spans(len(self.corners), 64))
        sums = sum(others, first)
        return (sums[:, 0] / sums[:, 1]).reshape(planes.shape)
