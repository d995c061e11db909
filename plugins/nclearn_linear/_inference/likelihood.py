"""The unpenalised likelihood of a model's rows, and its quadratic approximation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from nclearn import InputError, Loss
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.hinges import dense
from nclearn_linear._estimators.row_groups import numbered_subjects
from nclearn_linear._solving.risk_sets import RiskSets
from nclearn_parts._losses import Poisson, Squared

LinearFit = tuple[np.ndarray, np.ndarray]  # coefficients and an intercept

_CASES_FOR_A_SUBJECT = 3  # at most; clustered errors need several subjects for each feature
_LEAST_CURVATURE = 1e-4  # of the mean
# A row that is far on the wrong side has a slope but hardly any curvature, and would make a feature
# that is large there look certain. So no row may ask its margin to move by more than this.
_LONGEST_STEP = 4.0
_MOST_CORRELATION = 0.95  # within a subject


@dataclass(frozen=True)
class Likelihood:
    """A generalised linear model, or Cox's.

    Attributes
    ----------
    X : dense array
    weights : array
        Positive, with a mean of 1.
    strata : array or None
        The number of each row's intercept, if there are any.
    subjects : array or None
        The number of each row's subject, if some have several rows.
    cases : float
        What limits the size of a model, and `case_name` what that is: rows, or events.
    """

    X: np.ndarray
    y: np.ndarray
    loss: Loss
    weights: np.ndarray
    offsets: np.ndarray
    strata: np.ndarray | None
    subjects: np.ndarray | None
    cases: float
    case_name: str

    @classmethod
    def of(
        cls, data: Dataset, loss: Loss, y: np.ndarray, intercept: bool, cases: float, case_name: str
    ) -> "Likelihood":
        """Of rows that all have weights above zero."""
        assert data.weights is not None
        if not cases or not (np.ptp(y) or isinstance(loss, RiskSets)):
            raise InputError("the target never varies, so no feature can have an effect")
        weights = data.weights / data.weights.mean()
        offsets = np.zeros(len(y)) if data.offsets is None else data.offsets
        subjects = np.arange(len(y)) if data.groups is None else numbered_subjects(data.groups)
        count = int(subjects.max()) + 1
        cases = min(cases / np.mean(weights**2), _CASES_FOR_A_SUBJECT * count)
        strata = np.zeros(len(y), int) if intercept else None
        repeated = subjects if count < len(y) else None
        return cls(dense(data.X), y, loss, weights, offsets, strata, repeated, cases, case_name)

    @property
    def is_sum_over_rows(self) -> bool:
        return not isinstance(self.loss, RiskSets)

    @property
    def dispersion_bounds(self) -> tuple[float, float]:
        """For the variance of the working response. Counts may vary more than Poisson's."""
        return {Squared: (0.0, np.inf), Poisson: (1.0, np.inf)}.get(type(self.loss), (1.0, 1.0))

    @property
    def design_effect(self) -> float:
        """By how much unequal sampling weights raise a variance (Kish 1965)."""
        return float(np.mean(self.weights**2))

    def least_squares(self, margins: np.ndarray) -> "WorkingModel":
        """The regression that is one step of Newton's method from these margins."""
        z = margins + self.offsets
        curvatures = self.loss.curvature(z, self.y)
        curvatures = np.maximum(curvatures, _LEAST_CURVATURE * curvatures.mean())
        derivatives = self.loss.derivative(z, self.y)
        if type(self.loss) is not Squared:
            curvatures = np.maximum(curvatures, np.abs(derivatives) / _LONGEST_STEP)
        residuals = -derivatives / curvatures
        model = WorkingModel(margins + residuals, self.weights * curvatures, self.strata, None, 0.0)
        if self.subjects is None:
            return model
        correlation = _intraclass_correlation(np.sqrt(model.weights) * residuals, self.subjects)
        return replace(model, subjects=self.subjects, correlation=correlation)


@dataclass(frozen=True)
class WorkingModel:
    """Weighted least squares, in which a subject's rows correlate equally (Liang & Zeger 1986)."""

    response: np.ndarray
    weights: np.ndarray
    strata: np.ndarray | None
    subjects: np.ndarray | None
    correlation: float

    def levels(self, columns: np.ndarray) -> np.ndarray:
        """For each row, the weighted means of its stratum."""
        if self.strata is None:
            return np.zeros_like(columns)
        return _group_means(columns, self.strata, self.weights)

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        """Without the intercepts, and with rows whose noise is independent and of one variance."""
        scaled = (columns - self.levels(columns)) * np.sqrt(self.weights)[:, None]
        if self.subjects is None:
            return scaled
        means = _group_means(scaled, self.subjects, np.ones(len(scaled)))
        sizes = np.bincount(self.subjects)[self.subjects, None]
        between = np.sqrt(1 + (sizes - 1) * self.correlation)
        return (scaled - means) / np.sqrt(1 - self.correlation) + means / between


def group_sums(columns: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A row for each group."""
    return sparse.csr_array((weights, (groups, np.arange(len(groups))))) @ columns


def _group_means(columns: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A row for each row."""
    return group_sums(columns, groups, weights / np.bincount(groups, weights)[groups])[groups]


def _intraclass_correlation(residuals: np.ndarray, subjects: np.ndarray) -> float:
    sizes, squares = np.bincount(subjects), residuals @ residuals
    products = np.sum(np.bincount(subjects, residuals) ** 2) - squares
    covariance = products / np.sum(sizes * (sizes - 1))
    return float(np.clip(covariance / (squares / len(residuals) or 1.0), 0, _MOST_CORRELATION))
