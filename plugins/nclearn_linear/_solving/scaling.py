"""The change of coordinates between a model's coefficients and the points that solvers see."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_linear._solving.design import Coordinates
from nclearn_linear._structures.entries import Structure


@dataclass(frozen=True)
class Scaling:
    """A feature's coefficient w, the size that the penalty is put on, and the solver's entry x.

        penalised size = w·deviation with `standardize`, else w
        x              = penalised size·shared spread

    A feature's own spread is that of the margins for a penalised size of 1. Features that share a
    norm must share one spread, the root mean square of their own; else it is their own.

    Attributes
    ----------
    coordinates : Coordinates
        From x to w.
    spreads : array
        Each feature's own.
    sizes : array
        The penalised size for x = 1, which is 1/shared spread; 0 for a feature that never varies.
    units : array
        shared spread/own spread, and 1 for the intercept: it turns the gradient in x into that of
        a feature of unit spread.
    """

    coordinates: Coordinates
    spreads: np.ndarray
    sizes: np.ndarray
    units: np.ndarray

    @classmethod
    def of(
        cls,
        means: np.ndarray,
        variances: np.ndarray,
        structure: Structure,
        intercept: bool,
        standardize: bool,
    ) -> "Scaling":
        varies = variances > 1e-24 * means**2  # more than rounding does
        deviations = np.sqrt(np.where(varies, variances, 1.0)) if standardize else 1.0
        own = np.sqrt(variances * varies if intercept else variances + means**2) / deviations
        shared = structure.shared(own)
        sizes = np.divide(1, shared, np.zeros_like(own), where=own > 0)
        units = np.r_[np.divide(shared, own, np.zeros_like(own), where=own > 0), 1.0]
        return cls(Coordinates(means * intercept, sizes / deviations, intercept), own, sizes, units)

    def restricted(self, kept: np.ndarray) -> "Scaling":
        """As if the other features never varied."""
        coordinates = replace(self.coordinates, factors=self.coordinates.factors * kept)
        return Scaling(
            coordinates, self.spreads, self.sizes * kept, self.units * np.append(kept, 1)
        )
