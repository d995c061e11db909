"""Modules whose names are imported on first use, so that each job loads only its own libraries.

Such a module lists its names once, as the imports of the `.pyi` file beside it, which type checkers
and editors read too. That is the scientific Python projects' SPEC 1, whose `lazy_loader` cannot
import from another package.
"""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def attach(
    module: str, file: str
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """A module's `__getattr__`, `__dir__` and `__all__`, given its `__name__` and `__file__`."""
    stub = ast.parse(Path(file).with_suffix(".pyi").read_text("utf-8"))
    origins = {
        alias.name: statement.module or ""
        for statement in stub.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }
    names = sorted(name for name, origin in origins.items() if origin != module)

    def load(name: str) -> object:
        if name not in origins:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        if origins[name] == module:
            return import_module(f"{module}.{name}")
        value = getattr(import_module(origins[name]), name)
        setattr(sys.modules[module], name, value)
        return value

    return load, lambda: names, names
