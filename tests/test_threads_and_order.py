"""No job's result may depend on the number of threads, nor a row's on the rows beside it."""

import numpy as np
import pytest

import nclearn
from oracles import low_rank, sparse_truth
from pictures import GREY, spoil

X, y, labels = sparse_truth(200, 8)
MATRIX, SEEN = low_rank(300, 200, 3, noise=0.3)
PAIRS, HOLED = np.argwhere(SEEN), np.where(SEEN, MATRIX, np.nan)[:60, :10]
WIDE = np.random.default_rng(0).normal(size=(400, 3000))  # enough for its products to be shared out

JOBS = {
    "completion": lambda: nclearn.MatrixCompletion().fit(PAIRS, MATRIX[SEEN]).predict(PAIRS),
    "imputing": lambda: nclearn.LowRankImputer().fit_transform(HOLED),
    "cross-validation": lambda: (
        nclearn.SparseLogisticRegression().fit(WIDE[:, :300], WIDE[:, 0] > 0).coef_
    ),
    "wide regression": lambda: (
        nclearn.SparseLinearRegression(alpha=0.02).fit(WIDE, WIDE[:, :40].sum(axis=1)).coef_
    ),
    "admm": lambda: nclearn.SparseLinearRegression(alpha=0.1, solver="admm").fit(X, y).coef_,
    "tv": lambda: nclearn.denoise(spoil(np.vstack([GREY] * 3), random=0.2) / 255, method="tv"),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_number_of_threads_does_not_matter(job, monkeypatch):
    results = []
    for threads in "14":
        monkeypatch.setenv("NCLEARN_THREADS", threads)
        results.append(JOBS[job]())
    assert results[0] == pytest.approx(results[1], abs=1e-8)


def test_a_row_is_imputed_alike_in_any_company():
    imputer = nclearn.LowRankImputer().fit(HOLED)
    alone = np.vstack([imputer.transform(row[None]) for row in HOLED[:12]])
    assert imputer.transform(HOLED[::-1])[::-1][:12] == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize("penalty", ["l1", "lsp"])
def test_at_a_given_alpha_the_order_of_the_rows_does_not_matter(penalty):
    linear = nclearn.SparseLinearRegression(penalty, 0.1, tol=1e-8)
    assert linear.fit(X, y).coef_ == pytest.approx(linear.fit(X[::-1], y[::-1]).coef_, abs=1e-6)
    model = nclearn.MatrixCompletion(penalty, 20.0, tol=1e-6)
    forwards = model.fit(PAIRS, MATRIX[SEEN]).predict(PAIRS)
    assert model.fit(PAIRS[::-1], MATRIX[SEEN][::-1]).predict(PAIRS) == pytest.approx(
        forwards, abs=1e-3
    )
