"""Bringing the saved state of a `MatrixCompletion` from an older file up to the present format."""

from typing import Any

# The names in the state of version 2, by the part that holds them now.
_SETTINGS = "alpha", "theta", "popularity", "path"
_SUMMARY = "singular_values", *_SETTINGS, "converged", "n_iter", "objective", "history"
_ARRAYS = "user_factors", "item_factors", "user_biases", "item_biases"
_PREDICTOR = *_ARRAYS, "mean", "centred", "bounds", "prior"
_RIDGES = {"ridges": "factors", "bias_ridge": "bias", "unit_weight": "unit_weight"}
_FLAT = {*_SUMMARY, *_PREDICTOR, *_RIDGES, "rank", "rated", "knows_rated"}


def migrated(node: dict[str, Any], version: int) -> dict[str, Any]:
    """The estimator's JSON node from a file of `version`, as the next version has it."""
    if version == 1:
        # A name in the state of version 2 is the attribute of version 1 without its underscores.
        fitted = node["fitted"].items()
        state = {key.strip("_"): item for key, item in fitted if key.strip("_") in _FLAT}
        others = {key: item for key, item in fitted if key.strip("_") not in _FLAT}
        return node | {"state": node["state"] | state, "fitted": others}
    if version == 2 and "knows_rated" in node["state"]:  # an unfitted model has no state
        return node | {"state": _nested(node["state"])}
    return node


def _nested(state: dict[str, Any]) -> dict[str, object]:
    """The state of version 2 was flat, and its lists came from the factor model alone."""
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
        factor_model = dict(state["ranking"]["dict"])
        validation = factor_model.pop("validation")
        recommender = _dict(signals=_dict(taste=_dict(**factor_model)), validation=validation)
    _, columns, pointers = state["rated"]["csr"]
    events = _dict(pointers=pointers, columns=columns, width=state["rated"]["shape"][1])
    parts = _dict(
        predictor=predictor,
        recommender=recommender,
        events=events,
        knows_events=state["knows_rated"],
    )
    summary = _dict(**{name: state[name] for name in _SUMMARY})
    return {"users": state["users"], "items": state["items"], "course": summary, "parts": parts}


def _dict(**items: object) -> dict[str, object]:
    """A dict as a model's file encodes it."""
    return {"dict": [list(pair) for pair in items.items()]}
