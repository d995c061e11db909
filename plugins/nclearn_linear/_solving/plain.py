"""The registered "linear" problem, for those who call `solve` themselves."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_X_y

from nclearn import Entrywise, Loss, Penalty, Problem, get_loss, get_penalty
from nclearn_linear._arguments import FEATURES, Matrix
from nclearn_linear._solving.design import Coordinates, DesignMatrix
from nclearn_linear._solving.loss import Samples


class PlainLinear(Problem):
    """Minimise the mean loss + Σ P(|wⱼ|; alpha), on the features as given.

    A point is one row: the coefficients, then the intercept. Logistic targets are 0 and 1.
    """

    def __init__(
        self,
        X: Matrix,
        y: ArrayLike,
        alpha: float,
        penalty: str | Penalty = "lsp",
        loss: str | Loss = "squared",
    ) -> None:
        sample_loss = get_loss(loss)
        X, targets = check_X_y(X, y, y_numeric=True, **FEATURES)
        sample_loss.check_targets(targets)
        ones = np.ones(X.shape[1])
        samples = Samples(
            DesignMatrix(X), targets.astype(float)[None], np.full(len(targets), 1 / len(targets))
        )
        regularizer = Entrywise(get_penalty(penalty), alpha, np.r_[ones, 0])
        smooth = samples.loss(sample_loss, Coordinates(0 * ones, ones, intercept=True), None)
        super().__init__(smooth, regularizer, np.zeros((1, len(ones) + 1)))
