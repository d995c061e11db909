"""Yao & Kwok (2018), Efficient learning with a family of nonconvex regularizers: section 5."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage, sparse

import nclearn
from nclearn import (
    MatrixCompletion,
    Penalty,
    Problem,
    Solver,
    SparseLinearRegression,
    SparseLogisticRegression,
    get_penalty,
)
from nclearn_papers import datasets
from nclearn_papers.experiment import Row, Settings, Table
from nclearn_papers.logistic import add_logistic_solvers, as_tuned, fitted_row

_COMPLETION = {  # N2C-FW, FaNCL and the nuclear norm
    "ml-100k": ("0.855, 2, 0.2 s", "0.857, 2, 0.4 s", "0.875, 52"),
    "ml-1m": ("0.785, 5, 9.3 s", "0.786, 5, 16.6 s", "0.811, 106"),
}
_DENOISING = {  # inexact nmAPG, nmAPG, CCCP and the convex model
    "house": ("0.0205, 10.3 s", "0.0205, 19.4 s", "0.0205, 21.0 s", "0.0223"),
    "lena": ("0.0174, 37.9 s", "0.0174, 91.4 s", "0.0174, 270 s", "0.0193"),
    "man": ("0.0223, 43.0 s", "0.0223, 104 s", "0.0223, 325 s", "0.0242"),
    "peppers": ("0.0207, 8.1 s", "0.0207, 16.1 s", "0.0207, 14.5 s", "0.0229"),
}
# The first is what `denoise` takes for this noise. The second does best for the convex model on
# boat, couple, fingerprint and hill, on which the paper tunes too.
_TV_STRENGTH, _CONVEX_TV_STRENGTH = 0.18, 0.5


def sparse_group_lasso(settings: Settings) -> Table:
    size = 400 if settings.quick else 2000
    table = Table(
        "N2C: sparse group lasso",
        f"The paper's simulation with {size} features and as many training rows, where it has "
        "10,000. Errors are in thousandths: RMSE of the predictions, and ABS of the mean "
        "coefficient. Both penalties are cross-validated; then each solver "
        "starts from zero. N2C is nmapg.",
    )
    X, y, truth = datasets.grouped_regression(2 * size, size)
    (X, X_test), (y, y_test) = np.split(X, 2), np.split(y, 2)
    model = partial(SparseLinearRegression, groups=np.arange(size) // 100, l1_ratio=0.5)

    def errors(w: np.ndarray, b: np.ndarray) -> Row:
        return {"RMSE": 1000 * _rms(X_test @ w + b - y_test), "ABS": 1000 * np.mean(abs(w - truth))}

    for name, paper in ("l1", "53.8, 10.6"), ("lsp", "50.6, 5.7"):
        tuned = model(name).fit(X, y)
        row: Row = {"data": "simulated", "method": f"{name}, tuned"}
        table.rows.append(row | errors(tuned.coef_, tuned.intercept_) | {"paper": paper})
    penalty = get_penalty("lsp", theta=tuned.theta_)
    table.add_solvers(
        "simulated",
        lambda other: model(other, other.alpha_for(penalty.slope(tuned.alpha_))).problem(X, y),
        penalty,
        {"nmapg": "50.6, 5.7, 0.48 s", "scp": "50.6, 5.7, 0.84 s"},
        lambda problem, x: errors(*problem.coefficients(x)),  # type: ignore[attr-defined]
        settings.seconds,
    )
    table.add_speedup("simulated", "nmapg", "scp", "1.8")
    return table


def tree_lasso(settings: Settings) -> Table:
    table = Table(
        "N2C: tree lasso",
        "Logistic regression with a quadtree over the pixels of faces. The paper tells anger in "
        "the JAFFE faces, for which these stand in. Both penalties are cross-validated; then each "
        "solver starts from zero. N2C is nmapg.",
    )
    split = datasets.faces(settings)
    side = math.isqrt(split.train[0].shape[1])
    for name, paper in ("l1", "97.2, 9.2"), ("lsp", "99.6, 5.1"):
        tuned = SparseLogisticRegression(name, groups=nclearn.quadtree((side, side)))
        table.rows.append(fitted_row(split, f"{name}, tuned", tuned.fit(*split.train), paper))
    solvers: dict[str | Solver, str] = {"nmapg": "99.6, 5.1, 1.9 s", "scp": "99.6, 5.5, 7.1 s"}
    add_logistic_solvers(table, split, as_tuned(tuned), solvers, settings)
    table.add_speedup(split.name, "nmapg", "scp", "3.7")
    return table


def completion(settings: Settings) -> Table:
    table = Table(
        "N2C: matrix completion",
        "Standardised ratings and no biases. Half of them train and a quarter test. lsp is tuned "
        "by validation at a rank of at most 8, and the nuclear norm at one of at most 100.",
    )
    for name, ratings in datasets.ratings(settings).items():
        add_completion(table, name, ratings, settings)
    return table


def add_completion(table: Table, name: str, ratings: pd.DataFrame, settings: Settings) -> None:
    """The rows of one set of ratings."""
    train, test = _standardised_split(ratings)
    model = partial(MatrixCompletion, solver="als", biases=False, popularity=0, lists=False)
    tuned, convex = model("lsp", max_rank=8).fit(train), model("l1", max_rank=100).fit(train)
    penalty = get_penalty("lsp", theta=tuned.theta_)

    def problem_with(other: Penalty) -> Problem:
        alpha = other.alpha_for(penalty.slope(tuned.alpha_))
        return model(other, alpha, max_rank=8).problem(train)

    rows = pd.Index(tuned.users_).get_indexer(test.row)
    columns = pd.Index(tuned.items_).get_indexer(test.col)

    def score(problem: Problem, x: Any) -> Row:
        predicted = np.sum(x.U[rows] * x.sigma * x.V[columns], axis=1)
        predicted[(rows < 0) | (columns < 0)] = 0  # they have no training rating
        return {"RMSE": _rms(predicted - test.data), "rank": int(np.count_nonzero(x.sigma))}

    *papers, nuclear = _COMPLETION.get(name, _COMPLETION["ml-100k"])
    solvers: dict[str | Solver, str] = {"n2c-fw": papers[0], "fancl": papers[1], "als": ""}
    table.add_solvers(name, problem_with, penalty, solvers, score, settings.seconds, tol=1e-3)
    error = _rms(convex.predict(np.c_[test.row, test.col]) - test.data)
    table.rows.append(
        {"data": name, "method": "l1, tuned", "RMSE": error, "rank": convex.rank_, "paper": nuclear}
    )
    table.add_speedup(name, "n2c-fw", "fancl", "1.8 to 2")


def _standardised_split(ratings: pd.DataFrame) -> list[sparse.coo_array]:
    count = len(ratings)
    order = np.random.default_rng(0).permutation(count)
    train, test = order[: count // 2], order[3 * count // 4 :]
    users, items = (pd.factorize(ratings[role])[0] for role in ("user", "item"))
    stars = ratings["rating"].to_numpy(float)
    values = (stars - stars[train].mean()) / stars[train].std()
    shape = users.max() + 1, items.max() + 1
    return [sparse.coo_array((values[k], (users[k], items[k])), shape) for k in (train, test)]


def tv_denoising(settings: Settings) -> Table:
    table = Table(
        "N2C: total-variation denoising",
        "10% salt and pepper, and lsp on both the loss and the differences, from a median filter. "
        "dca is the paper's CCCP, and l1 its convex model.",
    )
    for name, clean in datasets.pictures(settings).items():
        _add_picture(table, name, clean, settings)
    return table


def _add_picture(table: Table, name: str, clean: np.ndarray, settings: Settings) -> None:
    random = np.random.default_rng(0)
    is_hit = random.random(clean.shape) < 0.1
    noisy = np.where(is_hit, random.integers(2, size=clean.shape), clean).astype(np.float32)[None]
    problem = partial(
        nclearn.get_problem, "tv-denoising", noisy, start=ndimage.median_filter(noisy, (1, 3, 3))
    )

    def score(problem: Problem, x: np.ndarray) -> Row:
        return {"RMSE": _rms(x[0] - clean)}

    *papers, paper = _DENOISING.get(name, _DENOISING["house"])
    table.add_solvers(
        name,
        lambda penalty: problem(_TV_STRENGTH, penalty, get_penalty("lsp", theta=0.1)),
        get_penalty("lsp"),
        dict(zip(("inexact-nmapg", "nmapg", "dca"), papers, strict=True)),
        score,
        settings.seconds,
        tol=1e-3,
    )
    convex = problem(_CONVEX_TV_STRENGTH, "l1", "l1")
    error = score(convex, nclearn.solve(convex, tol=1e-3).solution)
    table.rows.append({"data": name, "method": "l1", **error, "paper": paper})
    table.add_speedup(name, "inexact-nmapg", "nmapg", "1.9 to 2.4")


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
