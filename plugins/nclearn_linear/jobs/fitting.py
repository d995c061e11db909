"""Choosing the loss and the estimator that suit a target, and fitting that to a file's rows."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier

from nclearn import InputError, Penalty, Problem, get_loss, get_penalty
from nclearn.remote import is_dask
from nclearn_linear._estimators.base import Progress, SparseLinearModel
from nclearn_linear._estimators.classifier import SparseLogisticRegression
from nclearn_linear._estimators.cox import SparseCoxRegression
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_linear._estimators.regressor import SparseLinearRegression
from nclearn_linear._estimators.scoring import class_place
from nclearn_linear._estimators.transductive import TransductiveLogisticRegression
from nclearn_linear._reporting.study import loss_name
from nclearn_linear._solving.fitter import Fitter
from nclearn_tables.values import target_kind

_MOST_CLASSES = 20
_WIDEST_OFFSET = 40  # exposures do not differ by a factor of 10¹⁷
_COMPARED_SLOPE = 0.05  # of the least that gives an empty model; a fair share of features enters
_TRACED = 25  # strengths on a plotted path


def estimator_for(
    encoding: FeatureEncoding,
    data: Dataset,
    loss: str | None,
    transductive: bool,
    settings: Mapping[str, object],
    note: Callable[[str], None],
) -> SparseLinearModel:
    """An estimator with these `settings`. Without a `loss`, the targets decide."""
    if encoding.event is not None:
        return SparseCoxRegression().set_params(**settings)
    y = data.y.blocks[0].compute() if is_dask(data.y) else data.y  # type: ignore[attr-defined]
    loss = loss or _natural_loss(y, encoding, settings["alpha"] == "auto", note)
    if get_loss(loss).binary:
        estimator = _classifier(loss, y, transductive)
        if encoding.offset is not None:
            raise InputError("--offset goes with regression, not with classes")
        return estimator.set_params(**settings)
    if transductive:
        raise InputError("--unlabeled needs a target with two classes")
    if y.dtype == object:
        raise InputError(f"--loss {loss} needs a target of numbers, not {y[0]!r}")
    is_local = isinstance(data.offsets, np.ndarray)
    if loss == "poisson" and is_local and np.ptp(np.asarray(data.offsets)) > _WIDEST_OFFSET:
        raise InputError(
            "--offset takes the logarithm of an exposure, "
            f"but {encoding.offset} varies too much for one"
        )
    return SparseLinearRegression(loss=loss).set_params(**settings)


def _classifier(loss: str, y: np.ndarray, transductive: bool) -> SparseLogisticRegression:
    if y.dtype.kind == "f":
        raise InputError(f"--loss {loss} needs classes: text or whole numbers")
    if len(np.unique(y)) > max(_MOST_CLASSES, len(y) / 2):
        raise InputError(f"nearly every target, such as {y[0]!r}, is different; see --target")
    if not transductive:
        return SparseLogisticRegression(loss=loss)
    if loss != "logistic":
        raise InputError(f"--unlabeled goes with the logistic loss, not with {loss}")
    return TransductiveLogisticRegression()


def _natural_loss(
    y: np.ndarray, encoding: FeatureEncoding, tunes_alpha: bool, note: Callable[[str], None]
) -> str:
    if encoding.offset is not None and y.dtype.kind == "i" and y.min() >= 0:
        note("With an offset, whole numbers are counts, so the loss is Poisson's (see --loss).")
        return "poisson"
    kind = target_kind(y, encoding.target or "")
    if kind == "classes" and y.dtype != object and len(np.unique(y)) > 2:
        note(
            "The target's few values are taken for classes, and their order is ignored; "
            "--loss squared or --loss poisson would use it."
        )
    if kind != "count":
        return "logistic" if kind == "classes" else "squared"
    # A strength that was given for these targets was given for the squared loss.
    if not tunes_alpha and len(np.unique(y)) > min(_MOST_CLASSES, len(y) / 5):
        note("The target looks like counts; --loss poisson would suit them.")
        return "squared"
    note("The target looks like counts, so the loss is Poisson's (see --loss).")
    return "poisson"


def check_class(model: SparseLinearModel, data: Dataset, wanted: str) -> None:
    """Refuse a wrong --class before the work starts."""
    if not is_classifier(model):
        raise InputError("--class goes with a target of classes")
    class_place(np.unique(np.asarray(data.y)), wanted)


def fit(
    model: SparseLinearModel,
    encoding: FeatureEncoding,
    data: Dataset,
    unlabelled: Dataset | None,
    progress: Progress,
) -> None:
    """The model keeps the encoding, so that it reads new files and tables in the same way."""
    more = {"X_unlabeled": unlabelled.X} if unlabelled else {}
    model.fit(data.X, data.y, progress=progress, **data.fit_arguments(), **more)
    model._encoding = encoding


def table_problem(
    encoding: FeatureEncoding,
    data: Dataset,
    loss: str | None,
    penalty: str | Penalty,
    alpha: float | None,
    note: Callable[[str], None],
) -> tuple[Problem, str]:
    """For `nclearn compare`. Dense features are standardised, as most papers have them."""
    settings = {"alpha": "auto", "standardize": not sparse.issparse(data.X), "ridge": 0.0}
    model = estimator_for(encoding, data, loss, False, settings, note)
    loss, shaped = loss_name(model), get_penalty(penalty)
    if alpha is None:
        prepared = model._prepare(data.X, data.y, None)
        fitter = Fitter(prepared.samples, prepared.options)
        slope = _COMPARED_SLOPE * fitter.null[1]
        if isinstance(penalty, str):
            shaped = shaped.bent_at(fitter.margin_spread * fitter.typical_size or 1.0, slope)
        alpha = fitter.alpha_for(shaped, slope)
    height, width = data.X.shape
    described = f"{height:,} rows, {width:,} features, {loss} loss, {shaped} at alpha {alpha:.4g}"
    return model.set_params(penalty=shaped, alpha=alpha).problem(data.X, data.y), described


def traced_path(model: SparseLinearModel, data: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The alphas and coefficients for the fitted shape of penalty, to a little beyond `alpha_`."""
    other = clone(model).set_params(
        theta=model.theta_ or "auto", tol=1e-3, standardize=model.standardize_, ridge=model.ridge_
    )
    alphas = None
    if model.alpha_:
        same_shape = np.isclose(model.path_["theta"], model.theta_ or np.nan, equal_nan=True)
        tried = model.path_["alpha"][same_shape]
        highest = max(tried.max(initial=0), 0 if len(tried) > 1 else 100 * model.alpha_)
        alphas = np.geomspace(highest, model.alpha_ / 5, _TRACED)
    return other.path(data.X, data.y, data.weights, alphas=alphas, offset=data.offsets)[:2]
