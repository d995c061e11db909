"""The report's charts, as SVG."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nclearn.kernels import ignoring
from nclearn_tables.notes import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = Mapping[str, tuple[np.ndarray, np.ndarray]]

_WIDTH = 4.4  # inches, which stays legible on a phone
_MOST_POINTS = 500  # of a curve or a cloud
_LONGEST_LABEL = 28
_GUIDE: dict[str, Any] = {"color": "0.6", "linestyle": "--", "linewidth": 1}
# The browser sets the text, so that every script shows. A dollar sign starts no formula.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nclearn",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@dataclass
class Chart:
    caption: str
    address: str = ""  # a data URL


@contextmanager
def _drawing(chart: Chart, height: float = 3.8) -> Iterator[Axes]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), ignoring(start="Glyph"):  # type: ignore[arg-type]
        figure = Figure(figsize=(_WIDTH, height), layout="constrained")
        yield figure.subplots()
        figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
    chart.address = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def forest(effects: pd.DataFrame, measure: str, has_ratios: bool) -> Chart:
    """`effects` are as `Study.effects` gives them."""
    from matplotlib.ticker import LogLocator, NullFormatter

    chart = Chart("Each estimate with its 95% interval. The dashed line is no effect.")
    with _drawing(chart, 0.9 + 0.26 * len(effects)) as ax:
        places = np.arange(len(effects))
        ax.hlines(places, effects["low"], effects["high"])
        ax.plot(effects["estimate"], places, "s", markersize=4)
        ax.axvline(int(has_ratios), **_GUIDE)
        ax.set_yticks(places, [_label(name.split(" against ")[0]) for name in effects["name"]])
        ax.set(xlabel=_label(measure), ylim=(len(effects) - 0.5, -0.5))
        if has_ratios:
            ax.set_xscale("log")
            decades = np.ptp(np.log10(ax.get_xlim()))
            ax.xaxis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=6)
            )
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
    return chart


def roc(curves: Curves) -> Chart:
    chart = Chart(
        "ROC curve: the rows of the class that are found, as more false alarms are allowed."
    )
    with _drawing(chart) as ax:
        ax.plot([0, 1], [0, 1], **_GUIDE)
        lines = [ax.plot(*map(_thinned, curve))[0] for curve in curves.values()]
        ax.legend(lines, map(_label, curves), loc="lower right")
        ax.set(xlabel="false positive rate", ylabel="true positive rate")
    return chart


def calibration(
    bins: Mapping[str, np.ndarray], what: str, cloud: tuple[np.ndarray, np.ndarray] | None = None
) -> Chart:
    """Each of `bins` has a predicted and an observed mean in each row."""
    chart = Chart("Calibration, in groups of rows with like predictions. The dashed line is ideal.")
    with _drawing(chart) as ax:
        if cloud:
            ax.plot(*map(_thinned, cloud), ".", color="0.8", markersize=3)
        lines = [ax.plot(*points.T, "o-")[0] for points in bins.values()]
        if any(bins):
            ax.legend(lines, map(_label, bins), loc="upper left")
        middle = next(iter(bins.values()))[0, 0]
        ax.axline((middle, middle), slope=1, **_GUIDE)
        ax.set(xlabel=f"predicted {what}", ylabel="observed")
    return chart


def survival_curves(curves: Curves) -> Chart:
    chart = Chart("Kaplan-Meier curves for the thirds of the rows by predicted risk.")
    with _drawing(chart) as ax:
        for name, (times, left) in curves.items():
            ax.step(np.r_[0, _thinned(times)], np.r_[1, _thinned(left)], where="post", label=name)
        ax.legend(loc="best")
        ax.set(xlabel="time", ylabel="share without an event", ylim=(0, 1.02))
    return chart


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(len(values), _MOST_POINTS)).astype(int)]


def _label(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
