"""The choice of a model, and penalties and solvers reaching it."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

import nclearn
from nclearn import InputError, LowRankImputer, MatrixCompletion, NclearnWarning, RobustPCA
from nclearn_completion._low_rank.dense import DenseLoss
from oracles import low_rank

TRUTH, SEEN = low_rank(40, 30, 2)
MATRIX = low_rank(40, 30, 2, noise=0.3)[0]
PAIRS, Y, HOLES = np.argwhere(SEEN), MATRIX[SEEN], np.where(SEEN, MATRIX, np.nan)


def ratings_model(*given, **settings):
    return MatrixCompletion(*given, lists=False, **settings)


def error(model):
    return np.std(model.predict(np.argwhere(~SEEN)) - TRUTH[~SEEN])


def test_low_rank_is_the_model_that_naming_als_gives():
    X, y = PAIRS, low_rank(40, 30, 8, noise=2)[0][SEEN]
    assert ratings_model().fit(X, y).method_ == "bayesian"
    chosen, named = (
        ratings_model(method="low-rank").fit(X, y),
        ratings_model(solver="als").fit(X, y),
    )
    assert chosen.method_ == named.method_ == "low-rank"
    assert np.array_equal(chosen.predict(X), named.predict(X))
    with pytest.warns(NclearnWarning, match='hides the effect of penalty; method="low-rank"'):
        ratings_model("mcp").fit(X, y)


@pytest.mark.parametrize("settings", [{}, {"alpha": 5.0}, {"solver": "gist"}])
def test_bayesian_is_taken_whatever_else_is_given(settings, tmp_path):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        model = ratings_model(method="bayesian", **settings).fit(PAIRS, Y)
    assert any("hides the effect" in str(note.message) for note in notes) == bool(settings)
    nclearn.save(model, tmp_path / "model")
    assert nclearn.load(tmp_path / "model").method_ == "bayesian" and error(model) < 0.25


def test_the_imputer_takes_the_method_however_the_penalty_is_spelt():
    table, instance = HOLES[:, :6], nclearn.get_penalty("lsp")
    assert LowRankImputer().fit(table).method_ == "mixture"
    assert LowRankImputer(instance).fit(table).method_ == "low-rank"
    assert LowRankImputer(method="low-rank").fit(table).method_ == "low-rank"
    with pytest.warns(NclearnWarning, match="penalty and solver had no part in method="):
        forced = LowRankImputer("l0", solver="gist", method="mixture").fit_transform(table)
    assert np.array_equal(forced, LowRankImputer().fit_transform(table))
    assert LowRankImputer().fit(HOLES).method_ == "low-rank"
    assert LowRankImputer(method="mixture").fit(HOLES).method_ == "mixture"


HUGE = sparse.eye_array(1500, format="csr") * 3


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (MatrixCompletion(method="mixture"), (PAIRS, Y), "bayesian"),
        (MatrixCompletion(method="bayesian"), (PAIRS[:50], Y[:50]), "needs 400 ratings"),
        (MatrixCompletion(method="bayesian"), (PAIRS,), "implicit feedback"),
        (MatrixCompletion("l0"), (PAIRS,), "finite slope"),
        (MatrixCompletion("l0", 1.0, solver="als"), (PAIRS, Y), "finite slope.*fancl"),
        (MatrixCompletion(solver="adca"), (HUGE,), "2,000,000 cells, not 1,500 × 1,500"),
        (LowRankImputer(method="bayesian"), (HOLES,), "mixture"),
        (LowRankImputer(method="mixture"), (np.tile(HOLES, 6),), "up to 150 features"),
    ],
)
def test_what_cannot_be_done_is_refused(model, data, message):
    with pytest.raises(InputError, match=message):
        model.fit(*data)


@pytest.mark.parametrize("solver", ["gist", "adca", "nmapg", "dc-newton", "local-search", "n2c-fw"])
def test_one_problem_has_one_objective_for_every_solver(solver):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(Y))
    problem = MatrixCompletion("l1", 3.0, popularity=0.5).problem(PAIRS, Y + PAIRS[:, 1], weights)
    found, expected = (nclearn.solve(problem, name, tol=1e-4) for name in (solver, "als"))
    assert found.objective == pytest.approx(problem.objective(found.solution))
    assert found.objective == pytest.approx(expected.objective)
    assert found.solution.rank == expected.solution.rank


def test_the_problem_is_that_of_an_earlier_fit():
    with pytest.raises(InputError, match="needs a number for alpha"):
        MatrixCompletion().problem(PAIRS, Y)
    model = ratings_model(method="low-rank").fit(PAIRS, Y)
    found = nclearn.solve(model.problem(PAIRS, Y))
    assert found.objective == pytest.approx(model.objective_, rel=1e-4)


def test_the_dense_gradient_matches_finite_differences():
    loss = DenseLoss(MatrixCompletion(alpha=1.0, popularity=0.5).problem(PAIRS[:60], Y[:60]).loss)
    X = np.random.default_rng(0).normal(size=[len(set(ids)) for ids in PAIRS[:60].T])
    expected = approx_fprime(X.ravel(), lambda flat: loss.value(flat.reshape(X.shape)))
    assert loss.gradient(X).ravel() == pytest.approx(expected, abs=1e-4)


def test_a_general_solver_fills_a_table_within_the_highest_rank():
    found, expected = (LowRankImputer(solver=s).fit_transform(HOLES) for s in ("adca", "als"))
    assert found == pytest.approx(expected, abs=0.02) and not np.array_equal(found, expected)
    assert LowRankImputer("l1", 0.5, solver="gist", max_rank=1).fit(HOLES).rank_ == 1
    assert ratings_model("l1", 1e6, solver="gist").fit(PAIRS, Y).rank_ == 0


@pytest.mark.parametrize("penalty", ["l0", nclearn.get_penalty("lp", epsilon=0)])
@pytest.mark.parametrize(
    "settings", [{}, {"solver": "gist"}, {"alpha": 8.0, "solver": "local-search"}]
)
def test_an_infinite_slope_recovers_the_matrix(penalty, settings):
    model = ratings_model(penalty, method="low-rank", **settings).fit(PAIRS, Y)
    assert model.rank_ == 2 and error(model) < 0.25


def test_an_infinite_slope_in_the_lists_and_in_robust_pca():
    with pytest.warns(NclearnWarning, match="lists needs a penalty with a finite slope"):
        assert len(MatrixCompletion("l0", 8.0).fit(PAIRS, Y).recommend(0, n=3)) == 3
    spoilt = TRUTH + 20 * (np.random.default_rng(1).random(TRUTH.shape) < 0.03)
    assert RobustPCA("l0").fit(spoilt).decompose(spoilt)[0] == pytest.approx(TRUTH, abs=0.01)


def test_local_search_finds_components_that_are_below_the_slope_at_zero():
    penalty = nclearn.get_penalty("lsp", theta=0.1)
    problem = MatrixCompletion(penalty, 8.0, biases=False).problem(PAIRS, Y)
    plain, searched = (nclearn.solve(problem, name) for name in ("als", "local-search"))
    assert (plain.solution.rank, searched.solution.rank) == (0, 2)
    assert searched.objective < plain.objective / 2


def test_the_refit_raises_the_slope_as_the_noise_grows_with_all_the_ratings():
    model = ratings_model("l1", method="low-rank", popularity=0).fit(PAIRS, Y)
    best = model.path_[model.path_["rmse"] == model.validation_["rmse"]][0]
    assert model.alpha_ == pytest.approx(best["alpha"] * np.sqrt(8 / 7), rel=0.005)
