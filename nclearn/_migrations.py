"""Bringing the JSON tree of an older model file up to the present format."""

import inspect
from collections.abc import Callable
from typing import Any

from nclearn._encoding import SPLITTERS
from nclearn._registry import known, lookup

VERSION = 3

# The names in the state of a `MatrixCompletion` of version 2, by the part that holds them now.
_SETTINGS = "alpha", "theta", "popularity", "path"
_COURSE = "singular_values", *_SETTINGS, "converged", "n_iter", "objective", "history"
_TABLES = "user_factors", "item_factors", "user_biases", "item_biases"
_PREDICTOR = *_TABLES, "mean", "centred", "bounds", "prior"
_RIDGES = {"ridges": "factors", "bias_ridge": "bias", "unit_weight": "unit_weight"}
_FLAT = {*_COURSE, *_PREDICTOR, *_RIDGES, "rank", "rated", "knows_rated"}


def migrated(tree: Any, version: int) -> Any:
    """`tree` as this release would have written it."""
    for step in (_from_version_1, _from_version_2)[version - 1 :]:
        tree = _everywhere(step, tree)
    return tree


def _everywhere(step: Callable[[dict[str, Any]], Any], node: Any) -> Any:
    if isinstance(node, list):
        return [_everywhere(step, item) for item in node]
    if isinstance(node, dict):
        return step({key: _everywhere(step, item) for key, item in node.items()})
    return node


def _from_version_1(node: dict[str, Any]) -> Any:
    """Version 1 held every attribute by its own name, those of scikit-learn's splitters too."""
    match node:
        case {"splitter": name, "state": {"dict": pairs}}:
            taken = inspect.signature(SPLITTERS[name]).parameters
            return {"splitter": name, "arguments": {k: v for k, v in pairs if k in taken}}
        case {"kind": str(kind), "name": str(name), "distribution": _, "fitted": dict(fitted)}:
            # In version 2, a name in the state is version 1's attribute without its underscores.
            listed = getattr(lookup(kind, name), "saved_state", {}) if name in known(kind) else {}
            listed = {*listed, *_FLAT} if "parts" in listed else listed
            state = {
                key.strip("_"): item for key, item in fitted.items() if key.strip("_") in listed
            }
            others = {key: item for key, item in fitted.items() if key.strip("_") not in listed}
            return node | {"state": state, "fitted": others}
    return node


def _from_version_2(node: dict[str, Any]) -> Any:
    """Version 2 held the parts of a `MatrixCompletion` side by side, and lists by taste alone."""
    state = node.get("state")
    if node.get("kind") != "model" or not isinstance(state, dict) or "knows_rated" not in state:
        return node
    predictor = recommender = None
    if state.get("feedback") != "implicit":
        ridges = {new: state[old] for old, new in _RIDGES.items()}
        rmse = state.get("validation_rmse")
        predictor = _dict(
            **{name: state.get(name) for name in _PREDICTOR},
            ridges=_dict(**ridges, popularity=state["popularity"]),
            validation=_dict() if rmse is None else _dict(rmse=rmse),
        )
    if state.get("ranking"):
        taste = dict(state["ranking"]["dict"])
        validation = taste.pop("validation")
        recommender = _dict(signals=_dict(taste=_dict(**taste)), validation=validation)
    _, columns, pointers = state["rated"]["csr"]
    events = _dict(pointers=pointers, columns=columns, width=state["rated"]["shape"][1])
    parts = _dict(
        predictor=predictor,
        recommender=recommender,
        events=events,
        knows_events=state["knows_rated"],
    )
    course = _dict(**{name: state[name] for name in _COURSE})
    ids = {name: state[name] for name in ("users", "items")}
    return node | {"state": ids | {"course": course, "parts": parts}}


def _dict(**items: Any) -> dict[str, Any]:
    return {"dict": [list(pair) for pair in items.items()]}
