"""numba's dispatcher and cache, changed so that kernels compile sooner and need no disk."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from numba import config, types
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

from nclearn._fingerprint import fingerprint

# Everything that lets loops vectorise, but not the assumption that NaN and infinity never occur.
_FAST_MATH = "reassoc", "contract", "arcp", "nsz"
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    kernel: Any = _Kernel(function, targetoptions=_OPTIONS | {"fastmath": set(_FAST_MATH)})
    name = function.__qualname__
    # numba names its files after the function, once, as the cache is made.
    function.__qualname__ += "_" + fingerprint(function, repr((_OPTIONS, _FAST_MATH)))
    with suppress(RuntimeError, OSError):  # no folder is writable
        kernel._cache = _OptionalCache(function)
    function.__qualname__ = name
    return kernel


class _OptionalCache(FunctionCache):
    """A full disk or a forbidden file costs only time. `cache_path` is None once a write fails."""

    def load_overload(self, sig: object, target_context: object) -> object:
        with suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: object, data: object) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            self._cache_path = None
            with suppress(OSError):  # the index is written first, and may name an old file
                self.flush()


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it: one version serves for every value of a constant."""

    def get_call_template(self, args: Sequence[Any], kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it. Converting the arguments is much of what there is to compile."""

    @cached_property
    def _callee(self) -> Any:
        """It needs no such conversion; and no cache, since it becomes part of its callers."""
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)
