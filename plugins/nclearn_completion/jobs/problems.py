"""Ratings as a problem for `nclearn compare`."""

import pandas as pd

from nclearn import Penalty, Problem, get_penalty
from nclearn_completion._estimator import MatrixCompletion


def ratings_problem(
    ratings: pd.DataFrame, penalty: str | Penalty, alpha: float | None
) -> tuple[Problem, str]:
    """Low-rank completion with biases. Without `alpha`, the settings are tuned by validation."""
    X, y = ratings[["user", "item"]], ratings["rating"]
    model = MatrixCompletion(penalty, "auto" if alpha is None else alpha)
    model.set_params(method="low-rank", feedback="ratings", lists=False)
    shaped = get_penalty(penalty)
    if alpha is None:
        alpha = model.fit(X, y).alpha_
        shaped = get_penalty(penalty, theta=model.theta_ if isinstance(penalty, str) else None)
    users, items = X.nunique()
    sizes = f"{len(y):,} ratings, {users:,} users, {items:,} items"
    return model.problem(X, y), f"{sizes}, {shaped} at alpha {alpha:.4g}"
