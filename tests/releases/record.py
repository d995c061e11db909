"""Freeze a release: `python tests/releases/record.py FOLDER`, with that release installed.

FOLDER has a `programs.py` of ordinary uses. This adds their answers, and the public surface.
"""

import inspect
import io
import json
import runpy
import shutil
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import click

import nclearn
from nclearn_cli._main import cli, run

MODULES = "io", "kernels", "protocols", "remote", "tables", "testing"
SAMPLES = Path(__file__).resolve().parents[2] / "data"


def parameters(function):
    """For each: its name, how it is passed, and its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(name, value):
    ours = getattr(value, "__module__", "").startswith("nclearn")
    if not inspect.isclass(value):
        yield name, parameters(value) if ours else []
        return
    plain = not ours or issubclass(value, Exception) or getattr(value, "_is_protocol", False)
    yield name, [] if plain else parameters(value)
    for member, method in inspect.getmembers(value, inspect.isroutine):
        own = (getattr(method, "__module__", None) or "").startswith("nclearn")
        if own and not member.startswith("_") and not member.endswith("_request"):
            yield f"{name}.{member}", parameters(method)


def surface():
    """Each public name and flag, with its parameters."""
    names = [f"nclearn.{name}" for name in MODULES if find_spec(f"nclearn.{name}")]
    for module in (nclearn, *map(import_module, names)):
        for name in getattr(module, "__all__", ()):
            yield from described(f"{module.__name__}.{name}", getattr(module, name))
    for plugin in nclearn.plugins():
        for kind, offered in plugin.offers.items() if plugin.distribution == "nclearn" else ():
            for name in offered:
                built = kind in ("penalty", "solver", "problem")
                yield f"{kind} {name}", parameters(nclearn.lookup(kind, name)) if built else []
    for name in cli.list_commands(context := click.Context(cli)):
        for option in cli.get_command(context, name).params:
            default = option.default if isinstance(option.default, str | int | float) else None
            for flag in option.opts + option.secondary_opts:
                yield f"nclearn {name} {flag}", [["default", "FLAG", repr(default or None)]]


def command(line):
    """What a command line prints."""
    printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with redirect_stdout(printed):
        status = run(line.split())
    if status:
        raise RuntimeError(f"nclearn {line} ended with status {status}")
    return printed.buffer.getvalue().decode()


def programs(folder):
    names = runpy.run_path(str(Path(folder, "programs.py")), {"command": command})
    return {name: value for name, value in names.items() if name.startswith("program_")}


def answer(program):
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        shutil.copytree(SAMPLES, "data")
        return json.loads(json.dumps(program(), default=lambda value: value.tolist()))


def write(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(entries))
    with path.open("x", encoding="utf-8") as file:  # a record is never rewritten
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    answers = [(name, answer(program)) for name, program in programs(release).items()]
    write(release / "surface.json", list(surface()))
    write(release / "answers.json", answers)
