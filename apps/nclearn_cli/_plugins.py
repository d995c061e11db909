"""`nclearn plugins`."""

from typing import Any

import click

import nclearn
from nclearn_cli._options import with_terminal
from nclearn_cli._terminal import Terminal


@click.command()
@with_terminal
def plugins(terminal: Terminal) -> None:
    """List the installed plugins and what each offers."""
    listing: list[dict[str, Any]] = []
    for plugin in nclearn.plugins():
        offers = {kind: list(names) for kind, names in plugin.offers.items()}
        listing.append(vars(plugin) | {"offers": offers})
        terminal.say(f"{plugin.name}  ({plugin.distribution} {plugin.version}, {plugin.module})")
        for kind, names in offers.items():
            terminal.say(f"  {kind:<8} {', '.join(names)}")
        if plugin.error:
            terminal.say(f"  skipped: {plugin.error}")
    terminal.report({"plugins": listing})
