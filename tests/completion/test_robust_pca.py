import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from nclearn import RobustPCA
from oracles import PENALTIES, Arctan


def planted(rank, noise=0.05, outliers=0.1, gaps=0.0, shape=(200, 120), seed=0):
    random = np.random.default_rng(seed)
    truth = random.normal(size=(shape[0], rank)) @ random.normal(size=(rank, shape[1]))
    hit = random.random(shape) < outliers
    seen = (
        truth
        + noise * random.normal(size=shape)
        + hit * random.choice([-1, 1], shape) * random.uniform(3, 30, shape)
    )
    return truth, hit, np.where(random.random(shape) < gaps, np.nan, seen)


@pytest.mark.parametrize("rank", [1, 4, 15])
@pytest.mark.parametrize(
    ("noise", "outliers", "gaps"), [(0.05, 0.1, 0), (0, 0.2, 0), (0.1, 0.05, 0.3), (0.3, 0, 0)]
)
def test_the_rank_the_scale_and_the_parts_are_found(rank, noise, outliers, gaps):
    truth, hit, seen = planted(rank, noise, outliers, gaps)
    model = RobustPCA().fit(seen)
    low_rank, found = model.decompose(seen)
    assert model.rank_ == rank and model.scale_ == pytest.approx(noise, rel=0.3, abs=1e-4)
    assert np.std(low_rank - truth) < 0.8 * noise + 1e-4
    assert np.mean((found != 0) != (hit & ~np.isnan(seen))) < 0.01


@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan()])
def test_any_penalty_and_any_unit(penalty):
    truth, _, seen = planted(3)
    model = RobustPCA(penalty).fit(1e4 * seen)
    assert model.rank_ == 3 and np.std(model.decompose(1e4 * seen)[0] / 1e4 - truth) < 0.04


@pytest.mark.parametrize("sizes", [[1] * 10, [1, 0.1, 0.01], 0.7 ** np.arange(8)], ids=str)
def test_weak_components_are_found_beside_large_means(sizes):
    random = np.random.default_rng(0)
    truth = (random.normal(size=(150, len(sizes))) * sizes) @ random.normal(size=(len(sizes), 300))
    truth += random.normal(0, 100, 300)
    seen = truth + random.normal(0, 0.002, truth.shape) + 50 * (random.random(truth.shape) < 0.05)
    assert RobustPCA().fit(seen).rank_ == len(sizes) + 1


def test_components_that_fade_without_end_are_left():
    random = np.random.default_rng(0)
    flicker = (random.normal(size=(100, 100)) / np.arange(1, 101) ** 0.5) @ random.normal(
        size=(100, 3000)
    )
    assert RobustPCA().fit(random.uniform(50, 200, 3000) + flicker).rank_ == 1


def test_noise_alone_has_no_components():
    noise = np.random.default_rng(0).normal(size=(100, 80))
    model = RobustPCA().fit(noise)
    assert model.rank_ == 0 and not model.decompose(noise)[0].any()


def test_someone_who_stands_still_is_no_background():
    random = np.random.default_rng(0)
    background = np.linspace(0.8, 1, 90)[:, None] * random.uniform(50, 200, 900)
    frames = background + random.normal(0, 2, background.shape)
    frames[20:50, 300:380] = 10
    model = RobustPCA().fit(frames)
    assert model.rank_ == 1 and np.abs(model.decompose(frames)[0] - background).max() < 2


@parametrize_with_checks([RobustPCA()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
