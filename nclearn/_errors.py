"""What nclearn raises and warns about, and the checks of arguments that raise it."""

import math
import os
from collections.abc import Collection
from numbers import Integral, Real


class InputError(ValueError):
    """A mistake in what the user gave; the message names the cause."""


class NclearnWarning(UserWarning):
    """Something about the data or the plugins that the user should know."""


def why_unreadable(path: str | os.PathLike[str], error: OSError) -> str:
    """Windows reports a folder as a denied permission."""
    is_folder = os.path.isdir(path)  # noqa: PTH112, since Path's own may raise
    return "it is a folder" if is_folder else error.strerror or str(error)


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> None:
    """Raise `InputError` unless the argument `name` is a finite number within the bounds."""
    if (
        isinstance(value, Integral if whole else Real)
        and not isinstance(value, bool)
        and math.isfinite(number := float(value))
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        return
    bounds = {"above": above, "of at least": at_least, "below": below, "at most": at_most}
    limits = " and".join(
        f" {word} {bound:g}" for word, bound in bounds.items() if bound is not None
    )
    kind = "a whole number" if whole else "a number"
    raise InputError(f"{name} must be {kind}{limits}, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise `InputError`, listing the choices, unless `value` is one of them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
