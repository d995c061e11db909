"""What there is to say about a fitted model: its scores, its features, and the evidence."""

from collections.abc import Mapping
from contextlib import nullcontext

from nclearn import NclearnWarning
from nclearn.kernels import ignoring
from nclearn.remote import is_dask
from nclearn_linear._estimators.base import SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.scoring import Scores
from nclearn_linear._explaining.curves import PartialEffect
from nclearn_linear._inference.evidence import Evidence
from nclearn_linear._reporting.study import Study, loss_name

__all__ = [
    "Dataset",
    "Evidence",
    "PartialEffect",
    "SparseLinearModel",
    "Study",
    "as_fitted",
    "describe_scores",
    "loss_name",
    "measure",
]

_RARE = 4  # the commonest class over the rarest, from which always naming the first looks good
_FORMS = {
    "accuracy": "accuracy {:.2%}",
    "auc": "AUC {:.3f}",
    "concordance": "C {:.3f}",
    "rmse": "RMSE {:.4g}",
    "r2": "R² {:.4f}",
}
_FORMS_IF_RARE = {
    "auc": _FORMS["auc"],
    "log_loss": "log loss {:.4g}",
    "accuracy": _FORMS["accuracy"],
}


def as_fitted(model: SparseLinearModel, data: Dataset) -> Dataset:
    """The training rows with the weights and the groups that the fit gave them."""
    if is_dask(data.X):
        return data
    # The fit has said which rows stay together, if it had folds of its own.
    with ignoring(NclearnWarning) if len(model.path_) else nullcontext():
        seen = model._dataset(data.X, data.y, **data.fit_arguments())
    return seen._replace(table=data.table, skipped=data.skipped)


def measure(model: SparseLinearModel, data: Dataset) -> Scores:
    """Accuracy, log loss and AUC; RMSE and R²; or C; on the rows that have a target."""
    return model._scoring.measure(model, data)


def describe_scores(scores: Mapping[str, float], constant: str = "the mean") -> str:
    """`constant` is what a regression's baseline predicts."""
    is_rare = scores.get("imbalance", 0) >= _RARE
    forms = _FORMS_IF_RARE if is_rare else _FORMS

    def listed(prefix: str) -> str:
        found = (key for key in forms if prefix + key in scores)
        return ", ".join(forms[key].format(scores[prefix + key]) for key in found)

    baseline = constant
    if "accuracy" in scores:
        baseline = "the classes' shares" if is_rare else "the commonest class"
    baseline = "guessing" if "concordance" in scores else baseline
    return f"{listed('')} (baseline, {baseline}: {listed('baseline_')})"
