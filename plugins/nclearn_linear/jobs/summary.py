"""What there is to say about a fitted model: its scores, and its selected features or terms."""

from collections.abc import Mapping

from nclearn_linear._estimators.base import SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.scoring import Scores
from nclearn_linear._explaining.curves import PartialEffect, partial_effects
from nclearn_linear._explaining.selection import Selection, selection

__all__ = [
    "Dataset",
    "PartialEffect",
    "Selection",
    "SparseLinearModel",
    "describe_scores",
    "measure",
    "partial_effects",
    "score_caution",
    "selection",
]

_FEW_ROWS = 300  # on 100 rows of noise, one AUC in twenty is above 0.65
_FORMS = {
    "accuracy": "accuracy {:.2%}",
    "auc": "AUC {:.3f}",
    "concordance": "C {:.3f}",
    "rmse": "RMSE {:.4g}",
    "r2": "R² {:.4f}",
}


def measure(model: SparseLinearModel, data: Dataset) -> Scores:
    """Accuracy and for two classes AUC, RMSE and R², or C, on the rows that have a target."""
    return model._scoring.measure(model, data)


def describe_scores(scores: Mapping[str, float], constant: str = "the mean") -> str:
    """`constant` is what a regression's baseline predicts."""

    def listed(prefix: str) -> str:
        found = (key for key in _FORMS if prefix + key in scores)
        return ", ".join(_FORMS[key].format(scores[prefix + key]) for key in found)

    baseline = "the commonest class" if "accuracy" in scores else constant
    baseline = "guessing" if "concordance" in scores else baseline
    return f"{listed('')} (baseline, {baseline}: {listed('baseline_')})"


def score_caution(checked: Mapping[str, float], data: Dataset) -> str | None:
    """What a reader should know about the result of `cross_check`, if anything."""
    if not _beats_baseline(checked):
        return "On rows that it has not seen, the model is no better than the baseline."
    if checked["flattered"]:
        return "The tuning saw these rows too, so this score flatters a little."
    if data.X.shape[0] < min(_FEW_ROWS, data.X.shape[1]):
        return (
            "With so few rows beside the features, luck can raise this score a good deal, and "
            "can put a feature in every fold. Confirm both on new rows."
        )
    return None


def _beats_baseline(checked: Mapping[str, float]) -> bool:
    if "concordance" in checked:
        return checked["concordance"] > checked["baseline_concordance"]
    error = "log_loss" if "log_loss" in checked else "rmse"
    return checked[error] < checked[f"baseline_{error}"]
