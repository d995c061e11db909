"""Fitted values as nested dicts, which a model's file can hold, and back."""

from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_type_hints


def as_dicts(value: Any) -> Any:
    if not is_dataclass(value):
        return value
    return {part.name: as_dicts(getattr(value, part.name)) for part in fields(value) if part.init}


def from_dicts(kind: Any, state: Any) -> Any:
    """`kind` is a dataclass, or its union with None; a value of any other is left as it is."""
    kind = next((one for one in (kind, *get_args(kind)) if is_dataclass(one)), None)
    if kind is None or state is None:
        return state
    hints = get_type_hints(kind)
    return kind(**{name: from_dicts(hints[name], part) for name, part in state.items()})


def saved(attribute: str, kind: Any) -> property:
    """A property through which `saved_state` reads and writes the fitted value in `attribute`."""
    return property(
        lambda model: as_dicts(getattr(model, attribute, None)),
        lambda model, state: setattr(model, attribute, from_dicts(kind, state)),
    )
