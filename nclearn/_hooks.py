"""The hooks through which plugins offer what they have.

Each returns `{name: class}`. A value may be a `"module:attribute"` string, which is imported when
the name is first used.
"""

from collections.abc import Mapping

import pluggy

Offers = Mapping[str, object] | None

hookspec = pluggy.HookspecMarker("nclearn")
hookimpl = pluggy.HookimplMarker("nclearn")


@hookspec
def nclearn_penalties() -> Offers:
    """Subclasses of `nclearn.Penalty`, by name."""


@hookspec
def nclearn_losses() -> Offers:
    """Subclasses of `nclearn.Loss`, by name."""


@hookspec
def nclearn_solvers() -> Offers:
    """Subclasses of `nclearn.Solver`, by name."""


@hookspec
def nclearn_problems() -> Offers:
    """Subclasses of `nclearn.Problem`, by name."""


@hookspec
def nclearn_denoisers() -> Offers:
    """Subclasses of `nclearn.Denoiser`, by name."""


@hookspec
def nclearn_models() -> Offers:
    """The estimators, and the dataclasses inside them, that model files may hold, by name."""


@hookspec
def nclearn_commands() -> Offers:
    """Click commands, by the name that follows `nclearn` on the command line."""


HOOKS = {
    "penalty": "nclearn_penalties",
    "loss": "nclearn_losses",
    "solver": "nclearn_solvers",
    "problem": "nclearn_problems",
    "denoiser": "nclearn_denoisers",
    "model": "nclearn_models",
    "command": "nclearn_commands",
}
