"""The figures of `nclearn fit --plot`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nclearn_cli._plots import log_scale, panel_grid
from nclearn_linear.jobs.summary import PartialEffect, SparseLinearModel
from nclearn_tables.notes import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Names = Callable[[Iterable[int]], list[str]]  # of some features

MARGIN_UNITS = {"cox": "log hazard", "logistic": "log odds", "poisson": "log count"}
_MOST_LINES, _MOST_NAMED = 200, 10
_MOST_CURVES, _ACROSS = 40, 4
_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.2),
    "ncols": 2,
    "fontsize": 8,
}


def draw_curves(path: Path, effects: list[PartialEffect], unit: str) -> None:
    """Each chosen column's own curve. What it does in pairs comes on top of that."""
    singles = [(e.columns[0], e.curve, e.of_class) for e in effects if e.curve is not None]
    singles = singles[:_MOST_CURVES]
    across = min(max(len(singles), 1), _ACROSS)
    with panel_grid(path, max(-(-len(singles) // across), 1), across, (3.2, 2.6)) as panels:
        for panel in panels.flat[len(singles) :]:
            panel.set_visible(False)
        for panel, (column, curve, of_class) in zip(panels.flat, singles, strict=False):
            if curve.index.dtype.kind == "f":
                panel.plot(curve)
            else:
                shown = curve.loc[curve.abs().nlargest(_MOST_NAMED).index].sort_values()
                panel.barh([printable(name)[:20] for name in shown.index], shown)
            whose = "" if of_class is None else f" for {of_class}"
            panel.set_title(printable(column + whose)[:35], fontsize=10)
        panels[0, 0].figure.supylabel(f"change in {printable(unit)}", fontsize=10)


def draw_path(
    path: Path,
    model: SparseLinearModel,
    alphas: np.ndarray,
    coefficients: np.ndarray,
    names: Names,
) -> None:
    """A linear model's effects and size along a path, and its validation curves if it was tuned."""
    final, effects = np.atleast_2d(model.coef_, model.coef_ * model.deviations_)
    coefficients = coefficients.reshape(len(alphas), *final.shape)
    with panel_grid(path, 1, 2 + bool(len(model.path_)), (4.8, 5.2)) as (panels,):
        _draw_effects(panels[0], alphas, coefficients * model.deviations_, effects, names, model)
        panels[1].step(alphas, coefficients.any(axis=1).sum(axis=1), where="mid")
        panels[1].set(title="size", ylabel="number of features")
        panels[1].yaxis.get_major_locator().set_params(integer=True)
        if len(model.path_):
            _draw_validation(panels[2], model)
        for panel in panels:
            panel.axvline(model.alpha_, color="0.4", linestyle="--")
            panel.set_xlabel("alpha (dashed: fitted)")
            log_scale(panel.xaxis)


def _draw_effects(
    panel: Axes,
    alphas: np.ndarray,
    effects: np.ndarray,
    final: np.ndarray,
    names: Names,
    model: SparseLinearModel,
) -> None:
    """A line for each feature and class; the largest get a colour and a name."""
    lines = effects.reshape(len(alphas), -1)
    order = np.lexsort((-np.abs(lines).sum(axis=0), -np.abs(final.ravel())))
    shown = order[np.count_nonzero(lines, axis=0)[order] > 0][:_MOST_LINES]
    panel.plot(alphas, lines[:, shown[_MOST_NAMED:]], color="0.8", linewidth=0.6)
    if len(shown):
        classes, features = np.divmod(shown[:_MOST_NAMED], final.shape[1])
        labels = [
            printable(name)[:30]
            + (f" for {printable(model.classes_[k])[:15]}" if len(final) > 1 else "")
            for name, k in zip(names(features), classes, strict=True)
        ]
        panel.legend(panel.plot(alphas, lines[:, shown[:_MOST_NAMED]]), labels, **_BELOW)
    if unbounded := [feature for feature, _, _ in model._separating or ()]:
        reach = 1.5 * np.abs(np.delete(effects, unbounded, axis=2)).max(initial=0) or np.inf
        panel.set_ylim(*np.clip(panel.get_ylim(), -reach, reach))
    known = getattr(model, "classes_", [])
    whose = f", for the class {printable(known[1])[:15]}" if len(known) == 2 else ""
    panel.set(title=f"path{whose}", ylabel="effect of one standard deviation")


def _draw_validation(panel: Axes, model: SparseLinearModel) -> None:
    """The curve that was chosen from has its standard errors."""
    records = model.path_
    distances = np.abs(records["alpha"] - model.alpha_) + np.abs(records["ridge"] - model.ridge_)
    chosen = records["curve"][np.argmin(distances)]
    for number in np.unique(records["curve"]):
        curve = records[records["curve"] == number]
        thetas = np.unique([f"{theta:.2g}" for theta in curve["theta"]])
        label = f"theta {thetas[0]}" if len(thetas) == 1 else f"shape {number + 1:.0f}"
        if model.ridge == "auto" and curve["ridge"].any():
            label = f"ridge from {curve['ridge'][0]:.2g}"
        elif not model.theta_:
            label = str(model.penalty)
        errors, opacity = (curve["se"], 1) if number == chosen else (None, 0.45)
        panel.errorbar(
            curve["alpha"],
            curve["loss"],
            errors,
            fmt=".-",
            elinewidth=0.6,
            alpha=opacity,
            label=label,
        )
    panel.set_ylim(top=min(panel.get_ylim()[1], 1.3 * records["loss"][0]))
    panel.set(title="cross-validation", ylabel="held-out loss ± standard error")
    panel.legend(**_BELOW)
