"""What the command offers as a plugin."""

from nclearn import hookimpl


@hookimpl
def nclearn_commands() -> dict[str, str]:
    return {
        "denoise": "nclearn_cli._denoise:denoise",
        "complete": "nclearn_cli._complete:complete",
        "recommend": "nclearn_cli._recommend:recommend",
        "fit": "nclearn_cli._fit:fit",
        "predict": "nclearn_cli._predict:predict",
        "code": "nclearn_cli._code:code",
        "inspect": "nclearn_cli._inspect:inspect",
        "plugins": "nclearn_cli._plugins:plugins",
    }
