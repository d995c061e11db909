import numpy as np
import pytest
from scipy import sparse

from nclearn import InputError, SparseLogisticRegression, TransductiveLogisticRegression


def topics(share=0.5):
    """Documents in which each class has thirty words of its own, each of them rare."""
    random = np.random.default_rng(0)
    y = np.where(random.random(630) < share, 1, -1)
    own = np.repeat([1, -1, 0], [30, 30, 60]) == y[:, None]
    X = sparse.csr_array(random.random(own.shape) < np.where(own, 0.2, 0.03), dtype=float)
    return X[:30], y[:30], X[30:], y[30:]


@pytest.mark.parametrize("solver", ["dc-newton", "adca"])
def test_unlabelled_rows_help(solver):
    X, y, others, truth = topics()
    supervised = SparseLogisticRegression("l1", 0.005).fit(X, y).score(others, truth)
    model = TransductiveLogisticRegression("l1", 0.005, solver=solver).fit(X, y, X_unlabeled=others)
    assert model.classes_.tolist() == [-1, 1]
    assert np.mean(model.transduction_ == truth) > max(0.9, supervised + 0.1)


def test_defaults_need_no_tuning():
    X, y, others, truth = topics(0.3)
    assert TransductiveLogisticRegression().fit(X, y, X_unlabeled=others).score(others, truth) > 0.9


def test_rows_without_structure_do_not_collapse_into_one_class():
    random = np.random.default_rng(0)
    X, others = random.normal(size=(40, 5)), random.normal(size=(500, 5))
    model = TransductiveLogisticRegression(alpha=0.05, gamma=100).fit(
        X, np.arange(40) < 12, X_unlabeled=others
    )
    assert 0.2 < model.transduction_.mean() < 0.4


def test_without_unlabelled_rows_it_is_the_supervised_model():
    X, y, others, _ = topics()
    expected = SparseLogisticRegression(alpha=0.02).fit(X, y).coef_
    assert TransductiveLogisticRegression(alpha=0.02).fit(
        X, y, X_unlabeled=others[:0]
    ).coef_ == pytest.approx(expected)


def test_three_classes_are_refused():
    with pytest.raises(InputError, match="binary"):
        TransductiveLogisticRegression().fit(np.eye(6), [0, 1, 2] * 2, X_unlabeled=np.eye(6))
