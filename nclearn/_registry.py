"""Finding the installed plugins, and what they offer by name."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import Distribution, EntryPoint, entry_points
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import pluggy

from nclearn import _hooks
from nclearn._errors import InputError, NclearnWarning, check_choice
from nclearn._hooks import HOOKS

if TYPE_CHECKING:
    from nclearn._loss import Loss
    from nclearn._penalty import Penalty
    from nclearn._problem import Problem
    from nclearn._solver import Solver

# By name, like everything that is registered, so that these modules may use the registry too.
_BASES = {
    "penalty": "nclearn._penalty:Penalty",
    "loss": "nclearn._loss:Loss",
    "solver": "nclearn._solver:Solver",
    "problem": "nclearn._problem:Problem",
    "denoiser": "nclearn._denoiser:Denoiser",
}


@dataclass(frozen=True)
class Plugin:
    """An installed plugin.

    Attributes
    ----------
    name, distribution, version, module : str
        Its entry point's name, and where it comes from.
    offers : mapping
        `{kind: {name: class or "module:attribute"}}`; empty if the plugin was skipped.
    error : str or None
        Why it was skipped.
    """

    name: str
    distribution: str
    version: str
    module: str
    offers: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    error: str | None = None


@cache
def plugins() -> tuple[Plugin, ...]:
    """The installed plugins, shipped ones first. A broken one is named in a warning and skipped."""
    found: list[Plugin] = []
    for entry in sorted(entry_points(group="nclearn"), key=_precedence):
        distribution, version = _origin(entry)
        try:
            offers, error = _offers(entry, found), None
        except (Exception, SystemExit) as cause:  # a stranger's code may fail in any way
            offers, error = {}, f"{type(cause).__name__}: {cause}"
            message = f"plugin {entry.name!r} of {distribution} is skipped: {error}"
            warnings.warn(message, NclearnWarning, stacklevel=2)
        found.append(Plugin(entry.name, distribution, version, entry.value, offers, error))
    return tuple(found)


def _origin(entry: EntryPoint) -> tuple[str, str]:
    return _describe(entry.dist) if entry.dist else ("an unknown distribution", "")


@cache
def _describe(distribution: Distribution) -> tuple[str, str]:
    metadata = distribution.metadata  # parsed anew on every access
    return metadata["Name"], metadata["Version"]


def _precedence(entry: EntryPoint) -> tuple[bool, str]:
    distribution, _ = _origin(entry)
    return distribution != "nclearn", distribution


def _offers(entry: EntryPoint, earlier: list[Plugin]) -> dict[str, dict[str, object]]:
    # A manager to each plugin, so that whatever fails is known to be that plugin's fault.
    manager = pluggy.PluginManager("nclearn")
    manager.add_hookspecs(_hooks)
    manager.register(entry.load(), name=entry.name)
    for name in vars(manager.hook):
        if name not in HOOKS.values():
            raise LookupError(f"unknown hook {name}; the hooks are {', '.join(HOOKS.values())}")

    offers = {}
    for kind, hook in HOOKS.items():
        for offered in getattr(manager.hook, hook)():
            if not isinstance(offered, Mapping) or not all(isinstance(n, str) for n in offered):
                raise TypeError(f"{hook} must return a dict from names to classes")
            for other in earlier:
                if taken := sorted(offered.keys() & other.offers.get(kind, {}).keys()):
                    raise ValueError(
                        f"the {kind} name {taken[0]!r} belongs to {other.distribution}"
                    )
            offers[kind] = dict(offered)
    if not offers:
        raise LookupError("it offers nothing; is @nclearn.hookimpl missing?")
    return offers


def known(kind: str) -> dict[str, Plugin]:
    """The plugin behind each name of one kind."""
    return {name: plugin for plugin in plugins() for name in plugin.offers.get(kind, {})}


def lookup(kind: str, name: str) -> Any:
    """What a plugin registered under `name`; `kind` is "penalty", "solver", "command" and so on."""
    check_choice("kind", kind, HOOKS)
    owners = known(kind)
    check_choice(kind, name, owners)
    owner = owners[name]
    described = f"the {kind} {name!r} of plugin {owner.name!r} ({owner.distribution})"
    target = owner.offers[kind][name]
    if isinstance(target, str):
        try:
            target = resolve_name(target)
        except Exception as cause:
            raise InputError(f"{described} failed to load: {cause}") from cause
    base = resolve_name(_BASES[kind]) if kind in _BASES else None
    if base and not (isinstance(target, type) and issubclass(target, base)):
        raise InputError(f"{described} is not a subclass of nclearn.{base.__name__}")
    return target


def name_of(kind: str, cls: type) -> str | None:
    """The name under which a class is registered, if it is."""
    for name, plugin in known(kind).items():
        target = plugin.offers[kind][name]
        # Comparing names first spares the import of every other plugin's classes.
        alike = not isinstance(target, str) or target.endswith(f":{cls.__qualname__}")
        if alike and lookup(kind, name) is cls:
            return name
    return None


def _build(kind: str, choice: Any, options: dict[str, object]) -> Any:
    options = {key: value for key, value in options.items() if value is not None}
    if isinstance(choice, base := resolve_name(_BASES[kind])):
        if options:
            raise InputError(f"{', '.join(options)} goes with a {kind}'s name, not with {choice!r}")
        return choice
    if isinstance(choice, type) and issubclass(choice, base):
        raise InputError(f"the {kind} is a class; pass an instance, {choice.__name__}()")
    factory = lookup(kind, choice)
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as cause:
        accepted = ", ".join(inspect.signature(factory).parameters) or "no parameters"
        raise InputError(f"the {kind} {choice!r} takes {accepted}: {cause}") from None
    return factory(**options)


def get_penalty(penalty: str | Penalty, **shape: object) -> Penalty:
    """The penalty of that name; an instance is returned as it is. `None` leaves a default."""
    return _build("penalty", penalty, shape)


def get_loss(loss: str | Loss, **options: object) -> Loss:
    """The loss of that name; an instance is returned as it is. `None` leaves a default."""
    return _build("loss", loss, options)


def get_solver(solver: str | Solver, **options: object) -> Solver:
    """The solver of that name; an instance is returned as it is. `None` leaves a default."""
    return _build("solver", solver, options)


def get_problem(name: str, /, *data: object, **options: object) -> Problem:
    """Set up the problem of that name on the given data."""
    return lookup("problem", name)(*data, **options)
