"""Denoising a picture from start to end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Penalty, Solver
from nclearn.remote import is_dask
from nclearn_imaging import _tiles
from nclearn_imaging._methods import Plan, Settings
from nclearn_imaging._pixels import Scale, colour_planes


def denoise(
    image: ArrayLike,
    noise: str = "auto",
    method: str = "auto",
    penalty: str | Penalty = "lsp",
    solver: str | Solver = "auto",
    strength: float | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | str | None = "auto",
    *,
    sigma: float | None = None,
    rate: float | None = None,
    loss: str | Penalty = "lsp",
    has_alpha: bool | str = "auto",
) -> np.ndarray:
    """Find a picture's noise and remove it. A picture without any comes back as it is.

    Parameters
    ----------
    image : array of shape (height, width), perhaps with an axis of channels
        Of any real type and range. NaN marks a missing pixel.
    noise : "auto", "salt-pepper", "impulse", "gaussian", "mixed" or "none"
        "impulse" replaces pixels by random values.
    method : "auto", "lowrank" or "tv"
        "lowrank" shrinks the singular values of groups of similar patches. "tv" penalises the
        differences between neighbours, and is much quicker. "auto" is "lowrank", unless the picture
        is too thin for patches.
    penalty : str or Penalty
        On those singular values, in units of the largest that noise would give, or on those
        differences, in units of the picture's range. A named penalty gets a shape that suits.
    solver : str or Solver
        For "tv".
    strength : float, optional
        For "tv", the penalty's slope at zero; for "lowrank", a factor on the noise level.
    mask : array, optional
        Nonzero where pixels are to be filled in. Of the image's shape, with or without channels.
    channel_axis : int, None or "auto"
        "auto" takes the last axis, or else the first, if that has at most four entries.
    sigma : float, optional
        The deviation of Gaussian noise, in the image's units.
    rate : float, optional
        The share of pixels that impulses hit.
    loss : str or Penalty
        For "tv", the penalty on impulses, in tenths of the picture's range.
    has_alpha : bool or "auto"
        Whether the last channel is transparency, to be left alone. "auto": with 2 or 4 channels.

    Returns
    -------
    array
        Of the image's shape and type. A Dask array gives a lazy one, once its noise is measured.
    """
    settings = Settings(noise, method, penalty, loss, solver, strength, sigma, rate)
    if is_dask(image):
        from nclearn_imaging import _lazy

        return _lazy.denoise(image, settings, mask, channel_axis, has_alpha)
    return restore(image, settings, mask, channel_axis, has_alpha).image


@dataclass
class Restoration:
    """The picture, what was done to it, and how much each iteration changed its first tile."""

    image: np.ndarray
    plan: Plan
    filled: int = 0
    changes: list[float] = field(default_factory=list)


def restore(
    image: ArrayLike,
    settings: Settings,
    mask: ArrayLike | None = None,
    channel_axis: Any = "auto",
    has_alpha: Any = False,
    progress: Callable[[float], None] = lambda done: None,
) -> Restoration:
    image = np.asarray(image)
    planes, mask, view = colour_planes(
        image, None if mask is None else np.asarray(mask), channel_axis, has_alpha
    )
    missing = _tiles.find_missing(planes, mask)
    scale = Scale.of(planes if missing is None else planes[~missing])
    samples = [
        (planes[crop], None if missing is None else missing[crop])
        for crop in _tiles.samples(planes.shape)
    ]
    done = Restoration(image.copy(), Plan.of(settings, scale, samples))
    done.filled = 0 if missing is None else int(missing.any(axis=0).sum())
    if done.filled or done.plan.noise.kind != "none":
        done.changes = _tiles.run(done.plan, planes, missing, view(done.image), progress)
    return done
