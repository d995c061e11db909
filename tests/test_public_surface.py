"""What is public is kept for good. public_surface.txt may gain lines; none may change or go."""

import inspect
import re
from importlib import import_module

import click

import nclearn
from nclearn_cli._main import cli

MODULES = [
    "nclearn",
    *(f"nclearn.{n}" for n in ("io", "kernels", "protocols", "remote", "tables", "testing")),
]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return str(inspect.Signature(bare))


def describe(name, value):
    ours = getattr(value, "__module__", "").startswith("nclearn")
    if not inspect.isclass(value):
        yield name + (signature(value) if ours else "")
        return
    plain = not ours or issubclass(value, Exception) or getattr(value, "_is_protocol", False)
    yield name + ("" if plain else signature(value))
    for member, method in inspect.getmembers(value, inspect.isroutine):
        own = (getattr(method, "__module__", None) or "").startswith("nclearn")
        if own and not re.match(r"_|set_\w+_request", member):
            yield f"{name}.{member}{signature(method)}"


def surface():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for plugin in nclearn.plugins():
        for kind, names in plugin.offers.items() if plugin.distribution == "nclearn" else ():
            for name in names:
                built = kind in ("penalty", "solver", "problem")
                yield f"{kind} {name}{signature(nclearn.lookup(kind, name)) if built else ''}"
    for name in cli.list_commands(context := click.Context(cli)):
        for parameter in cli.get_command(context, name).params:
            yield f"nclearn {name} {' '.join(parameter.opts + parameter.secondary_opts)}"


def test_the_public_names_signatures_and_flags_are_those_on_record(root):
    assert (
        sorted(surface()) == (root / "tests" / "public_surface.txt").read_text("utf-8").splitlines()
    )
