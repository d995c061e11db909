"""A fitted model with its rows, and all that a report on it needs, each worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from nclearn import InputError
from nclearn.remote import is_dask
from nclearn_linear._estimators import nested_cv
from nclearn_linear._estimators.base import SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.scoring import HeldOutFold, class_place
from nclearn_linear._explaining import cautions
from nclearn_linear._explaining.curves import PartialEffect, partial_effects
from nclearn_linear._inference.evidence import Evidence

_MOST_NAMED = 8  # members of a set
_SIGNIFICANT = 0.05
_FEW_ROWS = 300  # on 100 rows of noise, one AUC in twenty is above 0.65
_RATIOS = {"logistic": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}


class Selection(NamedTuple):
    """The selected features: the largest effects come first, and those that rest on few rows last.

    `coefficients` and `effects`, which are per standard deviation, have a row for each output.
    """

    features: np.ndarray
    names: list[str]
    coefficients: np.ndarray
    effects: np.ndarray
    cautions: list[str]


class Verdicts(NamedTuple):
    """The features by what can be said of them. Each of `sets` is described in words.

    The `small` effects do not stand out from the background of the credible sets, but their
    p-values pass Bonferroni's correction, so they cannot be put down to chance.
    """

    strong: list[str]
    sets: list[str]
    small: list[str]
    weak: list[str]


@dataclass
class Study:
    """`data` and `test` hold encoded features."""

    model: SparseLinearModel
    data: Dataset
    test: Dataset | None = None
    for_class: object = None
    cross_validates: bool = True

    @property
    def loss(self) -> str:
        return loss_name(self.model)

    @property
    def is_local(self) -> bool:
        """If the rows are on a cluster, only the model itself can be described."""
        return not is_dask(self.data.X)

    @cached_property
    def folds(self) -> list[HeldOutFold]:
        return nested_cv.held_out_folds(self.model, self.data) if self.cross_validates else []

    @cached_property
    def cv_scores(self) -> dict[str, Any]:
        """As from `cross_check`."""
        return nested_cv.scores(self.model, self.data, self.folds)

    @cached_property
    def selection(self) -> Selection:
        model, encoding, notes = self.model, self.model._feature_encoding(), []
        coefficients = self._sign * np.atleast_2d(model.coef_)
        features = model._largest_effects_first()
        if self.is_local:
            rare = cautions.rare_features(self.data, features, is_classifier(model))
            targets = model._scoring.classes_and_amounts(self.data.y)
            notes = cautions.leaks(self.data, features, encoding, *targets)
            notes += [feature.caution(encoding) for feature in rare]
            is_rare = np.isin(features, [feature.feature for feature in rare])
            features = features[np.argsort(is_rare, kind="stable")]
        coefficients = coefficients[:, features]
        effects = coefficients * model.deviations_[features]
        return Selection(features, encoding.names(features), coefficients, effects, notes)

    @cached_property
    def terms(self) -> list[PartialEffect]:
        """They take the place of the selection's coefficients, if the model has curves."""
        if not self.model.curved_:
            return []
        return partial_effects(self.model, self.data, self.class_index)

    @property
    def intercepts(self) -> np.ndarray:
        return self._sign * np.ravel(self.model.intercept_)

    @property
    def headings(self) -> list[str]:
        """For the rows of the selection's coefficients."""
        if len(self.selection.coefficients) == 1:
            return ["coefficient"]
        return [f"for {name}" for name in self.model.classes_]

    @property
    def sign_meaning(self) -> str:
        """How to read the selection's coefficients."""
        if self.loss == "cox":
            return "a positive coefficient goes with a higher hazard, and so with shorter times"
        if not is_classifier(self.model):
            scale = "the logarithm of the count" if self.loss == "poisson" else "the prediction"
            return f"a coefficient is what one unit adds to {scale}"
        if len(self.selection.coefficients) > 1:
            return "each class has its own coefficients, and a positive one makes it more likely"
        name = self.model.classes_[self.class_index]
        return f'a positive coefficient makes the class "{name}" more likely'

    @property
    def _sign(self) -> int:
        """With two classes, the model's own coefficients are for the second."""
        return -1 if self.class_index == 0 and len(self.model.classes_) == 2 else 1

    @cached_property
    def evidence(self) -> Evidence | str:
        """Or why there is none."""
        if not self.is_local:
            return "The evidence was not computed, since that takes local data."
        try:
            return self.model._evidence(self.data, self.for_class)
        except InputError as error:
            return f"The evidence was not computed: {error}."

    @cached_property
    def class_index(self) -> int | None:
        """That of the class that the effects are for, if there is one."""
        if not is_classifier(self.model) or (self.for_class is None and len(self.model.coef_) > 1):
            return None
        return class_place(self.model.classes_, self.for_class)

    @property
    def measure(self) -> str:
        """What `effects` are, such as "odds ratio for ill"."""
        whose = "" if self.class_index is None else f" for {self.model.classes_[self.class_index]}"
        return _RATIOS.get(self.loss, "coefficient") + whose

    @property
    def has_ratios(self) -> bool:
        return self.loss in _RATIOS

    def effects(self, evidence: Evidence) -> pd.DataFrame:
        """In the `measure`, with each row's "name", and its "cells" in print. The "forced" lead."""
        effects, probabilities = evidence.effects.copy(), evidence.features["probability"]
        if self.has_ratios:
            with np.errstate(over="ignore"):
                effects[["estimate", "low", "high"]] = np.exp(effects[["estimate", "low", "high"]])
        effects["name"] = [
            self.name(feature) + ("" if pd.isna(baseline) else f" against {baseline}")
            for feature, baseline in effects["baseline"].items()
        ]
        effects["forced"] = effects.index.isin(probabilities.index[probabilities.isna()])
        rows = effects[["estimate", "low", "high", "p_value"]].to_numpy()
        effects["cells"] = [
            (*in_digits(*row), "<0.001" if p < 0.001 else f"{p:#.2g}") for *row, p in rows
        ]
        return effects.sort_values("forced", ascending=False, kind="stable")

    def verdicts(self, evidence: Evidence) -> Verdicts:
        strong = [members[0] for members in evidence.sets if len(members) == 1]
        several = [members for members in evidence.sets if not {*members} & {*strong}]
        judged = {*strong, *(member for members in several for member in members)}
        features = evidence.features.iloc[self.selection.features].dropna(subset="probability")
        others = [feature for feature in features.index if feature not in judged]
        corrected = evidence.effects["p_value"] * len(evidence.effects)
        small = [feature for feature in others if corrected.get(feature, 1) < _SIGNIFICANT]
        return Verdicts(
            [*map(self.name, strong)],
            [self._described(members, evidence.features.index) for members in several],
            [*map(self.name, small)],
            [self.name(feature) for feature in others if feature not in small],
        )

    @staticmethod
    def name(feature: object) -> str:
        return feature if isinstance(feature, str) else f"x{feature}"

    def _described(self, members: list[Any], order: pd.Index) -> str:
        if len(members) <= _MOST_NAMED:
            return ", ".join(map(self.name, members))
        first, *_, last = map(self.name, order[order.isin(members)])
        return (
            f"{len(members)} features from {first} to {last}, most likely {self.name(members[0])}"
        )

    @property
    def score_caution(self) -> str | None:
        """What a reader should know about the cross-validated scores, if anything."""
        if not (cv_scores := self.cv_scores):
            return None
        if not _beats_baseline(cv_scores):
            return "On rows that it has not seen, the model is no better than the baseline."
        if cv_scores["flattered"]:
            return "The tuning saw these rows too, so this score flatters a little."
        if self.data.X.shape[0] < min(_FEW_ROWS, self.data.X.shape[1]):
            return (
                "With so few rows beside the features, luck can raise this score a good deal, and "
                "can put a feature in every fold. Confirm both on new rows."
            )
        return None


def loss_name(model: SparseLinearModel) -> str:
    loss = getattr(model, "loss", "cox")
    return loss if isinstance(loss, str) else type(loss).__name__.lower()


def in_digits(value: float, low: float, high: float) -> tuple[str, str]:
    """An estimate and its interval, with the digits that tell its ends apart."""
    with np.errstate(all="ignore"):
        needed = np.log10(np.abs(value) / np.float64(high - low)) + 1.5
    digits = int(np.clip(np.ceil(np.nan_to_num(needed)), 3, 8))
    value_text, *ends = (f"{x:#.{digits}g}".rstrip(".") for x in (value, low, high))
    return value_text, " to ".join(ends)


def _beats_baseline(cv_scores: dict[str, float]) -> bool:
    if "concordance" in cv_scores:
        return cv_scores["concordance"] > cv_scores["baseline_concordance"]
    error = "log_loss" if "log_loss" in cv_scores else "rmse"
    return cv_scores[error] < cv_scores[f"baseline_{error}"]
