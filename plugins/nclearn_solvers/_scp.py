"""Sequential convex programming: Lu (2012), as run by Gong et al. (2013)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nclearn import Problem
from nclearn.protocols import Smooth
from nclearn_solvers._gist import GIST


@dataclass(frozen=True)
class SCP(GIST):
    """GIST's loop on the redistributed problem, so that it needs only the convex prox."""

    needs: ClassVar[tuple[type, ...]] = (Smooth,)

    def gradient(self, problem: Problem, x: np.ndarray) -> np.ndarray:
        return problem.smooth_gradient(x)

    def prox(self, regularizer: Any, v: np.ndarray, step: float) -> np.ndarray:
        return regularizer.prox(v, step)
