"""Selected features that may not mean what they seem to."""

from typing import Any

import numpy as np
from scipy import sparse, stats

from nclearn_cli._linear.features import Encoding, Rows
from nclearn_tables.names import label

_FEW_ROWS, _SMALL_SHARE = 10, 0.02  # below both, an effect rests on too little
_FEW_OF_ONE_CLASS = 50  # if they are all of one class, the effect has no bound at all
_MOST_CHECKED, _MOST_NOTED = 200, 3  # features
_TELLING = 30  # rows
_GIVEN_AWAY = 0.02  # the share of the baseline's error that one column leaves
_LEAST_CORRELATION = 0.995


def thin(rows: Rows, selected: np.ndarray, names: list[str], classifies: bool) -> dict[int, str]:
    """A note for each feature that differs from its usual value in only a few rows.

    Where most do, as words in texts, that is the nature of the data.
    """
    found, checked = {}, selected[:_MOST_CHECKED]
    for feature, name, column in zip(checked, names, _columns(rows, checked), strict=False):
        unusual = column != np.median(column)
        one_class = classifies and len(set(rows.y[unusual])) == 1
        count = unusual.sum()
        if count <= min(_FEW_OF_ONE_CLASS if one_class else _FEW_ROWS, _SMALL_SHARE * len(column)):
            which = ", all of one class, so its size is arbitrary" if one_class else ""
            found[int(feature)] = f"The effect of {name} rests on {count} rows{which}."
    return found if len(found) <= max(_MOST_NOTED, len(checked) / 2) else {}


def giveaways(rows: Rows, selected: np.ndarray, encoding: Encoding, classifies: bool) -> list[str]:
    """A note for each leading column that all but determines the target."""
    if len(rows.y) < _TELLING or not len(selected):
        return []
    y = rows.y if rows.y.ndim == 1 else rows.y[:, 0]  # the times
    if encoding.columns is None:
        leading = selected[:_MOST_NOTED]
        members = {
            f"feature {n}": [j] for n, j in zip(encoding.names(leading), leading, strict=True)
        }
    else:
        owners = np.array([label(column) for column, _ in encoding.features()])
        members = {
            name: [*np.flatnonzero(owners == name)] for name in owners[selected[:_MOST_NOTED]]
        }
    return [
        f"{name} alone all but gives the target away. If it is not known before the target is, "
        "leave it out with --drop."
        for name, features in members.items()
        if _determines(np.column_stack([*_columns(rows, features)]), y, classifies)
    ]


def _determines(features: np.ndarray, y: np.ndarray, classifies: bool) -> bool:
    if not classifies:
        single = features.shape[1] == 1 and np.ptp(y) > 0 and np.ptp(features) > 0
        return bool(single and abs(stats.spearmanr(features[:, 0], y)[0]) > _LEAST_CORRELATION)
    from sklearn.tree import DecisionTreeClassifier  # slow to import

    codes, counts = np.unique(y, return_inverse=True, return_counts=True)[1:]
    leaves = max(len(counts), features.shape[1] + 1)
    tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0).fit(features, codes)
    return bool(np.sum(tree.predict(features) != codes) <= _GIVEN_AWAY * (len(y) - counts.max()))


def _columns(rows: Rows, features: Any) -> Any:
    if sparse.issparse(rows.X):
        chosen = sparse.csc_array(rows.X[:, features])
        return (chosen[:, [j]].toarray()[:, 0] for j in range(len(features)))
    return (np.asarray(rows.X)[:, j] for j in features)
