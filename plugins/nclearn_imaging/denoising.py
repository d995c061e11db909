"""Denoising a picture from start to end."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Penalty, Solver, State, check_choice, check_number, get_penalty, solve
from nclearn_imaging._filters import median_filter
from nclearn_imaging._pixels import Scale, as_planes, find_channel_axis
from nclearn_imaging._tv import TVDenoising

METHODS = ("auto", "tv")
_TOLERANCE = 5e-3


@dataclass(frozen=True)
class Restoration:
    image: np.ndarray
    method: str
    strength: float
    convergence: list[float]


def denoise(image: ArrayLike, **options: Any) -> np.ndarray:
    """Remove impulse noise from a picture."""
    return restore(image, **options).image


def restore(
    image: ArrayLike,
    *,
    method: str = "auto",
    penalty: str | Penalty = "lsp",
    loss: str | Penalty = "lsp",
    solver: str | Solver = "auto",
    strength: float | None = None,
    channel_axis: int | str | None = "auto",
    progress: Callable[[float], None] = lambda done: None,
) -> Restoration:
    check_choice("method", method, METHODS)
    image = np.asarray(image)
    axis = find_channel_axis(image.shape, channel_axis)
    planes = as_planes(image, axis)
    scale = Scale.of(planes)
    noisy = scale.to_unit(planes)
    start = median_filter(noisy)
    if strength is None:
        strength = 0.125 + 0.6 * float(np.mean(np.abs(noisy - start) > 0.15))
    check_number("strength", strength, at_least=0)
    problem = TVDenoising(noisy, strength, penalty, get_penalty(loss).in_units(0.1), start=start)

    def report(state: State) -> None:
        progress(_TOLERANCE / max(state.residual, _TOLERANCE))

    result = solve(problem, solver, tol=_TOLERANCE, callback=report)
    restored = np.empty_like(image)
    as_planes(restored, axis)[...] = scale.from_unit(result.solution, image.dtype)
    return Restoration(restored, "tv", strength, result.history["residual"].tolist())
