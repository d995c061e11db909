"""Selected features that may not mean what they seem to."""

import numpy as np
from scipy import stats

from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_tables.notes import option

_FEW_ROWS, _SMALL_SHARE = 10, 0.02  # below both, an effect rests on too little
_FEW_OF_ONE_CLASS = 50  # if they are all of one class, the effect has no bound at all
_MOST_CHECKED, _MOST_NOTED = 200, 3  # features
_FEWEST_FOR_A_LEAK = 30  # rows; on fewer, a column may give the target away by chance
_ERROR_OF_A_LEAK = 0.02  # the share of the baseline's errors that such a column leaves
_CORRELATION_OF_A_LEAK = 0.995


def rare_features(
    data: Dataset, selected: np.ndarray, encoding: FeatureEncoding, classifies: bool
) -> dict[int, str]:
    """A note for each feature that differs from its usual value in only a few rows.

    There are none if most features do, as words in texts: that is the nature of the data.
    """
    notes, checked = {}, selected[:_MOST_CHECKED].tolist()
    for feature, name in zip(checked, encoding.names(checked), strict=True):
        column = data.column(feature)
        unusual = column != np.median(column)
        one_class = classifies and len(set(data.y[unusual])) == 1
        count = unusual.sum()
        if count <= min(_FEW_OF_ONE_CLASS if one_class else _FEW_ROWS, _SMALL_SHARE * len(column)):
            which = ", all of one class, so its size is arbitrary" if one_class else ""
            notes[feature] = f"The effect of {name} rests on {count} rows{which}."
    return notes if len(notes) <= max(_MOST_NOTED, len(checked) / 2) else {}


def leaks(
    data: Dataset, selected: np.ndarray, encoding: FeatureEncoding, classifies: bool
) -> list[str]:
    """A note for each leading column that all but determines the target."""
    if len(data.y) < _FEWEST_FOR_A_LEAK:
        return []
    y, leading = data.y["time"] if data.y.dtype.names else data.y, selected[:_MOST_NOTED].tolist()
    if encoding.columns is None:
        members = {f"feature {encoding.names([j])[0]}": [j] for j in leading}
    else:
        owners = np.array(encoding.column_names())
        members = {name: np.flatnonzero(owners == name).tolist() for name in owners[leading]}
    return [
        f"{name} alone all but gives the target away. If it is not known before the target is, "
        f"leave it out{option('', ' with --drop')}."
        for name, features in members.items()
        if _determines(np.column_stack([data.column(j) for j in features]), y, classifies)
    ]


def _determines(features: np.ndarray, y: np.ndarray, classifies: bool) -> bool:
    if not classifies:
        if features.shape[1] > 1 or not np.ptp(y) or not np.ptp(features):
            return False
        return bool(abs(stats.spearmanr(features[:, 0], y)[0]) > _CORRELATION_OF_A_LEAK)
    from sklearn.tree import DecisionTreeClassifier  # slow to import

    codes, counts = np.unique(y, return_inverse=True, return_counts=True)[1:]
    leaves = max(len(counts), features.shape[1] + 1)
    tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0).fit(features, codes)
    errors = np.sum(tree.predict(features) != codes)
    return bool(errors <= _ERROR_OF_A_LEAK * (len(y) - counts.max()))
