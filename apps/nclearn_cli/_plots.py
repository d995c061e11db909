"""The figures behind --plot."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from nclearn import InputError
from nclearn.io import atomic_output
from nclearn_cli._terminal import printable

_FORMATS = (".png", ".svg", ".pdf", ".jpg")


def check_plot(path: Path | None) -> None:
    """Refuse, before the work starts, a plot that could not be drawn."""
    if path and path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: a plot's name ends in {', '.join(_FORMATS)}")
    if path and not find_spec("matplotlib"):
        raise InputError("--plot needs the [plot] extra; install it with: pip install matplotlib")


@contextmanager
def _panels(path: Path, rows: int, columns: int) -> Iterator[Any]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Users' names are text: a dollar sign starts no formula, and a missing glyph is no error.
    style = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(4.8 * columns, 4.2 * rows), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False)
        with atomic_output(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def _log_scale(axis: Any) -> None:
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def thumbnail(image: np.ndarray, like: np.ndarray) -> np.ndarray:
    """At most about 1,000 pixels a side, as grey or RGB in [0, 1] on the scale of `like`."""
    stride = -(-max(image.shape[:2]) // 1000)
    image, like = (a[::stride, ::stride].astype(float) for a in (image, like))
    finite = like[np.isfinite(like)]
    image = np.clip(np.nan_to_num((image - finite.min()) / (np.ptp(finite) or 1.0)), 0, 1)
    if image.ndim == 3 and image.shape[2] == 4:  # CMYK
        return (1 - image[..., :3]) * (1 - image[..., 3:])
    return image.mean(axis=2) if image.ndim == 3 and image.shape[2] != 3 else image


def draw_denoising(
    path: Path, pictures: Sequence[tuple[str, np.ndarray, np.ndarray, Sequence[float]]]
) -> None:
    """A row for each (name, before, after, residuals)."""
    with _panels(path, len(pictures), 3) as panels:
        for (left, middle, right), (name, before, after, residuals) in zip(
            panels, pictures, strict=True
        ):
            for panel, image, title in ((left, before, name), (middle, after, "denoised")):
                panel.imshow(image, cmap="gray", vmin=0, vmax=1)
                panel.set_title(title)
                panel.set_axis_off()
            right.plot(range(1, len(residuals) + 1), residuals, marker="o")
            right.set(title="convergence", xlabel="iteration", ylabel="change per step")
            right.xaxis.get_major_locator().set_params(integer=True)
            right.set_ylim(bottom=0)


def draw_completion(path: Path, model: Any) -> None:
    """The spectrum of a `MatrixCompletion`, and its validation curves if it was tuned."""
    with _panels(path, 1, 1 + bool(len(model.path_))) as ((spectrum, *rest),):
        spectrum.bar(range(1, model.rank_ + 1), model.singular_values_)
        spectrum.set(title=f"spectrum (rank {model.rank_})", xlabel="component")
        spectrum.set_ylabel("singular value")
        spectrum.xaxis.get_major_locator().set_params(integer=True)
        for curves in rest:
            for popularity in np.unique(model.path_["popularity"]):
                tried = model.path_[model.path_["popularity"] == popularity]
                curves.plot(tried["alpha"], tried["rmse"], "o", label=f"popularity {popularity:g}")
            curves.axvline(model.alpha_, color="0.4", linestyle="--", label="final alpha")
            curves.set(title="validation", xlabel="alpha (theta varies)", ylabel="held-out RMSE")
            _log_scale(curves.xaxis)
            curves.legend()


def draw_linear(
    path: Path,
    model: Any,
    alphas: np.ndarray,
    coefficients: np.ndarray,
    names: Callable[[Any], list[str]],
) -> None:
    """A linear model's coefficients along a path, and its validation curves if it was tuned."""
    if coefficients.ndim == 3:  # with several classes, each feature's largest
        coefficients = np.take_along_axis(coefficients, np.abs(coefficients).argmax(1)[:, None], 1)[
            :, 0
        ]
    sizes = np.abs(coefficients).sum(axis=0)
    shown = np.argsort(-sizes)[: min(200, np.count_nonzero(sizes))]
    with _panels(path, 1, 1 + bool(len(model.path_))) as (panels,):
        panels[0].plot(alphas, coefficients[:, shown[8:]], color="0.8", linewidth=0.6)
        if len(shown):
            lines = panels[0].plot(alphas, coefficients[:, shown[:8]])
            panels[0].legend(lines, [printable(name)[:30] for name in names(shown[:8])], fontsize=8)
        panels[0].set(title="path", ylabel="coefficient")
        for number in np.unique(model.path_["curve"]):
            curve = model.path_[model.path_["curve"] == number]
            thetas = np.unique([f"{theta:.2g}" for theta in curve["theta"]])
            label = f"theta {thetas[0]}" if len(thetas) == 1 else f"shape {number + 1:.0f}"
            panels[1].plot(
                curve["alpha"], curve["loss"], ".-", label=label if model.theta_ else model.penalty
            )
            panels[1].set(title="cross-validation", ylabel="held-out loss")
            panels[1].legend()
        for panel in panels:
            panel.axvline(model.alpha_, color="0.4", linestyle="--")
            panel.set_xlabel("alpha (dashed: fitted)")
            _log_scale(panel.xaxis)


def draw_coding(path: Path, signals: np.ndarray, found: Any) -> None:
    """The first three signals with their outliers and reconstructions, and their codes."""
    with _panels(path, min(3, len(signals)), 2) as panels:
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
