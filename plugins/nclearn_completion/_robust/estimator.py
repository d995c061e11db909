"""`RobustPCA`."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from nclearn import InputError, Penalty, check_number, get_penalty
from nclearn.kernels import serial_blas
from nclearn_completion._inputs import seed_of
from nclearn_completion._robust.fitting import OUTLIER_THRESHOLD, RankSearch
from nclearn_completion._robust.reweighting import MaskedMatrix, regress, weight_table
from nclearn_tables.frames import of_numbers

_REPORTED_OUTLIER = 4  # times the scale; Gaussian noise exceeds this once in 16,000 entries
_ANNEALING = 2.0  # divides a row's outlier threshold in each round
_FINAL_ROUNDS = 3  # at the fitted threshold


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Split a matrix into one of low rank, a few gross errors, and small noise.

    Minimises ½‖X − L − S‖² + Σ P(|Sᵢⱼ|) over the known entries, for L of a rank that is found from
    the data, as is the penalty's scale. All columns should be in one unit. They are not centred.

    Parameters
    ----------
    penalty : str or Penalty
        On the outliers, in units of the threshold above which a residual is an outlier, which is
        2.5 times `scale_`. Only its prox is used, so its slope may be infinite. There is no choice
        of solver: the fit is by reweighted least squares.
    max_rank : int
        The most components that may be found.
    random_state : int, RandomState or None
        Seeds the samples of entries and the search for components.

    Attributes
    ----------
    rank_ : int
        The number of components that were found.
    components_ : array of shape (rank_, n_features)
        Orthonormal rows, the strongest first.
    scale_ : float
        The deviation of the noise in the entries that are not outliers.
    n_iter_ : int
        The number of rounds of reweighting.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> random = np.random.default_rng(0)
    >>> truth = random.normal(size=(80, 2)) @ random.normal(size=(2, 60))
    >>> seen = truth + 20 * (random.random(truth.shape) < 0.05)
    >>> model = nclearn.RobustPCA().fit(seen)
    >>> low_rank, outliers = model.decompose(seen)
    >>> model.rank_, bool(np.abs(low_rank - truth).max() < 0.01)
    (2, True)

    References
    ----------
    Candès, Li, Ma & Wright (2011), Robust principal component analysis?
    """

    saved_state: ClassVar[dict[str, str]] = {
        "n_features_in": "n_features_in_",
        "feature_names_in": "feature_names_in_",
        "rank": "rank_",
        "components": "components_",
        "scale": "scale_",
        "n_iter": "n_iter_",
    }

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        *,
        max_rank: int = 100,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.penalty = penalty
        self.max_rank = max_rank
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn the components from the rows of X, such as a clip's frames. NaN is a gap."""
        check_number("max_rank", self.max_rank, at_least=1, whole=True)
        matrix = self._matrix(X, reset=True)
        if np.isnan(matrix).all():
            raise InputError("the matrix has no values at all")
        random = np.random.default_rng(seed_of(self.random_state))
        with serial_blas():
            fit = RankSearch(self._masked(matrix), self.max_rank, random).run()
        self.components_, self.rank_ = fit.components.astype(float), fit.rank
        self.scale_, self.n_iter_ = float(fit.scale), fit.rounds
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Each row's scores on the components, which its outliers and gaps do not sway."""
        check_is_fitted(self)
        return self._scores(self._matrix(X, reset=False)).astype(float)

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The rows that these scores stand for."""
        check_is_fitted(self)
        return check_array(of_numbers(X), ensure_min_features=0) @ self.components_

    def decompose(self, X: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The low-rank part, with the gaps filled; and the outliers.

        An outlier is the whole residual where that is above 4 times `scale_`, and 0 elsewhere.
        """
        check_is_fitted(self)
        matrix = self._matrix(X, reset=False)
        low_rank = self._scores(matrix).astype(float) @ self.components_
        residuals = matrix - low_rank
        is_outlier = np.abs(residuals) > _REPORTED_OUTLIER * self.scale_
        return low_rank, np.where(is_outlier, residuals, 0.0)

    def _scores(self, matrix: np.ndarray) -> np.ndarray:
        """Reweighted least squares, with an outlier threshold annealed down to the fitted one."""
        components = self.components_.astype(matrix.dtype)
        scores = np.zeros((len(matrix), self.rank_), matrix.dtype)
        if not self.rank_:
            return scores
        entries, least = self._masked(matrix), OUTLIER_THRESHOLD * self.scale_
        with serial_blas():
            scores = regress(entries.known.astype(matrix.dtype), entries.values, components, scores)
            sizes = np.abs(entries.values - entries.known * (scores @ components))
            first = np.maximum(sizes.sum(axis=1) / entries.known.sum(axis=1).clip(1), least)
            rounds = np.ceil(np.log(first / least) / np.log(_ANNEALING)) + _FINAL_ROUNDS
            for done in range(int(rounds.max())):
                thresholds = np.maximum(first / _ANNEALING**done, least).astype(float)
                weights, weighted = entries.weights(scores, components, thresholds)
                moved = regress(weights, weighted, components, scores)
                # Each row stops after its own rounds, so that other rows do not affect it.
                scores = np.where((done < rounds)[:, None], moved, scores)
        return scores

    def _masked(self, matrix: np.ndarray) -> MaskedMatrix:
        penalty = get_penalty(self.penalty)
        shaped = penalty.bent_at(1.0, 1.0) if isinstance(self.penalty, str) else penalty
        return MaskedMatrix(matrix, weight_table(shaped))

    def _matrix(self, X: ArrayLike, reset: bool) -> np.ndarray:
        X = of_numbers(X)
        matrix = validate_data(self, X, dtype="numeric", ensure_all_finite="allow-nan", reset=reset)
        return matrix.astype(np.float32 if matrix.dtype.itemsize <= 4 else float, copy=False)

    @property
    def _n_features_out(self) -> int:
        return self.rank_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
