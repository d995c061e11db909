"""The settings and the convergence record of a penalised fit."""

from dataclasses import dataclass

import numpy as np

from nclearn import Entrywise, Result


@dataclass(frozen=True)
class FitSummary:
    """Each field is the attribute of `MatrixCompletion` with that name and an underscore."""

    singular_values: np.ndarray
    alpha: float
    theta: float | None
    popularity: float
    path: np.ndarray
    converged: bool
    n_iter: int
    objective: float
    history: np.ndarray

    @classmethod
    def of(
        cls, result: Result, spectrum: Entrywise, popularity: float, path: np.ndarray
    ) -> "FitSummary":
        settings = spectrum.alpha, getattr(spectrum.penalty, "theta", None), popularity, path
        ending = result.converged, result.iterations, result.objective, result.history
        return cls(result.solution.sigma, *settings, *ending)
