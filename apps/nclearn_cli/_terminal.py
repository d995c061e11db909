"""What a command tells its user: results on stdout, notes and progress on stderr."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass

import click

from nclearn_tables.notes import printable


def complain(mistake: object) -> None:
    click.echo(f"Error: {printable(mistake)}", err=True)


def _plain(value: object) -> object:
    """`value` in JSON's own types, which include neither NumPy's nor infinity."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Duration:
    """`seconds` include the time spent `compiling`, which is said apart."""

    seconds: float
    compiling: float

    def __str__(self) -> str:
        once = f" (and {self.compiling:.0f} s of compiling, once)" if self.compiling >= 0.5 else ""
        return f"{self.seconds - self.compiling:.1f} s{once}"


@dataclass
class Terminal:
    quiet: bool
    json: bool
    _told_of_compiling: bool = False
    _compiling: float = 0.0  # seconds so far

    def say(self, line: str) -> None:
        """A line of the result, for people."""
        if not self.json:
            encoding = sys.stdout.encoding or "utf-8"
            click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding))

    def table(self, rows: Iterable[Sequence[object]]) -> None:
        """Rows in aligned columns."""
        cells = [[printable(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for row in cells:
            self.say("  ".join(map(str.ljust, row, widths)).rstrip())

    def report(self, result: Mapping[str, object]) -> None:
        """The whole result, for programs."""
        if self.json:
            click.echo(json.dumps(_plain(result), default=str))

    def note(self, line: str) -> None:
        if not self.quiet:
            print(printable(line), file=sys.stderr, flush=True)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], None]]:
        """Show a bar; the function that this yields takes the share of the work that is done."""
        with ExitStack() as stack:
            stack.enter_context(self._watching_compiler())
            if self.quiet or not sys.stderr.isatty():
                yield lambda done: None
                return
            from rich import console, progress

            bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                progress.TextColumn("left"),
                console=console.Console(stderr=True, markup=False, highlight=False),
                transient=True,
                redirect_stdout=False,
                speed_estimate_period=600,
            )
            task = stack.enter_context(bar).add_task(printable(label), total=1)
            yield lambda done: bar.update(task, completed=max(done, bar.tasks[0].completed))

    def stopwatch(self) -> Callable[[], Duration]:
        """A function for the time since now."""
        began, compiled = time.perf_counter(), self._compiling
        return lambda: Duration(time.perf_counter() - began, self._compiling - compiled)

    def _watching_compiler(self) -> AbstractContextManager[object]:
        from numba.core import event

        terminal = self

        class Listener(event.Listener):
            depth, began = 0, 0.0  # a kernel's compiling holds that of those that it calls

            def on_start(self, event: object) -> None:
                self.began = self.began if self.depth else time.perf_counter()
                self.depth += 1
                if not terminal._told_of_compiling:
                    terminal._told_of_compiling = True
                    terminal.note("Compiling kernels for this kind of job; later runs reuse them.")

            def on_end(self, event: object) -> None:
                self.depth -= 1
                if not self.depth:
                    terminal._compiling += time.perf_counter() - self.began

        return event.install_listener("numba:compile", Listener())
