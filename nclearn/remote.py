"""Keeping data on Dask's workers, and computing there. Nothing here imports Dask until it is used.

Every part stays derivable from its source, so Dask can rebuild those of a worker that is lost.
"""

import functools
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from nclearn._errors import InputError
from nclearn._registry import known, name_of
from nclearn._warnings import ignoring

__all__ = ["Parts", "by_blocks", "is_dask", "require_on_workers", "row_blocks"]


def is_dask(data: object) -> bool:
    """Whether `data` is a Dask array or DataFrame."""
    # An xarray has the first of these too, whether or not it holds a Dask array.
    return hasattr(data, "__dask_graph__") and hasattr(data, "to_delayed")


def row_blocks(data: Any) -> list[Any]:
    """A Dask array or DataFrame as delayed blocks of whole rows."""
    if hasattr(data, "chunks"):
        return list(data.rechunk(dict.fromkeys(range(1, data.ndim), -1)).to_delayed().ravel())
    return list(data.to_delayed())


@dataclass(frozen=True)
class Parts:
    """Objects on the workers."""

    handles: Sequence[Any]

    @classmethod
    def of(cls, function: Callable[..., Any], *arguments: Sequence[Any]) -> "Parts":
        """`map(function, *arguments)`, computed once and kept. Arguments may be handles."""
        import dask

        return cls(dask.persist(*map(functools.partial(_task, function), *arguments)))

    def __len__(self) -> int:
        return len(self.handles)

    def fetch(self, functions: Callable[[Any], Any] | Sequence[Callable[[Any], Any]]) -> list[Any]:
        """The results of one function on every part, or of a function for each."""
        import dask

        each = [functions] * len(self) if callable(functions) else functions
        tasks = [_task(f, handle) for f, handle in zip(each, self.handles, strict=True)]
        with ignoring(start="Sending large graph"):  # the model has to travel
            return list(dask.compute(*tasks, optimize_graph=False))


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    import dask

    # Dask spreads tasks that share a name over its workers, wherever their data is.
    key = f"nclearn-{uuid.uuid4().hex}", 0
    return dask.delayed(_Opaque(function), pure=False)(*arguments, dask_key_name=key)


class _Opaque:
    """A function whose bound arguments Dask neither searches nor hashes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def by_blocks(method: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Let an estimator's method on rows take a Dask collection, and then return a lazy array."""

    @functools.wraps(method)
    def wrapped(self: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(self, X)
        import dask.array

        blocks, task = row_blocks(X), functools.partial(_task, getattr(self, method.__name__))
        like = task(blocks[0][:1]).compute()
        heights = X.chunks[0] if hasattr(X, "chunks") else [float("nan")] * len(blocks)
        pieces = [
            dask.array.from_delayed(task(block), (height, *like.shape[1:]), like.dtype)
            for block, height in zip(blocks, heights, strict=True)
        ]
        return dask.array.concatenate(pieces)

    return wrapped


def require_on_workers(**choices: object) -> None:
    """Raise `InputError` if a worker of the current client lacks the plugin behind a choice.

    The keywords are "solver", "denoiser", "link" for a `Loss`, or any other name for a penalty; the
    values are names or instances.
    """
    if "distributed" not in sys.modules:
        return
    try:
        client = sys.modules["distributed"].default_client()
    except ValueError:
        return
    needed = []
    for role, choice in choices.items():
        kind = {"solver": "solver", "denoiser": "denoiser", "link": "loss"}.get(role, "penalty")
        name = choice if isinstance(choice, str) else name_of(kind, type(choice))
        if name in known(kind):
            needed.append((kind, name, known(kind)[name].distribution))

    def absent() -> list[str]:  # sent by value, so it also runs where nclearn is not installed
        try:
            from nclearn._registry import known as there
        except ImportError:
            return ["nclearn"]
        return [f"the {k} {n!r} of the plugin {d}" for k, n, d in needed if n not in there(k)]

    for worker, lacking in client.run(absent, on_error="ignore").items():
        if lacking:
            raise InputError(f"the worker at {worker} lacks {lacking[0]}; install it there")
