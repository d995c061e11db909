import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data

import nclearn
from nclearn_imaging._methods.patches import Grouping, Groups, removal_polynomial

PLANES = (data.astronaut()[100:130, 200:228].transpose(2, 0, 1) / 255).astype(np.float32)
PLANES += 0.05 * np.random.default_rng(0).standard_normal(PLANES.shape, np.float32)


def test_groups_hold_the_nearest_patches():
    groups, patches = (
        Groups.find(PLANES[None], Grouping(5, 20, 4)),
        sliding_window_view(PLANES.mean(axis=0), (5, 5)),
    )
    for (_, y, x), members in zip(groups.corners, groups.members, strict=True):
        distances = np.sum((patches - patches[y, x]) ** 2, axis=(2, 3))
        assert y * 28 + x in members and len(set(members)) == 20
        assert distances[np.divmod(members, 28)].max() <= 1.002 * np.sort(distances.ravel())[19]


@pytest.mark.parametrize("name", ["l1", "lsp", "mcp"])
@pytest.mark.parametrize("count", [30, 90], ids=["fewer members than pixels", "more"])
def test_the_polynomial_shrinks_as_an_svd_and_the_prox_would(name, count):
    penalty, groups = nclearn.get_penalty(name), Groups.find(PLANES[None], Grouping(5, count, 4))
    edge = 0.05 * (75**0.5 + count**0.5)
    sums, weights = np.zeros((2, *PLANES.shape))
    for members in groups.members:
        windows = [
            (slice(None), slice(y, y + 5), slice(x, x + 5))
            for y, x in zip(*np.divmod(members, 28), strict=True)
        ]
        X = np.array([PLANES[window].ravel() for window in windows])
        U, s, Vt = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
        kept = edge * penalty.prox(s / edge, 1.0, 0.9)
        trust = 1 / (4 + np.sum(kept / s))
        for window, patch in zip(windows, U * (s - kept) @ Vt, strict=True):
            sums[window] += trust * patch.reshape(3, 5, 5)
            weights[window] += trust
    found = groups.removed(PLANES[None], 0.05, removal_polynomial(penalty, 0.9))[0]
    assert np.std(found - sums / weights) < 0.05 * np.std(sums / weights)
