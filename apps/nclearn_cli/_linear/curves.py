"""A model with curves, told and drawn by the user's columns."""

from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn_cli._linear.features import Encoding, Rows
from nclearn_cli._plots import panel_grid
from nclearn_cli._terminal import Terminal, printable
from nclearn_tables.names import label

_MOST_LISTED, _MOST_DRAWN, _ACROSS = 20, 40, 4
_SLIGHT = 0.1  # of a curve's range; a smaller turn is not mentioned


class Term(NamedTuple):
    """What a column or a pair adds to each row's margin, for the class that it moves most."""

    columns: tuple[str, ...]
    margins: np.ndarray
    features: np.ndarray  # none for a pair
    of_class: Any


def terms_of(model: Any, schema: Encoding, rows: Rows) -> list[Term]:
    """The strongest first."""
    owners = np.array(
        [label(c) for c, _ in schema.features()] if schema.columns else schema.names()
    )
    found = []
    for columns, margins in model.terms(rows.X).items():
        of_class = getattr(model, "classes_", [None])[-1]
        if margins.ndim > 1:
            output = margins.std(axis=0).argmax()
            margins, of_class = margins[:, output], model.classes_[output]
        features = np.flatnonzero((owners == columns[0]) & (len(columns) == 1))
        found.append(Term(columns, margins - margins.mean(), features, of_class))
    return sorted(found, key=lambda term: -term.margins.std())


def show(terminal: Terminal, terms: list[Term], schema: Encoding, rows: Rows) -> list[Any]:
    found = [
        {"columns": t.columns, "effect": t.margins.std(), "shape": _shape(t, schema, rows)}
        for t in terms
    ]
    terminal.say(f"{len(found):,} terms selected; an effect is the standard deviation of a term")
    lines = [["", " × ".join(t["columns"]), f"{t['effect']:.3g}", t["shape"]] for t in found]
    terminal.table([["", "column", "effect", "shape"], *lines[:_MOST_LISTED]])
    if len(found) > _MOST_LISTED:
        terminal.say(f"  and {len(found) - _MOST_LISTED:,} smaller ones; --json lists them all")
    return found


def draw(path: Path, terms: list[Term], schema: Encoding, rows: Rows, unit: str) -> None:
    """Each chosen column's own curve. What it does in pairs comes on top of that."""
    singles = [term for term in terms if len(term.features)][:_MOST_DRAWN]
    across = min(max(len(singles), 1), _ACROSS)
    with panel_grid(path, max(-(-len(singles) // across), 1), across, (3.2, 2.6)) as panels:
        for panel in panels.flat[len(singles) :]:
            panel.set_visible(False)
        for panel, term in zip(panels.flat, singles, strict=False):
            curve = _curve(term, schema, rows)
            if curve.index.dtype.kind == "f":
                panel.plot(curve)
            else:
                shown = curve.loc[curve.abs().nlargest(10).index].sort_values()
                panel.barh([printable(name)[:20] for name in shown.index], shown)
            whose = "" if term.of_class is None else f" for {term.of_class}"
            panel.set_title(printable(term.columns[0] + whose)[:35], fontsize=10)
        panels[0, 0].figure.supylabel(f"change in {printable(unit)}", fontsize=10)


def _curve(term: Term, schema: Encoding, rows: Rows) -> pd.Series:
    """The margin by the column's value or category."""
    X = rows.X.to_numpy() if isinstance(rows.X, pd.DataFrame) else rows.X
    values = (
        sparse.csr_array(X)[:, term.features].toarray()
        if sparse.issparse(X)
        else X[:, term.features]
    )
    column, category = schema.features()[term.features[0]]
    if category is None:
        return pd.Series(term.margins).groupby(values[:, 0].astype(float)).mean()
    assert schema.columns
    if values.shape[1] == 1:  # of two categories, only the second has a feature
        values = np.c_[1 - values, values]
    known, names = values.max(axis=1) == 1, np.array(schema.columns[column], object)
    return pd.Series(term.margins[known]).groupby(names[values[known].argmax(axis=1)]).mean()


def _shape(term: Term, schema: Encoding, rows: Rows) -> str:
    if not len(term.features):
        return "in a pair"
    curve, whose = (
        _curve(term, schema, rows),
        "" if term.of_class is None else f"for {term.of_class}, ",
    )
    span = curve.max() - curve.min()
    size = f"; spans {span:.4g}" if schema.event is None else f"; hazard ratio {np.exp(span):.3g}"
    if curve.index.dtype.kind != "f":
        return f"{whose}highest at {curve.idxmax()}, lowest at {curve.idxmin()}{size}"
    turns = _turns(curve.to_numpy())
    moves = ["rises" if curve.iloc[b] > curve.iloc[a] else "falls" for a, b in pairwise(turns)]
    ends = [f" until {curve.index[turn]:.4g}, then " for turn in turns[1:-1]]
    return whose + "".join(move + end for move, end in zip(moves, [*ends, size], strict=False))


def _turns(heights: np.ndarray) -> list[int]:
    """The places of the peaks and troughs, the first and the last among them."""
    turns: list[int] = []
    least, low, high, direction = _SLIGHT * np.ptp(heights), 0, 0, 0
    for place, height in enumerate(heights):
        low, high = (
            (place if height < heights[low] else low),
            (place if height > heights[high] else high),
        )
        if direction <= 0 and height - heights[low] > least:
            turns, direction, high = [*turns, low], 1, place
        elif direction >= 0 and heights[high] - height > least:
            turns, direction, low = [*turns, high], -1, place
    return [*turns, high if direction > 0 else low]
