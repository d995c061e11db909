"""The Markdown page that the benchmarks write, one section to each suite."""

import math
import os
import platform
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks import overview

INTRODUCTION = """\
# Benchmarks

nclearn runs with its defaults unless a row says otherwise. Each peer gets its best settings and the
quickest tolerance that reaches the same quality.

{overview}

*Held out* data had no part in choosing the defaults. *Seen* data was not tuned on, but was scored
before the defaults were final. The defaults were chosen on data marked *developed on*, which
flatters them.

`make bench DATA=folder` writes this page; [benchmark-data.md](benchmark-data.md) says how to fill
the folder. A time is that of the whole call, the best of a few warm runs in a process of its
own, with every core open to both sides. Times vary by up to 2× between runs, so take a ratio
between 0.7 and 1.4 for a tie. Ratios also differ between processors. A section that ran on
another machine than this one says so.
{machine}"""
_MACHINE = re.compile(r"\nMachine: .*\n")


class Section:
    def __init__(self, title: str, folder: Path, peers: Sequence[str]) -> None:
        self.title, self.folder = title, folder
        self._blocks: list[str] = []
        self._versions = [f"Versions: {', '.join(map(_version, peers))}."] if peers else []

    def text(self, text: str) -> None:
        self._add(_paragraph(text))

    def heading(self, heading: str) -> None:
        self._add(f"### {heading}")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self._add(_table(header, rows))

    def figure(self, figure: Any, name: str, description: str) -> None:
        (self.folder / "images").mkdir(exist_ok=True)
        figure.savefig(self.folder / "images" / name, dpi=90)
        self._add(f"![{description}](images/{name})")

    def at_least(self, what: str, measured: float, goal: float, unit: str = "") -> None:
        self._target(what, measured, f"≥ {goal:.4g}{unit}", unit, measured >= goal)

    def at_most(self, what: str, measured: float, goal: float, unit: str = "") -> None:
        self._target(what, measured, f"≤ {goal:.4g}{unit}", unit, measured <= goal)

    def _target(self, what: str, measured: float, goal: str, unit: str, met: bool) -> None:
        """Goals are for those who run the benchmarks, so they go to the terminal alone."""
        figure = f"{measured:.{3 if unit in ('×', ' GB') else 4}g}{unit}"
        row = [what, goal, figure, "met" if met else "missed"]
        if not math.isfinite(measured):
            row[2:] = "", "not measured"
        print("goal", *row, sep=" | ", flush=True)

    def _add(self, block: str) -> None:
        self._blocks.append(block)
        print(block, end="\n\n", flush=True)

    def __str__(self) -> str:
        machine = ", ".join([_machine(), _version("numpy"), _version("numba")])
        blocks = [f"## {self.title}", *self._blocks, *self._versions, f"Machine: {machine}."]
        return "\n\n".join(blocks) + "\n"


def write(page: Path, section: Section, order: Sequence[str]) -> None:
    """Replace one section of the page, and keep the others."""
    old = page.read_text("utf-8") if page.exists() else ""
    opening, *texts = re.split(r"^(?=## )", old, flags=re.MULTILINE)
    sections = {}
    for text in [*texts, str(section)]:
        machine = "" if _MACHINE.search(text) else "".join(_MACHINE.findall(opening))
        sections[text.splitlines()[0][3:]] = text.rstrip() + "\n" + machine

    # The commonest machine is named once, at the top.
    ((usual, _),) = Counter(_MACHINE.findall("".join(sections.values()))).most_common(1)
    table = _table(overview.HEADER, overview.rows(sections))
    kept = (sections[title].replace(usual, "") for title in order if title in sections)
    page.write_text("\n".join([INTRODUCTION.format(overview=table, machine=usual), *kept]), "utf-8")


def _paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False)


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"no {package}"


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text("utf-8") if info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    name = model[1] if model else platform.machine()
    if " avx2" in text:  # one name covers processors whose speeds differ twofold
        name += " (AVX-512)" if " avx512f" in text else " (AVX2)"
    return f"{os.cpu_count()} cores of {name}, Python {platform.python_version()}"
