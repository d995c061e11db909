"""A digest of all that goes into a kernel's machine code.

numba builds the kernels that one calls, and the constants that it reads, into its machine code. But
it judges whether the copy on disk is current by the date and size of that kernel's own file.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher


def fingerprint(function: Callable[..., Any], options: str) -> str:
    """From the compiler's options, the function's module, and every module that it leads to."""
    digest = hashlib.sha256(options.encode())
    package = function.__module__.partition(".")[0] if function.__module__ else ""
    pending, seen = [function.__globals__], set()
    while pending:
        names = pending.pop()
        if id(names) in seen:
            continue
        seen.add(id(names))
        if (source := Path(names.get("__file__") or "")).is_file():
            digest.update(source.read_bytes())
        for name, value in list(names.items()):
            if other := _namespace_behind(value, package):
                pending.append(other)
            elif not name.startswith("__"):
                digest.update(_spelled(value))  # a constant may have been imported by name
    return digest.hexdigest()[:16]


def _is_compiled(value: Any) -> bool:
    return isinstance(value, Dispatcher)


def _namespace_behind(value: Any, package: str) -> dict[str, Any] | None:
    """The globals of a kernel; or of a module, if it has kernels or is of the same package."""
    if _is_compiled(value):
        return value.py_func.__globals__
    if isinstance(value, ModuleType) and (
        value.__name__.partition(".")[0] == package or any(map(_is_compiled, vars(value).values()))
    ):
        return vars(value)
    return None


def _spelled(value: Any) -> bytes:
    """A constant as bytes that are the same in every process; nothing for any other value."""
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_spelled, value)) + b")"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    return repr(value).encode() if isinstance(value, int | float | str | np.generic) else b""
