"""How far the slices of a stack resemble each other."""

import numpy as np

from nclearn import NoisyPicture
from nclearn_imaging._filters import halved

_SHIFT = 2  # in pixels of the halved picture
# A change from slice to slice, relative to what that shift changes; and how many slices then go
# together. More than four gained nothing even on slow changes.
_ALIKE = (0.4, 4), (1.0, 2)


def slices_alike(picture: NoisyPicture) -> int:
    """How many neighbouring slices show so nearly the same that a patch should span them."""
    if len(picture.planes) == 1 or min(picture.planes.shape[2:]) <= 2 * _SHIFT:
        return 1
    small = halved(picture.planes)
    from_noise = picture.sigma**2 / 2
    along = np.mean(np.diff(small, axis=0) ** 2) - from_noise
    down = np.mean((small[..., _SHIFT:, :] - small[..., :-_SHIFT, :]) ** 2)
    across = np.mean((small[..., _SHIFT:] - small[..., :-_SHIFT]) ** 2)
    # Where noise is nearly all that changes, any slices are alike.
    within = max((down + across) / 2 - from_noise, from_noise)
    return next((count for change, count in _ALIKE if along <= change * within), 1)
