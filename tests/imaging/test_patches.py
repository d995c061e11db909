import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from skimage import data

import nclearn
from nclearn_imaging._methods import matrices
from nclearn_imaging._methods.patches import GroupingOptions, PatchGroups, removal_polynomial
from nclearn_imaging._pipeline.stabilisation import _interpolate

PLANES = (data.astronaut()[100:130, 200:228].transpose(2, 0, 1) / 255).astype(np.float32)
PLANES += 0.05 * np.random.default_rng(0).standard_normal(PLANES.shape, np.float32)


def test_groups_hold_the_nearest_patches():
    groups, patches = (
        PatchGroups.find(PLANES[None], GroupingOptions(5, 20, 4)),
        sliding_window_view(PLANES.mean(axis=0), (5, 5)),
    )
    for (_, y, x), members in zip(groups.corners, groups.members, strict=True):
        distances = np.sum((patches - patches[y, x]) ** 2, axis=(2, 3))
        assert y * 28 + x in members and len(set(members)) == 20
        assert distances[np.divmod(members, 28)].max() <= 1.002 * np.sort(distances.ravel())[19]


@pytest.mark.parametrize("name", ["l1", "lsp", "mcp"])
@pytest.mark.parametrize("count", [30, 90], ids=["fewer members than pixels", "more"])
def test_the_polynomial_shrinks_as_an_svd_and_the_prox_would(name, count):
    penalty, groups = (
        nclearn.get_penalty(name),
        PatchGroups.find(PLANES[None], GroupingOptions(5, count, 4)),
    )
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


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 1000))
def test_the_small_matrix_kernels_agree_with_numpy(down, across, seed):
    A = np.random.default_rng(seed).standard_normal((8 * down, 8 * across), np.float32)
    turned, gram = np.empty(A.shape[::-1], np.float32), np.eye(8 * across, dtype=np.float32)
    matrices.transpose(A, turned)
    assert np.array_equal(turned, A.T)
    matrices.multiply(A, A, gram, 0.5, 1.0, True)
    expected = A.T.astype(float) @ A / 2 + np.eye(len(gram))
    assert_allclose(gram, expected, atol=1e-4)
    matrices.invert(gram, np.zeros((len(gram), 2 * len(gram)), np.float32))
    assert_allclose(gram, np.linalg.inv(expected), atol=1e-4)


@given(st.integers(2, 300), st.integers(0, 1000))
def test_the_tone_curve_is_looked_up_as_numpy_would(count, seed):
    draw = np.random.default_rng(seed)
    keys, answers = np.sort(draw.normal(0.5, 1, count)), np.cumsum(draw.random(count)) / count
    values = draw.normal(0.5, 1, 500).astype(np.float32)
    assert_allclose(
        _interpolate(values, keys, answers), np.interp(values, keys, answers), atol=1e-5
    )
