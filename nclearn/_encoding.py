"""An estimator as a tree of JSON values and a list of plain arrays, and back.

Decoding builds only the types named here and the classes that installed plugins register.

A registered value is its "arguments", its "state" and its other "fitted" attributes. An estimator's
`saved_state` maps each name in the state to the attribute that holds it, so attributes can be
renamed without a new format; a property that gives None is left out. Public attributes that end in
`_` are kept even if it does not list them, such as those that a user adds; without `saved_state`,
private ones are too.
"""

import dataclasses
import datetime
import decimal
import inspect
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import model_selection
from sklearn.base import BaseEstimator

from nclearn._errors import InputError
from nclearn._loss import Loss
from nclearn._penalty import Penalty
from nclearn._registry import known, lookup, name_of
from nclearn._solver import Solver

# For each type that is kept as text: the type, how it is written and how it is read.
_AS_TEXT: dict[str, tuple[type, Callable[[Any], str], Callable[[str], object]]] = {
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
}
SPLITTERS = {
    name: getattr(model_selection, name)
    for name in [
        "KFold",
        "StratifiedKFold",
        "ShuffleSplit",
        "StratifiedShuffleSplit",
        "TimeSeriesSplit",
        "RepeatedKFold",
        "RepeatedStratifiedKFold",
        "LeaveOneOut",
        "LeavePOut",
        "PredefinedSplit",
        "GroupKFold",
        "StratifiedGroupKFold",
        "GroupShuffleSplit",
        "LeaveOneGroupOut",
        "LeavePGroupsOut",
    ]
}


def encode(value: object, arrays: list[np.ndarray]) -> object:
    """`value` as JSON. Its arrays are appended to `arrays`, and referred to by position."""

    def each(values: Iterable[object]) -> list[object]:
        return [encode(item, arrays) for item in values]

    match value:
        case np.generic():
            return encode(value.item(), arrays)
        case None | bool() | int() | float() | str():
            return value
        case list():
            return each(value)
        case tuple() | range() | set() | frozenset():
            return {"tuple": each(value)}
        case dict():
            return {"dict": [each(pair) for pair in value.items()]}
        case np.ndarray() if value.dtype == object:
            return {"objects": each(value.ravel().tolist()), "shape": list(value.shape)}
        case np.ndarray():
            arrays.append(value)
            return {"array": len(arrays) - 1}
        case pd.Series():
            return {"series": each([value.to_numpy(), value.index.to_numpy()])}
        case pd.Index() | pd.Categorical():
            return encode(np.asarray(value), arrays)
        case sparse.csr_array():
            parts = [value.data, value.indices, value.indptr]
            return {"csr": each(parts), "shape": [int(size) for size in value.shape]}
        case _ if type(value) in SPLITTERS.values():
            names = inspect.signature(type(value)).parameters
            held = vars(value) | getattr(value, "cvargs", {})  # where repeated ones keep n_splits
            arguments = {name: encode(held[name], arrays) for name in names}
            return {"splitter": type(value).__name__, "arguments": arguments}
        case np.random.RandomState():
            return {"random": each(value.get_state())}
    for tag, (kind, write, _) in _AS_TEXT.items():
        if isinstance(value, kind):
            return {"text": write(value), "type": tag}
    return _encode_registered(value, arrays)


