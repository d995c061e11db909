"""Bringing the JSON tree of an older model file up to the present format.

Only what holds for every estimator is here. One whose own state has changed has a static method
`_migrate(node, version)`, which gets its node in each older version in turn, and returns that node
as the next version has it.
"""

import inspect
from typing import Any

from nclearn._encoding import SPLITTERS
from nclearn._registry import known, lookup

VERSION = 4


def migrated(tree: object, version: int) -> object:
    """`tree` as this release would have written it."""
    for older in range(version, VERSION):
        tree = _one_version_on(tree, older)
    return tree


def _one_version_on(tree: object, version: int) -> object:
    if isinstance(tree, list):
        return [_one_version_on(item, version) for item in tree]
    if not isinstance(tree, dict):
        return tree
    node = {key: _one_version_on(item, version) for key, item in tree.items()}
    if version == 1:
        node = _from_version_1(node)
    match node:
        case {"kind": "model", "name": str(name), "state": dict()} if name in known("model"):
            if migrate := getattr(lookup("model", name), "_migrate", None):
                return migrate(node, version)
    return node


def _from_version_1(node: dict[str, Any]) -> dict[str, Any]:
    """Version 1 held every attribute by its own name, those of scikit-learn's splitters too."""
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
