"""How far the slices of a stack resemble each other."""

import numpy as np

from nclearn import NoisyPicture
from nclearn_imaging._filters import downsample

_SHIFT = 2  # in pixels of the halved picture
# Pairs of the change between slices, relative to the change under that shift, and the patch depth
# up to it. A depth above four gained nothing, even on slow changes.
_ALIKE = (0.4, 4), (1.0, 2)


def patch_depth(picture: NoisyPicture) -> int:
    """How many neighbouring slices are similar enough for one patch to span them."""
    if len(picture.planes) == 1 or min(picture.planes.shape[2:]) <= 2 * _SHIFT:
        return 1
    small = downsample(picture.planes)
    from_noise = picture.sigma**2 / 2
    along = np.mean(np.diff(small, axis=0) ** 2) - from_noise
    down = np.mean((small[..., _SHIFT:, :] - small[..., :-_SHIFT, :]) ** 2)
    across = np.mean((small[..., _SHIFT:] - small[..., :-_SHIFT]) ** 2)
    # Where noise is nearly all that changes, any slices are alike.
    within = max((down + across) / 2 - from_noise, from_noise)
    return next((count for change, count in _ALIKE if along <= change * within), 1)
