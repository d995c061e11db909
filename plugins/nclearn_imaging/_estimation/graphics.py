"""Detecting synthetic graphics and text by their exactly flat areas, which noise never leaves."""

import numpy as np

from nclearn_imaging._filters import box_max, box_min

_FLAT_RADIUS = 2  # the radius of the smallest flat square that counts
_STROKE = 12  # half the width of the widest stroke between flat areas
_WIDE = 8  # the radius of a flat square too large to come from JPEG or low photon counts
_STROKE_CONTRAST = 10  # in deviations; clipped noise also makes specks on flat areas


def flat_centres(planes: np.ndarray) -> np.ndarray:
    """The centres of small squares that are exactly flat in all channels, as one channel."""
    changes = np.zeros(planes[:, :1].shape, bool)
    changes[..., 1:] = (planes[..., 1:] != planes[..., :-1]).any(axis=1, keepdims=True)
    changes[..., 1:, :] |= (planes[..., 1:, :] != planes[..., :-1, :]).any(axis=1, keepdims=True)
    return ~box_max(changes, _FLAT_RADIUS)


def graphics_mask(planes: np.ndarray, sigma: float) -> np.ndarray:
    """Wide flat areas, and the text and lines on them, as one channel."""
    centres = flat_centres(planes)
    if not centres.any():
        return centres
    wide = box_max(box_min(centres, _WIDE - _FLAT_RADIUS), _WIDE)
    enclosed = box_min(box_max(centres, _STROKE + _FLAT_RADIUS), _STROKE)
    spread = box_max(planes, _WIDE) - box_min(planes, _WIDE)
    return wide | enclosed & (spread.max(axis=1, keepdims=True) > _STROKE_CONTRAST * sigma)
