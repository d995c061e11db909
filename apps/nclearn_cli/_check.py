"""`nclearn check`."""

from collections.abc import Callable

import click

import nclearn
from nclearn import InputError
from nclearn_cli import _options
from nclearn_cli._terminal import Terminal


@click.command()
@click.argument("name")
@_options.with_terminal
def check(terminal: Terminal, name: str) -> int:
    """Check that an installed penalty, loss or solver keeps its contract.

    NAME may have fields, as in lp:epsilon=0.1. The status is 1 if a check fails.
    """
    from nclearn import testing

    checks: dict[str, tuple[Callable[..., object], Callable[..., None]]] = {
        "penalty": (nclearn.get_penalty, testing.check_penalty),
        "loss": (nclearn.get_loss, testing.check_loss),
        "solver": (nclearn.get_solver, testing.check_solver),
    }
    offered = [
        (kind, known)
        for plugin in nclearn.plugins()
        for kind in checks
        for known in plugin.offers.get(kind, {})
    ]
    nclearn.check_choice("name", bare := name.partition(":")[0], [known for _, known in offered])
    faults: dict[str, str | None] = {}
    for kind in (kind for kind, known in offered if known == bare):
        build, run = checks[kind]
        chosen = _options.PluginChoice(build).convert(name, None, None)
        try:
            run(chosen)
            faults[kind] = None
        except InputError as error:
            raise InputError(f"{name} cannot be checked on least squares: {error}") from None
        except Exception as error:  # a stranger's code may fail in any way
            is_finding = isinstance(error, AssertionError)
            faults[kind] = str(error) if is_finding else f"{type(error).__name__}: {error}"
        verdict = "passed" if faults[kind] is None else f"failed: {faults[kind]}"
        terminal.say(f"The {kind} {name} {verdict}")
    is_sound = all(fault is None for fault in faults.values())
    terminal.report({"name": name, "passed": is_sound, "faults": faults})
    return 0 if is_sound else 1
