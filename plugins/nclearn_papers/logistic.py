"""Sparse logistic regression, on which three of the papers compare their solvers."""

from collections.abc import Mapping

import numpy as np

from nclearn import Penalty, Problem, Solver, SparseLogisticRegression, get_penalty
from nclearn_papers.datasets import Split
from nclearn_papers.experiment import Row, Settings, Table


def add_logistic_solvers(
    table: Table,
    split: Split,
    model: SparseLogisticRegression,
    solvers: Mapping[str | Solver, str],
    settings: Settings,
) -> None:
    """Compare them on the problem of `model`, whose penalty is an instance with a given alpha."""
    given, (X, y) = model.get_params(), split.test
    penalty = get_penalty(given["penalty"])

    def problem_with(other: Penalty) -> Problem:
        alpha = other.alpha_for(penalty.slope(given["alpha"]))
        return SparseLogisticRegression(**given | {"penalty": other, "alpha": alpha}).problem(
            *split.train
        )

    def score(problem: Problem, solution: np.ndarray) -> Row:
        (w,), (b,) = problem.coefficients(solution)  # type: ignore[attr-defined]
        return {
            "accuracy %": 100 * np.mean((X @ w + b > 0) == y),
            "nonzero %": 100 * np.mean(w != 0),
        }

    table.add_solvers(split.name, problem_with, penalty, solvers, score, settings.seconds)


def fitted_row(split: Split, method: str, model: SparseLogisticRegression, paper: str = "") -> Row:
    """For a model that has been fitted to the training rows."""
    return {
        "data": split.name,
        "method": method,
        "accuracy %": 100 * model.score(*split.test),
        "nonzero %": 100 * np.mean(model.coef_ != 0),
        "paper": paper,
    }


def as_tuned(model: SparseLogisticRegression) -> SparseLogisticRegression:
    """A new model that is given what `model` chose by cross-validation."""
    given = model.get_params()
    penalty = get_penalty(given["penalty"], theta=model.theta_)
    chosen = {"alpha": model.alpha_, "standardize": model.standardize_, "ridge": model.ridge_}
    return SparseLogisticRegression(**given | chosen | {"penalty": penalty})
