"""Shrinking the singular values of groups of similar patches: Gu, Zhang, Zuo & Feng (2014).

An SVD for each group would take most of the time. Shrinking each singular value s by a share r(s)
is X − X·r(√(XᵀX)), and as a function of m = 1/(1 + s²), r is close to a polynomial. So the kernel
needs one small inverse and a few matrix products, and learns of the penalty only its coefficients.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nclearn import Penalty
from nclearn.kernels import in_threads
from nclearn_imaging._methods import patch_kernels

_SLICES_SEARCHED = 3
# Groups are worked on in boxes of this shape, which read memory in long runs. Both sides exceed
# a group's reach, so boxes that do not touch write to different pixels, and every sum has one order
# whatever the number of threads.
_BOX = 64, 256


def removal_polynomial(penalty: Penalty, alpha: float, terms: int = 9) -> np.ndarray:
    """The coefficients, in 2m − 1, of the share of a singular value that the prox takes away.

    The kernel takes the `terms` three at a time.
    """
    m = (1 - np.cos(np.linspace(0.02, np.pi - 0.02, 200))) / 2
    s = np.sqrt(1 / m - 1)
    share = 1 - penalty.prox(s, 1.0, alpha) / s
    # A factor of m leaves the strongest components alone, and an error matters in proportion to s.
    rest = np.polynomial.polynomial.polyfit(2 * m - 1, share / m, terms - 2, w=np.sqrt(m))
    return np.convolve(rest, [0.5, 0.5]).astype(np.float32)


@dataclass(frozen=True)
class GroupingOptions:
    """Patches of `size` × `size` pixels through `depth` slices, `count` of them to a group.

    A group is made for the patches on a grid that is `stride` pixels wide, from a window that is
    `span` places across: at most 32, and best a whole number of vector registers.
    """

    size: int
    count: int
    stride: int
    depth: int = 1
    span: int = 32


@dataclass(frozen=True)
class PatchGroups:
    """For patches on a grid, the positions of their most similar neighbours.

    `batches` lists the groups of each box, in four batches within which no boxes touch.
    """

    grouping: GroupingOptions
    corners: np.ndarray
    members: np.ndarray
    batches: list[list[slice]]

    @classmethod
    def find(cls, planes: np.ndarray, grouping: GroupingOptions, phase: int = 0) -> "PatchGroups":
        """Block matching on the luma of `planes`, of shape (slices, channels, height, width).

        `phase` shifts the grid, so that successive rounds average over different patches.
        """
        size, depth = grouping.size, grouping.depth
        brightness = planes.mean(axis=1, dtype=np.float32)
        guide = np.asarray(sum(brightness[k : len(planes) - depth + 1 + k] for k in range(depth)))
        places = np.subtract(np.shape(guide), (0, size - 1, size - 1))
        window = np.minimum(places, (_SLICES_SEARCHED, grouping.span - 1, grouping.span))
        corners, batches = _grid(places, (depth, grouping.stride, grouping.stride), phase)
        members = np.empty((len(corners), min(grouping.count, window.prod())), np.uint32)
        in_threads(
            lambda box: patch_kernels.match(
                guide, (0,) * size, window, planes[0].size, corners[box], members[box]
            ),
            [box for batch in batches for box in batch],
        )
        return cls(grouping, corners, members, batches)

    def removed(
        self,
        planes: np.ndarray,
        sigma: np.ndarray | float,
        polynomial: np.ndarray,
        as_leverage: bool = False,
    ) -> np.ndarray:
        """What shrinking takes from each pixel, averaged over its groups. Channels go together.

        Singular values are measured against the largest that noise of deviation `sigma` would give.
        `sigma` is a number, or a map of shape (slices, height, width). `as_leverage` divides by one
        minus each pixel's leverage, which gives its leave-one-out residual.
        """
        size, depth = self.grouping.size, self.grouping.depth
        starts = np.indices((depth, planes.shape[1], size, 1))
        rows = np.ravel_multi_index(tuple(starts), planes.shape).ravel().astype(np.uint32)
        centres = self.corners + np.array([depth, size, size]) // 2
        sigmas = np.broadcast_to(sigma, planes[:, 0].shape)[*centres.T]
        edge = np.sqrt(len(rows) * size) + np.sqrt(self.members.shape[1])
        scales = ((sigmas * edge) ** 2).astype(np.float32)
        pixels = np.ascontiguousarray(planes, np.float32).reshape(1, -1)
        sums = np.zeros((2, planes.size), np.float32)

        def shrink(box: slice) -> None:
            groups = self.members[box], scales[box]
            patch_kernels.shrink(pixels, rows, (0,) * size, *groups, polynomial, as_leverage, sums)

        for batch in self.batches:
            in_threads(shrink, batch)
        return (sums[0] / sums[1]).reshape(planes.shape)


def _grid(
    places: np.ndarray, strides: tuple[int, int, int], phase: int
) -> tuple[np.ndarray, list[list[slice]]]:
    """The reference patches' corners, sorted by box, and the boxes in their four batches."""
    axes = []
    for count, stride, turn in zip(places, strides, (0.5, 0.618, 0.414), strict=True):
        offset = int(stride * (phase * turn % 1))
        axes.append(
            np.unique(np.arange(offset - stride, count + stride, stride).clip(0, count - 1))
        )
    corners = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    down, across = (corners[:, 1:] // _BOX).T
    boxes = down * (across.max() + 1) + across
    order = np.argsort(boxes, kind="stable")
    batches: list[list[slice]] = [[], [], [], []]
    for first, end in pairwise([0, *np.cumsum(np.bincount(boxes))]):
        one = order[first]
        batches[down[one] % 2 * 2 + across[one] % 2].append(slice(first, end))
    return corners[order], batches
