"""The figures behind --plot."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from nclearn import Comparison, InputError
from nclearn.io import atomic_output
from nclearn.kernels import ignoring
from nclearn_tables.notes import printable

_FORMATS = (".png", ".svg", ".pdf", ".jpg")
_SCORES = {"rmse": "held-out RMSE, before any averaging", "ndcg": "held-out nDCG@30"}


def check_plot(path: Path | None) -> None:
    """Refuse, before the work starts, a plot that could not be drawn."""
    if path and path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: a plot's name ends in {', '.join(_FORMATS)}")
    if path and not find_spec("matplotlib"):
        raise InputError("--plot needs the [plot] extra; install it with: pip install matplotlib")


@contextmanager
def panel_grid(
    path: Path, rows: int, columns: int, inches: tuple[float, float] = (4.8, 4.2)
) -> Iterator[Any]:
    """Yield panels that are each `inches` wide and high, and then save them as one figure."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Users' names are text: a dollar sign starts no formula, and a missing glyph is no error.
    style = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    with rc_context(style), ignoring(start="Glyph"):  # type: ignore[arg-type]
        figure = Figure(figsize=(inches[0] * columns, inches[1] * rows), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False)
        with atomic_output(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def log_scale(axis: Any) -> None:
    """With a few short labels, whether the axis spans a factor of two or of a billion."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=7))
    axis.set_major_formatter(lambda x, _: re.sub(r"e\+?(-?)0*", r"e\1", f"{x:.4g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_comparisons(path: Path, comparisons: Mapping[str, Comparison]) -> None:
    """Each solver's objective against time, in a panel for each title."""
    columns = min(len(comparisons), 2)
    with panel_grid(path, math.ceil(len(comparisons) / columns), columns, (7.5, 4.5)) as panels:
        for panel, (title, comparison) in zip(panels.flat, comparisons.items(), strict=False):
            comparison.plot(panel)
            panel.set_title(title)
            log_scale(panel.xaxis)
            log_scale(panel.yaxis)
        for panel in panels.flat[len(comparisons) :]:
            panel.remove()


def draw_completion(path: Path, model: Any) -> None:
    """The spectrum of a `MatrixCompletion`, and its validation curves if it was tuned."""
    with panel_grid(path, 1, 1 + bool(len(model.path_))) as ((spectrum, *rest),):
        spectrum.bar(range(1, model.rank_ + 1), model.singular_values_)
        spectrum.set(title=f"spectrum (rank {model.rank_})", xlabel="component")
        spectrum.set_ylabel("singular value")
        spectrum.xaxis.get_major_locator().set_params(integer=True)
        score = model.path_.dtype.names[-1]
        for curves in rest:
            for popularity in np.unique(model.path_["popularity"]):
                tried = model.path_[model.path_["popularity"] == popularity]
                curves.plot(tried["alpha"], tried[score], "o", label=f"popularity {popularity:g}")
            curves.axvline(model.alpha_, color="0.4", linestyle="--", label="refitted on all rows")
            curves.set(title="validation", xlabel="alpha (theta varies)", ylabel=_SCORES[score])
            log_scale(curves.xaxis)
            curves.legend()


def draw_errors(path: Path, errors: list[dict[str, Any]]) -> None:
    """Each column's held-out error, as a share of that of its mean or commonest value."""
    shown = [row for row in errors if row["baseline"] > 0][:40]
    with panel_grid(path, 1, 1, (6, 1.5 + 0.25 * len(shown))) as ((panel,),):
        panel.barh(range(len(shown)), [row["error"] / row["baseline"] for row in shown])
        panel.set_yticks(range(len(shown)), [printable(row["column"])[:30] for row in shown])
        panel.axvline(1, color="0.4", linestyle="--")
        panel.set(title="held-out error", xlabel="1 is no better than the mean or commonest")
        panel.invert_yaxis()


def draw_coding(path: Path, signals: np.ndarray, found: Any) -> None:
    """The first three signals with their outliers and reconstructions, and their codes."""
    with panel_grid(path, min(3, len(signals)), 2) as panels:
        for (left, right), signal, code, rebuilt, outliers in zip(
            panels, signals, *found, strict=False
        ):
            left.plot(np.where(outliers, np.nan, signal), ".", color="0.5", label="entries")
            left.plot(np.where(outliers, signal, np.nan), "x", color="C3", label="outliers")
            left.plot(rebuilt, label="reconstruction")
            right.vlines(np.flatnonzero(code), 0, code[code != 0])
            right.axhline(0, color="0.5", linewidth=0.6)
            right.set(xlabel="atom", ylabel="code", xlim=(-1, len(code)))
        panels[0, 0].legend()
