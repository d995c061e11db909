"""Trees in the forms that people have them, as the lists of nested groups that `groups=` takes."""

import numpy as np
from numpy.typing import ArrayLike

from nclearn import InputError, check_number

DEEPEST = 1000


def tree_from_parents(parents: ArrayLike, n_features: int | None = None) -> list[np.ndarray]:
    """A group for each node, in the nodes' order: the features in its subtree.

    Parameters
    ----------
    parents : sequence of int
        Each node's parent, or −1 for a root. Feature j is node j.
    n_features : int, optional
        If there are more nodes than features, the later nodes only join others.
    """
    parents = np.asarray(parents)
    if parents.ndim != 1 or parents.dtype.kind not in "iu":
        raise InputError("parents must be a sequence of whole numbers, with -1 for a root")
    n_features = len(parents) if n_features is None else n_features
    check_number("n_features", n_features, at_least=1, at_most=len(parents), whole=True)
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]  # the last holds the roots
    for node, parent in enumerate(parents.tolist()):
        if not -1 <= parent < len(parents):
            raise InputError(f"node {node} has the parent {parent}, which is no node")
        children[parent].append(node)

    # In depth-first order every subtree is a stretch, so all groups are views of one array.
    order: list[int] = []
    spans = np.full((len(parents), 2), -1)
    stack = [(root, 1) for root in children[-1]]
    while stack:
        node, depth = stack.pop()
        if depth > DEEPEST:
            raise InputError(f"node {node} lies deeper than the limit of {DEEPEST} levels")
        spans[node, int(depth == 0)] = len(order)
        if depth:
            if node < n_features:
                order.append(node)
            stack += [(node, 0), *((child, depth + 1) for child in children[node])]
    for node, (first, end) in enumerate(spans):
        if first == end:
            fault = (
                "has no root: its ancestors form a cycle"
                if first < 0
                else "has no feature below it"
            )
            raise InputError(f"node {node} {fault}")
    features = np.array(order)
    return [features[first:end] for first, end in spans]


def tree_from_linkage(linkage: ArrayLike) -> list[np.ndarray]:
    """A group for each feature, then for each merge of a SciPy linkage of the features."""
    from scipy.cluster.hierarchy import is_valid_linkage

    try:
        is_valid_linkage(linkage := np.asarray(linkage, float), throw=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"not a linkage: {error}") from None
    features = len(linkage) + 1
    parents = np.full(2 * features - 1, -1)
    parents[linkage[:, :2].astype(int)] = features + np.arange(features - 1)[:, None]
    return tree_from_parents(parents, features)


def quadtree(shape: tuple[int, int]) -> list[np.ndarray]:
    """A group for an image, for its quarters, and so on down to its pixels, in row-major order."""
    if np.shape(shape) != (2,):
        raise InputError(f"a quadtree needs a (height, width), not {shape!r}")
    for side in shape:
        check_number("each side of a quadtree", side, at_least=1, whole=True)
    groups = [np.arange(shape[0] * shape[1]).reshape(shape)]
    for block in groups:
        halves = np.array_split(block, 2) if block.size > 1 else []
        groups += [part for half in halves for part in np.array_split(half, 2, axis=1) if part.size]
    return [block.ravel() for block in groups]
