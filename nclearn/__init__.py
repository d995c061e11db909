"""Learning with nonconvex penalties.

The core's names are imported here. The shipped plugins' main names are imported on first use, so
that `import nclearn` loads neither numba nor scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nclearn._denoiser import Denoiser, NoisyPicture
from nclearn._errors import InputError, NclearnWarning, check_choice, check_number
from nclearn._hooks import hookimpl
from nclearn._loss import Loss
from nclearn._penalty import Penalty
from nclearn._problem import Problem
from nclearn._registry import (
    Plugin,
    get_loss,
    get_penalty,
    get_problem,
    get_solver,
    lookup,
    plugins,
)
from nclearn._regularizers import Bounds, Entrywise, Regularizer
from nclearn._solve import Result, solve
from nclearn._solver import Solver, State

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning

    from nclearn import io as io
    from nclearn import protocols as protocols
    from nclearn import tables as tables
    from nclearn._models import load, save
    from nclearn_coding._coder import RobustSparseCoder
    from nclearn_completion._estimator import MatrixCompletion
    from nclearn_completion._robust.estimator import RobustPCA
    from nclearn_completion._tables.imputer import LowRankImputer
    from nclearn_imaging._deblurring import deblur, find_blur
    from nclearn_imaging._denoising import denoise, find_noise
    from nclearn_imaging._restoring.operators import restore
    from nclearn_linear._estimators.classifier import SparseLogisticRegression
    from nclearn_linear._estimators.cox import SparseCoxRegression
    from nclearn_linear._estimators.regressor import SparseLinearRegression
    from nclearn_linear._estimators.transductive import TransductiveLogisticRegression
    from nclearn_parts._grouped import Grouped
    from nclearn_parts._misfit import Misfit
    from nclearn_parts._spectral import Spectral
    from nclearn_parts._trees import quadtree, tree_from_parents
    from nclearn_parts._variation import TotalVariation

_LAZY = {
    "Grouped": "nclearn_parts._grouped",
    "Misfit": "nclearn_parts._misfit",
    "Spectral": "nclearn_parts._spectral",
    "TotalVariation": "nclearn_parts._variation",
    "ConvergenceWarning": "sklearn.exceptions",
    "LowRankImputer": "nclearn_completion._tables.imputer",
    "MatrixCompletion": "nclearn_completion._estimator",
    "SparseCoxRegression": "nclearn_linear._estimators.cox",
    "SparseLinearRegression": "nclearn_linear._estimators.regressor",
    "SparseLogisticRegression": "nclearn_linear._estimators.classifier",
    "TransductiveLogisticRegression": "nclearn_linear._estimators.transductive",
    "RobustPCA": "nclearn_completion._robust.estimator",
    "quadtree": "nclearn_parts._trees",
    "tree_from_parents": "nclearn_parts._trees",
    "RobustSparseCoder": "nclearn_coding._coder",
    "denoise": "nclearn_imaging._denoising",
    "find_noise": "nclearn_imaging._denoising",
    "deblur": "nclearn_imaging._deblurring",
    "find_blur": "nclearn_imaging._deblurring",
    "restore": "nclearn_imaging._restoring.operators",
    "load": "nclearn._models",
    "save": "nclearn._models",
}

__all__ = [
    "Bounds",
    "ConvergenceWarning",
    "Denoiser",
    "Entrywise",
    "Grouped",
    "InputError",
    "Loss",
    "LowRankImputer",
    "MatrixCompletion",
    "Misfit",
    "NclearnWarning",
    "NoisyPicture",
    "Penalty",
    "Plugin",
    "Problem",
    "Regularizer",
    "Result",
    "RobustPCA",
    "RobustSparseCoder",
    "Solver",
    "SparseCoxRegression",
    "SparseLinearRegression",
    "SparseLogisticRegression",
    "Spectral",
    "State",
    "TotalVariation",
    "TransductiveLogisticRegression",
    "check_choice",
    "check_number",
    "deblur",
    "denoise",
    "find_blur",
    "find_noise",
    "get_loss",
    "get_penalty",
    "get_problem",
    "get_solver",
    "hookimpl",
    "load",
    "lookup",
    "plugins",
    "quadtree",
    "restore",
    "save",
    "solve",
    "tree_from_parents",
]

if not TYPE_CHECKING:  # hidden, so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("nclearn")
        if name in ("io", "kernels", "remote", "tables", "testing"):
            return import_module(f"nclearn.{name}")
        if name in _LAZY:
            return getattr(import_module(_LAZY[name]), name)
        raise AttributeError(f"module 'nclearn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
