"""Compiling hot loops, and running them on threads.

numba's own `parallel=True` aborts or hangs when called from several threads or after a fork, so
kernels release the GIL and run on a plain thread pool instead.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from nclearn._errors import InputError
from nclearn._warnings import ignoring

__all__ = ["ignoring", "in_threads", "kernel", "serial_blas", "spans", "thread_count"]

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_thread = threading.local()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, without the GIL, and keep the machine code on disk.

    It is compiled anew after a change to its module, or to any whose kernels or constants it uses.
    """
    from nclearn._compiling import compiled  # numba is slow to import

    return compiled(function)


def thread_count() -> int:
    """NCLEARN_THREADS, else OMP_NUM_THREADS, else the usable cores; 1 inside `in_threads`."""
    if getattr(_thread, "busy", False):
        return 1
    if asked := os.environ.get("NCLEARN_THREADS"):
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"NCLEARN_THREADS must be a positive whole number, not {asked!r}")
        return int(asked)
    if (shared := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(shared) > 0:
        return int(shared)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spans(length: int, smallest: int = 1) -> list[tuple[int, int]]:
    """Cut `range(length)` into a (start, stop) per thread, none shorter than `smallest`."""
    count = min(thread_count(), length // smallest) if length >= 2 * smallest else 1
    return list(pairwise(length * part // count for part in range(count + 1)))


def in_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`[function(item) for item in items]`, shared between this thread and the pool."""
    jobs = list(items)
    if len(jobs) < 2 or not (helpers := min(thread_count(), len(jobs)) - 1):
        return [function(job) for job in jobs]
    outcomes: list[Any] = [None] * len(jobs)
    pending = iter(range(len(jobs)))

    def work() -> None:
        _thread.busy = True
        try:
            for index in pending:
                outcomes[index] = function(jobs[index])
        finally:
            _thread.busy = False
            list(pending)  # after an error or Ctrl-C, leave nothing for the other threads

    futures = []
    try:
        for _ in range(helpers):
            futures.append(_pool().submit(work))
    except RuntimeError as error:  # the pool ends with the main thread; this one then works alone
        if "shutdown" not in str(error):
            raise
    try:
        work()
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
    return outcomes


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Its idle threads spin, and would take the cores from ours."""
    with _Blas.lock:
        if not _Blas.users:
            _Blas.limit = _blas_controller().limit(limits=1, user_api="blas")
        _Blas.users += 1
    try:
        yield
    finally:
        with _Blas.lock:
            _Blas.users -= 1
            if not _Blas.users:
                _Blas.limit.restore_original_limits()


class _Blas:
    """The limit is the whole process's, so only the last of several threads may lift it."""

    lock = threading.Lock()
    users = 0
    limit: Any = None


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="nclearn")  # started on demand


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork
