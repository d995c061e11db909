"""The hooks through which plugins offer what they have.

Each returns `{name: class}`. A value may be a `"module:attribute"` string, which is imported when
the name is first used.
"""

from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("nclearn")
hookimpl = pluggy.HookimplMarker("nclearn")


@hookspec
def nclearn_penalties() -> Any:
    """Subclasses of `nclearn.Penalty`, by name."""


@hookspec
def nclearn_losses() -> Any:
    """Subclasses of `nclearn.Loss`, by name."""


@hookspec
def nclearn_solvers() -> Any:
    """Subclasses of `nclearn.Solver`, by name."""


@hookspec
def nclearn_problems() -> Any:
    """Subclasses of `nclearn.Problem`, by name."""


@hookspec
def nclearn_denoisers() -> Any:
    """Subclasses of `nclearn.Denoiser`, by name."""


@hookspec
def nclearn_models() -> Any:
    """The estimators, and the dataclasses inside them, that model files may hold, by name."""


@hookspec
def nclearn_commands() -> Any:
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
