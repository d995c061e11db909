"""Reasons why a fit, or a selected feature, may not mean what it seems to."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from nclearn_linear._arguments import Features
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_tables import survival
from nclearn_tables.names import label
from nclearn_tables.notes import option

_FEW_ROWS, _SMALL_SHARE = 10, 0.02  # below both, an effect rests on too little
_FEW_OF_ONE_CLASS = 50  # if they are all of one class, the effect has no bound at all
_MOST_CHECKED, _MOST_NOTED = 200, 3  # features
_SAMPLED = 101  # rows, whose median is the usual value of a feature that seldom differs from it
_FEWEST_FOR_A_LEAK = 30  # rows; on fewer, a column may give the target away by chance
_ERROR_OF_A_LEAK = 0.02  # the share of the baseline's errors that such a column leaves
_CORRELATION_OF_A_LEAK = 0.995


class RareFeature(NamedTuple):
    """One that differs from its `usual` value in only a few rows, which may all be of one class."""

    feature: int
    usual: float
    rows: int
    separates: bool

    def caution(self, encoding: FeatureEncoding) -> str:
        which = ", all of one class, so its size is arbitrary" if self.separates else ""
        return (
            f"The effect of {encoding.names([self.feature])[0]} rests on {self.rows} rows{which}."
        )


def rare_features(data: Dataset, selected: np.ndarray, classifies: bool) -> list[RareFeature]:
    """There are none if most features are rare, as words are: that is the nature of the data."""
    found, checked = [], selected[:_MOST_CHECKED].tolist()
    for feature in checked:
        column = data.column(feature)
        usual = float(np.median(column[:: max(len(column) // _SAMPLED, 1)]))
        (unusual,) = np.nonzero(column != usual)
        if len(unusual) <= min(_FEW_OF_ONE_CLASS, _SMALL_SHARE * len(column)):
            one_class = classifies and len(set(data.y[unusual])) == 1
            if one_class or len(unusual) <= _FEW_ROWS:
                found.append(RareFeature(feature, usual, len(unusual), one_class))
    return found if len(found) <= max(_MOST_NOTED, len(checked) / 2) else []


def leaks(
    data: Dataset,
    selected: np.ndarray,
    encoding: FeatureEncoding,
    classes: np.ndarray | None,
    amounts: np.ndarray | None,
) -> list[str]:
    """A note for each leading column that all but determines the target.

    That is `classes`, or `amounts`, or for survival both: the events and the times.
    """
    if len(data.y) < _FEWEST_FOR_A_LEAK:
        return []
    owners = [column for column, _ in encoding.features()] if encoding.columns else None
    members: dict[Hashable, list[int]]
    if owners is None:
        members = {f"feature {encoding.names([j])[0]}": [j] for j in selected[:_MOST_NOTED]}
    else:
        leading = [*dict.fromkeys(owners[j] for j in selected)][:_MOST_NOTED]
        members = {name: [j for j, own in enumerate(owners) if own == name] for name in leading}
    notes = []
    for name, features in members.items():
        values = np.column_stack([data.column(j) for j in features])
        column = None if data.table is None else data.table.get(name)
        if classes is not None and _filled_for_one_class(column, classes):
            fault = "is filled in for one outcome only, and so gives the target away"
        elif _separates(values, classes) or _ranks_alike(values, amounts):
            fault = "alone all but gives the target away"
        else:
            continue
        notes.append(
            f"{label(name)} {fault}. If it is not known before the target is, "
            f"leave it out{option('', ' with --drop')}."
        )
    return notes


def missing_entry(X: Features, outcomes: np.ndarray) -> str | None:
    """A caution if survival times have no entry, although a column looks like one."""
    is_from_zero = np.isinf(outcomes["entry"]).all()
    if not (is_from_zero and isinstance(X, pd.DataFrame) and len(X) == len(outcomes)):
        return None
    if (name := survival.entry_among(X, outcomes["time"])) is None:
        return None
    fix = option("give it as entry=, and not in X", f"give --entry {label(name)}")
    return (
        f"{label(name)} looks like the time at which each row starts. This fit has every row "
        f"at risk from 0, which would mislead; {fix}."
    )


def ignored_censoring(table: pd.DataFrame, target: Hashable, anywhere: bool = False) -> str | None:
    """A caution if an ordinary target looks like a part of censored times."""
    if not (pair := survival.censored_pair(table, target, anywhere)):
        return None
    time, status = map(label, pair)
    return (
        f"{time} and {status} look like censored survival times, on which this fit would "
        f"mislead. For Cox's model, give --target {time} --event {status}."
    )


def _filled_for_one_class(column: pd.Series | None, classes: np.ndarray) -> bool:
    """Whether the rows with a value are of one class, where many others were to be expected."""
    if not isinstance(column, pd.Series) or not (is_given := column.notna().to_numpy()).any():
        return False
    codes = pd.factorize(classes)[0]
    is_other = codes != np.bincount(codes[is_given]).argmax()
    expected = is_other.mean() * is_given.sum()
    return (
        expected >= _FEWEST_FOR_A_LEAK and is_other[is_given].sum() <= _ERROR_OF_A_LEAK * expected
    )


def _ranks_alike(features: np.ndarray, y: np.ndarray | None) -> bool:
    if y is None or features.shape[1] > 1 or not np.ptp(y) or not np.ptp(features):
        return False
    return bool(abs(stats.spearmanr(features[:, 0], y)[0]) > _CORRELATION_OF_A_LEAK)


def _separates(features: np.ndarray, y: np.ndarray | None) -> bool:
    if y is None:
        return False
    from sklearn.tree import DecisionTreeClassifier  # slow to import

    codes, counts = np.unique(y, return_inverse=True, return_counts=True)[1:]
    leaves = max(len(counts), features.shape[1] + 1)
    tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0).fit(features, codes)
    errors = np.sum(tree.predict(features) != codes)
    return bool(len(counts) > 1 and errors <= _ERROR_OF_A_LEAK * (len(y) - counts.max()))
