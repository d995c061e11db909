"""`RobustSparseCoder`."""

import warnings
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array

from nclearn import InputError, Penalty, Problem, Solver, check_number, get_penalty, solve
from nclearn.kernels import in_threads, serial_blas, thread_count
from nclearn_coding._each import solve_each
from nclearn_coding._outliers import find_outliers
from nclearn_coding._problem import Basis, Coding
from nclearn_tables.frames import of_numbers

_BATCH_SIZE = 128  # signals
_START_TOLERANCE, _START_ITERATIONS = 1e-2, 1000
_LOSS_UNIT, _CODE_UNIT = 0.5, 0.1  # of a signal's typical entry, and of its norm
# ℓ1 for both should match a linear program, so it gets the tightest that float32 allows.
_TOLERANCE, _CONVEX_TOLERANCE = 5e-3, 5e-4
_LEAST_RESCALING = 0.05  # a start that rebuilds next to nothing must not blow the signal up
_CLIPPED_AT = 5  # times the typical entry


class Decomposition(NamedTuple):
    """The codes, the signals rebuilt from them, and which entries were outliers."""

    codes: np.ndarray
    reconstructions: np.ndarray
    outliers: np.ndarray


class RobustSparseCoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Write signals as sparse sums of atoms, despite gross errors and missing entries.

    For each signal x, minimises Σ L(|x − code·dictionary|) + Σ P(|code|; alpha) over the entries
    that are not NaN, starting from the solution with ℓ1 for both. L has a slope of 1 at zero. So
    that a signal's unit does not matter, L measures residuals in halves of its typical entry, and
    P measures codes in tenths of the code that would rebuild it from one atom.

    Parameters
    ----------
    dictionary : array of shape (n_atoms, n_features)
        An atom in each row.
    penalty, loss : str or Penalty
        P on the codes, and L on the residuals. Both need a finite slope at zero.
    alpha : float or "auto"
        "auto" gives each code a slope at zero of its atom's norm: about the gradient that errors
        of random sign give it.
    theta : float or "auto"
        The shape of a named `penalty`; "auto" is its default.
    solver : str or Solver
        "auto" is inexact nmAPG on many signals at once. Any other takes one at a time.
    tol : float, optional
        On stationarity and on the relative duality gap, for each signal by itself, so that its
        code does not depend on the others. By default 0.005, or 0.0005 with ℓ1 for both.
    max_iter : int
        The most iterations for each signal.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> atoms = np.random.default_rng(0).normal(size=(30, 60))
    >>> signal = 2 * atoms[3] + 10 * (np.arange(60) < 5)
    >>> codes, _, outliers = nclearn.RobustSparseCoder(atoms).decompose([signal])
    >>> np.flatnonzero(codes).tolist(), int(outliers.sum())
    ([3], 5)

    References
    ----------
    Yao & Kwok (2018), Efficient learning with a family of nonconvex regularizers by redistributing
    nonconvexity.
    """

    saved_state: ClassVar[dict[str, str]] = {"n_features_in": "n_features_in_"}

    def __init__(
        self,
        dictionary: ArrayLike,
        penalty: str | Penalty = "lsp",
        loss: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        tol: float | None = None,
        max_iter: int = 1000,
    ) -> None:
        self.dictionary = dictionary
        self.penalty = penalty
        self.loss = loss
        self.alpha = alpha
        self.theta = theta
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: object = None, y: object = None) -> Self:
        """Check the dictionary. There is nothing to learn, so `transform` works without this."""
        self.n_features_in_ = self._atoms().shape[1]
        return self

    @property
    def _n_features_out(self) -> int:
        return len(self._atoms())

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The codes, with a row for each signal and a column for each atom."""
        return self.decompose(X).codes

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The signals that the codes `X` stand for."""
        return check_array(of_numbers(X)) @ self._atoms()

    def decompose(
        self, X: ArrayLike, *, progress: Callable[[float], None] | None = None
    ) -> Decomposition:
        """The `codes`, `reconstructions` and `outliers`. `progress` gets the share that is done."""
        atoms, X, loss, penalty = self._checked(X)
        convex = penalty == loss == get_penalty("l1")
        usual = _CONVEX_TOLERANCE if convex else _TOLERANCE
        tol = usual if self.tol is None else self.tol
        check_number("tol", tol, at_least=0)
        check_number("max_iter", self.max_iter, at_least=1, whole=True)
        # Any solver can do one signal at a time; only the default can keep several apart.
        batch_size = _BATCH_SIZE if self.solver == "auto" else 1
        count = max(-(-len(X) // batch_size), min(thread_count(), len(X) // 4))
        finished = []

        def code(signals: np.ndarray) -> np.ndarray:
            finished.append(codes := self._solve(self._problem(basis, signals, loss, penalty), tol))
            if progress:
                progress(len(finished) / count)
            return codes

        with serial_blas():
            basis = Basis.of(atoms, np.float32 if tol >= _CONVEX_TOLERANCE else np.float64)
            codes = np.vstack(in_threads(code, np.array_split(np.ascontiguousarray(X), count)))
        reconstructions = codes @ atoms
        least = 3 * max(tol, 1e-6) * _typical_entry(reconstructions)[:, 0]
        outliers = map(find_outliers, X - reconstructions, np.count_nonzero(codes, axis=1), least)
        return Decomposition(codes, reconstructions, np.array(list(outliers)))

    def problem(self, X: ArrayLike) -> Problem:
        """What `transform` would minimise, for `nclearn.solve` and `nclearn.compare`.

        It is the sum over these signals. Its method `codes(x)` gives the codes of a solution.
        """
        atoms, signals, loss, penalty = self._checked(X)
        return self._problem(Basis.of(atoms, np.float64), signals, loss, penalty)

    def _checked(self, X: ArrayLike) -> tuple[np.ndarray, np.ndarray, Penalty, Penalty]:
        """The atoms, the signals, the loss and the penalty."""
        atoms = self._atoms()
        signals = check_array(of_numbers(X), dtype=float, ensure_all_finite="allow-nan")
        if signals.shape[1] != atoms.shape[1]:
            raise InputError(
                f"the signals have {signals.shape[1]} entries and the atoms {atoms.shape[1]}; "
                "both are rows"
            )
        if self.alpha != "auto":
            check_number("alpha", self.alpha, at_least=0)
        penalty = get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)
        return atoms, signals, get_penalty(self.loss), penalty

    def _atoms(self) -> np.ndarray:
        return check_array(of_numbers(self.dictionary), dtype=float, input_name="dictionary")

    def _problem(
        self, basis: Basis, signals: np.ndarray, loss: Penalty, penalty: Penalty
    ) -> Coding:
        l1, length = get_penalty("l1"), signals.shape[1]
        alpha, weights = self.alpha, 1 / basis.norms
        if isinstance(alpha, str):
            alpha, weights = penalty.alpha_for(1.0), np.ones(len(weights))

        scales, start = _typical_entry(signals), None
        if not penalty == loss == l1:
            convex = Coding(basis, signals / scales, l1, l1, penalty.slope(alpha), weights)
            start, _, _ = solve_each(convex, _START_TOLERANCE, _START_ITERATIONS)
            # Outliers distort the first estimate of the scale, but not the reconstruction.
            change = np.maximum(_typical_entry(basis.combine(start)[:, :length]), _LEAST_RESCALING)
            scales, start = scales * change, start / change
        code_unit = _CODE_UNIT * np.sqrt(length) * float(np.median(weights))
        loss, penalty = loss.in_units(_LOSS_UNIT), penalty.in_units(code_unit)
        problem = Coding(basis, signals / scales, loss, penalty, alpha, weights, start)
        problem.units = scales / basis.norms
        return problem

    def _solve(self, problem: Coding, tol: float) -> np.ndarray:
        if self.solver != "auto":
            result = solve(problem, self.solver, tol=tol, max_iter=self.max_iter)
            return problem.codes(result.solution)
        _, codes, unfinished = solve_each(problem, tol, self.max_iter)
        if unfinished:
            message = f"{unfinished} of the signals did not converge in {self.max_iter} iterations"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return codes * problem.units

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.input_tags.allow_nan = False, True
        return tags


def _typical_entry(signals: np.ndarray) -> np.ndarray:
    """For each row, the mean size of the known entries, with the largest clipped; never zero."""
    sizes = np.abs(np.nan_to_num(signals))
    known = np.maximum(np.sum(~np.isnan(signals), axis=1, keepdims=True), 1)
    for _ in range(3):
        mean = sizes.sum(axis=1, keepdims=True) / known
        sizes = np.minimum(sizes, _CLIPPED_AT * mean)
    return np.where(mean > 0, mean, 1.0)
