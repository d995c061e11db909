"""The parts of a picture that were drawn, not measured. Noise leaves no area exactly flat."""

import numpy as np

from nclearn_imaging._filters import box_max, box_min

_BLANK = 2  # the radius of the smallest flat square that counts
_STROKE = 12  # half the width of what counts as drawn if it is blank on both sides
_WIDE = 8  # the radius of a flat square that neither JPEG nor a dearth of photons makes
_STARK = 10  # in deviations: clipped noise makes specks on a flat ground too, but fainter ones


def blank(planes: np.ndarray) -> np.ndarray:
    """The centres of small squares that are exactly flat in all channels, as one channel."""
    changes = np.zeros(planes[:, :1].shape, bool)
    changes[..., 1:] = (planes[..., 1:] != planes[..., :-1]).any(axis=1, keepdims=True)
    changes[..., 1:, :] |= (planes[..., 1:, :] != planes[..., :-1, :]).any(axis=1, keepdims=True)
    return ~box_max(changes, _BLANK)


def drawn(planes: np.ndarray, sigma: float) -> np.ndarray:
    """Wide flat areas, and the text and lines on them, as one channel."""
    centres = blank(planes)
    if not centres.any():
        return centres
    wide = box_max(box_min(centres, _WIDE - _BLANK), _WIDE)
    enclosed = box_min(box_max(centres, _STROKE + _BLANK), _STROKE)
    spread = box_max(planes, _WIDE) - box_min(planes, _WIDE)
    return wide | enclosed & (spread.max(axis=1, keepdims=True) > _STARK * sigma)
