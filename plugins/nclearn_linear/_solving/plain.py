"""The registered "linear" problem, for those who call `solve` themselves."""

from typing import Any

import numpy as np
from sklearn.utils import check_X_y

from nclearn import Entrywise, Loss, Penalty, Problem, get_loss, get_penalty
from nclearn_linear._arguments import FEATURES
from nclearn_linear._solving.design import Coordinates, Matrix
from nclearn_linear._solving.loss import Samples


class PlainLinear(Problem):
    """Minimise the mean loss + Σ P(|wⱼ|; alpha), on the features as given.

    A point is one row: the coefficients, then the intercept. Logistic targets are 0 and 1.
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        alpha: float,
        penalty: str | Penalty = "lsp",
        loss: str | Loss = "squared",
    ) -> None:
        link = get_loss(loss)
        X, y = check_X_y(X, y, y_numeric=True, **FEATURES)
        link.check_targets(y)
        ones = np.ones(X.shape[1])
        samples = Samples(Matrix(X), y.astype(float)[None], np.full(len(y), 1 / len(y)))
        regularizer = Entrywise(get_penalty(penalty), alpha, np.r_[ones, 0])
        smooth = samples.loss(link, Coordinates(0 * ones, ones, intercept=True), None)
        super().__init__(smooth, regularizer, np.zeros((1, len(ones) + 1)))
