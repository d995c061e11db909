"""Bringing the JSON tree of an older model file up to the present format."""

import inspect
from typing import Any

from nclearn._encoding import SPLITTERS
from nclearn._registry import known, lookup

VERSION = 3


def migrated(tree: Any, version: int) -> Any:
    """`tree` as this release would have written it. Version 3 only adds names to the states."""
    return _from_version_1(tree) if version == 1 else tree


def _from_version_1(node: Any) -> Any:
    """Version 1 held every attribute by its own name, those of scikit-learn's splitters too."""
    if isinstance(node, list):
        return [_from_version_1(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _from_version_1(item) for key, item in node.items()}
    match node:
        case {"splitter": name, "state": {"dict": pairs}}:
            taken = inspect.signature(SPLITTERS[name]).parameters
            return {"splitter": name, "arguments": {k: v for k, v in pairs if k in taken}}
        case {"kind": str(kind), "name": str(name), "distribution": _, "fitted": dict(fitted)}:
            # In version 2, a name in the state is version 1's attribute without its underscores.
            listed = getattr(lookup(kind, name), "saved_state", {}) if name in known(kind) else {}
            state = {
                key.strip("_"): item for key, item in fitted.items() if key.strip("_") in listed
            }
            others = {key: item for key, item in fitted.items() if key.strip("_") not in listed}
            return node | {"state": state, "fitted": others}
    return node
