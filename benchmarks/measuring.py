"""Timing each contender in its own process, so that a hang or a crash costs only its row."""

import math
import multiprocessing
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Timing:
    seconds: float
    value: Any = None
    failure: str = ""

    def __str__(self) -> str:
        return self.failure or f"{self.seconds:.3g} s"


@dataclass(frozen=True)
class Setup:
    data: Path
    quick: bool
    limit: float

    def patient(self, factor: float) -> "Setup":
        """With a longer limit for a job of several runs, or a shorter for one that may hang."""
        return replace(self, limit=self.limit * factor)

    def time(
        self, job: Callable[[], Any], score: Callable = lambda x: x, repeats: int = 3
    ) -> Timing:
        """The best warm time of `job`, and the `score` of its answer, which is not timed."""
        context = multiprocessing.get_context("fork")
        receiver, sender = context.Pipe(duplex=False)
        repeats = min(repeats, 1) if self.quick else repeats
        child = context.Process(target=_measure, args=(job, score, repeats, sender))
        child.start()
        sender.close()
        best = Timing(math.inf, failure=f"no answer in {self.limit:g} s")
        try:
            while receiver.poll(self.limit):
                best = min(receiver.recv(), best, key=lambda timing: timing.seconds)
        except EOFError:
            child.join()
            if child.exitcode:
                best = Timing(math.inf, failure="crashed")
        child.kill()
        child.join()
        return best


def _measure(job: Callable[[], Any], score: Callable, repeats: int, sender: Any) -> None:
    warnings.simplefilter("ignore")
    try:
        for _ in range(1 + repeats):  # the first run compiles and warms, and so is never the best
            began = time.perf_counter()
            answer = job()
            sender.send(Timing(time.perf_counter() - began, score(answer)))
    except ImportError:
        sender.send(Timing(math.inf, failure="not installed"))


def command_seconds(*command: Any, repeats: int = 7) -> float:
    """The best wall time of a command."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run(
            [str(part) for part in command], check=True, capture_output=True, timeout=600
        )
        times.append(time.perf_counter() - began)
    return min(times)


def peak_gigabytes() -> float:
    """The most memory that this process has held (Linux)."""
    status = Path("/proc/self/status").read_text("utf-8")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def _timed_with_peak(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return job(*arguments), peak_gigabytes()


def in_new_process(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What `job` returns in a new interpreter, and that interpreter's peak memory in GB."""
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed_with_peak, job, *arguments).result(timeout=3600)


NCLEARN = Path(sys.executable).with_name("nclearn")
