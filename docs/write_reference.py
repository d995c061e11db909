"""Write reference.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

MODULES = [
    "nclearn",
    *(f"nclearn.{n}" for n in ("io", "tables", "protocols", "testing", "kernels", "remote")),
]
INTRODUCTION = """\
# Reference

Every public name, with its arguments. `help(nclearn.denoise)` prints the same in Python, and
`nclearn COMMAND --help` lists a command's options. `docs/write_reference.py` writes this page.
"""


def signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def is_ours(value: Any) -> bool:
    return (getattr(value, "__module__", None) or "").startswith("nclearn")


def entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if not is_ours(value):
        yield f"That of `{value.__module__.split('.')[0]}`."
        return
    is_class = inspect.isclass(value)
    plain = is_class and (issubclass(value, Exception) or getattr(value, "_is_protocol", False))
    parts = [described(name + ("" if plain else signature(value)), value)]
    for member, method in inspect.getmembers(value, inspect.isroutine) if is_class else ():
        if is_ours(method) and not re.match(r"_|set_\w+_request", member):
            parts.append(described(f".{member}{signature(method)}", method))
    yield "```text\n" + "\n\n".join(parts) + "\n```"


def described(head: str, value: Any) -> str:
    lines = inspect.cleandoc(value.__doc__ or "").splitlines()
    return "\n".join([head, *(f"    {line}".rstrip() for line in lines)])


def page() -> str:
    blocks = [INTRODUCTION.strip()]
    for module in map(import_module, MODULES):
        blocks += [f"## {module.__name__}", (module.__doc__ or "").splitlines()[0]]
        for name in sorted(module.__all__, key=str.lower):
            blocks += entry(name, getattr(module, name))
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
