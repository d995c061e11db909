"""What the command offers as a plugin."""

from nclearn import hookimpl


@hookimpl
def nclearn_commands() -> dict[str, str]:
    return {
        "denoise": "nclearn_cli._pictures.denoise:denoise",
        "deblur": "nclearn_cli._pictures.deblur:deblur",
        "complete": "nclearn_cli._completion.complete:complete",
        "recommend": "nclearn_cli._completion.recommend:recommend",
        "add": "nclearn_cli._completion.add:add",
        "fit": "nclearn_cli._linear.fit:fit",
        "predict": "nclearn_cli._predict:predict",
        "code": "nclearn_cli._code:code",
        "compare": "nclearn_cli._compare:compare",
        "reproduce": "nclearn_cli._reproduce:reproduce",
        "check": "nclearn_cli._check:check",
        "inspect": "nclearn_cli._inspect:inspect",
        "prepare": "nclearn_cli._prepare:prepare",
        "plugins": "nclearn_cli._plugins:plugins",
    }