def _encode_registered(value: BaseEstimator, arrays: list[np.ndarray]) -> dict[str, object]:
    kinds = {"penalty": Penalty, "loss": Loss, "solver": Solver}
    kind = next((kind for kind, base in kinds.items() if isinstance(value, base)), "model")
    if (name := name_of(kind, type(value))) is None:
        cause = f"no installed plugin registers that {kind}"
        if hasattr(value, "split") or isinstance(value, Iterator):
            cause = (
                "a model file holds only scikit-learn's own splitters, or a list of splits; "
                "set_params(cv=5) lets it be saved, and leaves the fit as it is"
            )
        elif kind == "model" and not hasattr(value, "get_params"):
            cause = "a model file holds only plain values, arrays, and the parts of plugins"
        raise InputError(f"cannot save a {type(value).__name__}: {cause}")
    if dataclasses.is_dataclass(value):
        arguments = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        parts = {"arguments": arguments, "state": {}, "fitted": {}}
    else:
        parts = {"arguments": value.get_params(deep=False), **_what_was_learnt(value)}
    node = {"kind": kind, "name": name, "distribution": known(kind)[name].distribution}
    # scikit-learn has no public way to ask what `set_output` chose. A test guards this name.
    if output := getattr(value, "_sklearn_output_config", {}).get("transform"):
        node["output"] = output
    return node | {
        part: {key: encode(item, arrays) for key, item in items.items()}
        for part, items in parts.items()
    }


def _what_was_learnt(model: BaseEstimator) -> dict[str, dict[str, object]]:
    declared, attributes = getattr(model, "saved_state", {}), dict(vars(model))
    state = {name: attributes.pop(held) for name, held in declared.items() if held in attributes}
    for name, held in declared.items():
        if isinstance(getattr(type(model), held, None), property):
            state |= {} if (item := getattr(model, held)) is None else {name: item}
    # A subclass may add private attributes that its parent's list knows nothing of.
    only_public = "saved_state" in vars(type(model))
    fitted = {
        key: item
        for key, item in attributes.items()
        if _is_fitted_attribute(key) and not (only_public and key.startswith("_"))
    }
    return {"state": state, "fitted": fitted}


def _is_fitted_attribute(name: str) -> bool:
    return name.endswith("_") and not name.startswith("__")


def decode(node: Any, array: Callable[[int], np.ndarray]) -> Any:
    """The value that `encode` was given; `array` fetches an array by its position."""

    def each(nodes: list[object]) -> list[Any]:
        return [decode(item, array) for item in nodes]

    match node:
        case list():
            return each(node)
        case {"tuple": items}:
            return tuple(each(items))
        case {"dict": pairs}:
            return dict(each(pairs))
        case {"objects": items, "shape": shape}:
            return np.fromiter(each(items), object, len(items)).reshape(shape)
        case {"array": int(position)}:
            return array(position)
        case {"series": parts}:
            return pd.Series(*each(parts))
        case {"csr": parts, "shape": shape}:
            matrix = sparse.csr_array(tuple(each(parts)), shape=tuple(shape))
            matrix.check_format()
            return matrix
        case {"random": state}:
            random = np.random.RandomState()
            random.set_state(tuple(each(state)))
            return random
        case {"splitter": name, "arguments": arguments}:
            return SPLITTERS[name](**{key: decode(item, array) for key, item in arguments.items()})
        case {"text": text, "type": tag}:
            return _AS_TEXT[tag][2](text)
        case {"kind": "penalty" | "loss" | "solver" | "model"}:
            return _decode_registered(node, array)
        case dict():
            raise ValueError(f"it holds an unknown kind of value, with the keys {list(node)}")
    return node


def _decode_registered(node: dict[str, Any], array: Callable[[int], np.ndarray]) -> object:
    kind, name = node["kind"], node["name"]
    if name not in known(kind):
        raise InputError(
            f"it needs the {kind} {name!r} from the plugin {node['distribution']}, "
            "which is not installed"
        )
    value = lookup(kind, name)(**{k: decode(item, array) for k, item in node["arguments"].items()})
    for key, item in node["state"].items():
        if key not in getattr(value, "saved_state", {}):
            raise ValueError(f"{key!r} is no part of a {name}")
        setattr(value, value.saved_state[key], decode(item, array))
    for key, item in node["fitted"].items():
        if not _is_fitted_attribute(key):
            raise ValueError(f"{key!r} is no fitted attribute")
        setattr(value, key, decode(item, array))
    if "output" in node:
        value.set_output(transform=node["output"])
    return value
