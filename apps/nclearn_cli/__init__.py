"""The `nclearn` command: arguments, progress and plots."""

from nclearn import hookimpl


@hookimpl
def nclearn_commands() -> dict[str, str]:
    return {
        "denoise": "nclearn_cli._denoise:denoise",
        "plugins": "nclearn_cli._plugins:plugins",
    }
