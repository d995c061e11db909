"""A picture as a problem for `nclearn compare`."""

import numpy as np

from nclearn import InputError, Penalty, Problem, get_penalty
from nclearn_files.images.picture import Picture
from nclearn_imaging._denoising import find_noise
from nclearn_imaging._estimation.impulses import without_impulses
from nclearn_imaging._methods.tv import LOSS_UNIT, TV
from nclearn_imaging._methods.tv_problem import TVDenoising

_LEAST_SIGMA = 0.02  # of the range, so that a clean picture still poses a problem


def picture_problem(
    picture: Picture, penalty: str | Penalty, alpha: float | None
) -> tuple[Problem, str]:
    """Total-variation denoising of the first page, with the loss that suits its noise."""
    page = picture.pages[0]
    if not np.isfinite(page).all():
        raise InputError("a picture with missing pixels cannot be compared on")
    noise, (low, high) = find_noise(page), (float(page.min()), float(page.max()))
    noisy = (np.moveaxis(np.atleast_3d(page), -1, 0).astype(np.float32) - low) / (high - low or 1)
    sigma = 0.0 if noise.rate else max(noise.sigma / (high - low or 1), _LEAST_SIGMA)
    strength = TV().effective_strength(sigma, 1.0, noise.rate)
    shaped = get_penalty(penalty)
    if alpha is not None:
        strength = shaped.slope(alpha)
    elif isinstance(penalty, str):
        shaped = shaped.bent_at(1.0, strength)

    loss, start = None, None
    if noise.rate:
        loss, start = get_penalty("lsp").in_units(LOSS_UNIT), without_impulses(noisy, noise.rate)
    described = (
        f"Total variation on {page.shape[1]} × {page.shape[0]} pixels, "
        f"{'lsp' if loss else 'squared'} loss, {shaped} at alpha {shaped.alpha_for(strength):.4g}"
    )
    return TVDenoising(noisy, strength, shaped, loss, start=start), described
