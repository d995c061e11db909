"""Fitted dataclasses as nested dicts, which a model's file can hold, and back.

A field is saved under its own name, unless its class maps it to another in `saved_as`. The saved
names are the file format, so a field that is renamed needs an entry there.
"""

from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_type_hints


def _saved_names(kind: Any) -> dict[str, str]:
    renamed = getattr(kind, "saved_as", {})
    return {part.name: renamed.get(part.name, part.name) for part in fields(kind) if part.init}


def as_dicts(value: object) -> object:
    if not is_dataclass(value):
        return value
    return {key: as_dicts(getattr(value, name)) for name, key in _saved_names(value).items()}


def from_dicts(hint: object, state: Any) -> object:
    """If `hint` is a dataclass, or its union with None, build it; otherwise keep `state`."""
    kinds = [k for k in (hint, *get_args(hint)) if isinstance(k, type) and is_dataclass(k)]
    if not kinds or state is None:
        return state
    kind = kinds[0]
    hints, names = get_type_hints(kind), {key: name for name, key in _saved_names(kind).items()}
    return kind(**{names[key]: from_dicts(hints[names[key]], part) for key, part in state.items()})


def saved(attribute: str, kind: type) -> property:
    """A property through which `saved_state` reads and writes the fitted value in `attribute`."""
    return property(
        lambda model: as_dicts(getattr(model, attribute, None)),
        lambda model, state: setattr(model, attribute, from_dicts(kind, state)),
    )
