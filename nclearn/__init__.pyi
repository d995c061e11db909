from sklearn.exceptions import ConvergenceWarning as ConvergenceWarning

from nclearn import io as io
from nclearn import kernels as kernels
from nclearn import protocols as protocols
from nclearn import remote as remote
from nclearn import tables as tables
from nclearn import testing as testing
from nclearn._compare import Comparison as Comparison
from nclearn._compare import compare as compare
from nclearn._denoiser import Denoiser as Denoiser
from nclearn._denoiser import NoisyPicture as NoisyPicture
from nclearn._errors import InputError as InputError
from nclearn._errors import NclearnWarning as NclearnWarning
from nclearn._errors import check_choice as check_choice
from nclearn._errors import check_number as check_number
from nclearn._hooks import hookimpl as hookimpl
from nclearn._loss import Loss as Loss
from nclearn._models import load as load
from nclearn._models import save as save
from nclearn._penalty import Penalty as Penalty
from nclearn._problem import Problem as Problem
from nclearn._registry import Plugin as Plugin
from nclearn._registry import get_loss as get_loss
from nclearn._registry import get_penalty as get_penalty
from nclearn._registry import get_problem as get_problem
from nclearn._registry import get_solver as get_solver
from nclearn._registry import lookup as lookup
from nclearn._registry import plugins as plugins
from nclearn._regularizers import Bounds as Bounds
from nclearn._regularizers import Entrywise as Entrywise
from nclearn._regularizers import Regularizer as Regularizer
from nclearn._solve import Result as Result
from nclearn._solve import solve as solve
from nclearn._solver import Solver as Solver
from nclearn._solver import State as State
from nclearn_coding._coder import RobustSparseCoder as RobustSparseCoder
from nclearn_completion._estimator import MatrixCompletion as MatrixCompletion
from nclearn_completion._robust.estimator import RobustPCA as RobustPCA
from nclearn_completion._tables.imputer import LowRankImputer as LowRankImputer
from nclearn_imaging._deblurring import deblur as deblur
from nclearn_imaging._deblurring import find_blur as find_blur
from nclearn_imaging._denoising import denoise as denoise
from nclearn_imaging._denoising import find_noise as find_noise
from nclearn_imaging._restoration.operators import restore as restore
from nclearn_linear._estimators.classifier import (
    SparseLogisticRegression as SparseLogisticRegression,
)
from nclearn_linear._estimators.cox import SparseCoxRegression as SparseCoxRegression
from nclearn_linear._estimators.regressor import SparseLinearRegression as SparseLinearRegression
from nclearn_linear._estimators.transductive import (
    TransductiveLogisticRegression as TransductiveLogisticRegression,
)
from nclearn_linear._inference.evidence import Evidence as Evidence
from nclearn_linear._reporting.page import report as report
from nclearn_parts._grouped import Grouped as Grouped
from nclearn_parts._misfit import Misfit as Misfit
from nclearn_parts._spectral import Spectral as Spectral
from nclearn_parts._trees import quadtree as quadtree
from nclearn_parts._trees import tree_from_parents as tree_from_parents
from nclearn_parts._variation import TotalVariation as TotalVariation

__version__: str
