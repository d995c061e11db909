"""The figure behind the picture commands' --plot: crops, and what was removed or the blur."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nclearn_cli._plots import panel_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_INCHES = 3.6
_OVERVIEW_SIDE = 420  # about a panel's pixels: shrinking it further would average the noise away
_CROP_SIDE = 96  # so that each pixel is drawn some four times as large
_SMALLEST_CROP_SIDE = 16
_OUTLYING_PERCENT = 0.5  # at each end; more than a sensor has hot pixels
_FACTORS = (1, 2, 3, 5, 10, 20, 30, 50, 100)
_COLOURS = {"detailed": "tab:orange", "flat": "tab:cyan"}


@dataclass(frozen=True)
class Crop:
    """One place in a picture, before and after."""

    top: int
    left: int
    before: np.ndarray
    after: np.ndarray


@dataclass(frozen=True)
class Preview:
    """All that is drawn of one picture. The arrays are small, and grey or RGB in [0, 1]."""

    name: str
    shape: tuple[int, ...]
    whole: np.ndarray
    removed: np.ndarray
    factor: int
    crops: dict[str, Crop]
    kernel: np.ndarray | None = None


@dataclass(frozen=True)
class _Display:
    """Turns a picture's values into grey or RGB, on a scale from 0 at `black` to 1 at `white`."""

    no_data: float | None
    black: float = 0.0
    white: float = 1.0

    def levels(self, pixels: np.ndarray) -> np.ndarray:
        """Unclipped levels, which are NaN where there is no value."""
        missing = ~np.isfinite(pixels)
        if self.no_data is not None:
            with np.errstate(over="ignore"):  # the declared value may lie outside the type
                missing |= pixels == self.no_data
        return (np.where(missing, np.nan, pixels.astype(float)) - self.black) / (
            self.white - self.black
        )

    def show(self, pixels: np.ndarray) -> np.ndarray:
        return _grey_or_rgb(np.nan_to_num(self.levels(pixels)).clip(0, 1))


def _grey_or_rgb(levels: np.ndarray) -> np.ndarray:
    if levels.shape[2:] == (4,):  # CMYK
        return (1 - levels[..., :3]) * (1 - levels[..., 3:])
    return levels if levels.shape[2:] in ((), (3,)) else levels.mean(axis=2)


def preview(
    name: str, before: np.ndarray, after: np.ndarray, no_data: float | None = None
) -> Preview:
    """Take from a page and its denoised version the little that the figure needs."""
    stride = -(-max(before.shape[:2]) // _OVERVIEW_SIDE)
    small_before, small_after = before[::stride, ::stride], after[::stride, ::stride]
    display = _fit_display(small_before, small_after, no_data)

    removed = np.nan_to_num(display.levels(small_before) - display.levels(small_after))
    if removed.shape[2:] == (4,):  # more ink is less light
        removed = -(removed[..., :3] + removed[..., 3:])
    factor = _amplification(removed)

    side = min(*before.shape[:2], _CROP_SIDE, max(_SMALLEST_CROP_SIDE, min(before.shape[:2]) // 4))
    crops = {}
    for kind, (top, left) in _choose_crops(before, after, side, display).items():
        place = np.s_[top : top + side, left : left + side]
        crops[kind] = Crop(top, left, display.show(before[place]), display.show(after[place]))
    amplified = _grey_or_rgb((0.5 + factor * removed).clip(0, 1))
    return Preview(name, before.shape[:2], display.show(small_before), amplified, factor, crops)


def _fit_display(before: np.ndarray, after: np.ndarray, no_data: float | None) -> _Display:
    """Span the robust range of the denoised values, whatever their type and hot pixels."""
    before, after = (_Display(no_data).levels(pixels) for pixels in (before, after))
    known = np.isfinite(before) & np.isfinite(after)
    if not known.any():
        return _Display(no_data)
    black, white = np.percentile(after[known], [_OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT])
    # An almost even picture needs room for its noise: four deviations, or six medians, each way.
    room = 12 * np.median(np.abs(before - after)[known])
    span = max(white - black, room) or np.ptp(after[known]) or 1.0
    middle = (black + white) / 2
    return _Display(no_data, middle - span / 2, middle + span / 2)


def _amplification(removed: np.ndarray) -> int:
    """The largest round factor at which nine in ten of the changes stay well short of clipping."""
    changes = np.abs(removed[removed != 0])
    large = np.percentile(changes, 90) if changes.size else np.inf
    return max((factor for factor in _FACTORS if factor * large <= 0.35), default=1)


def _choose_crops(
    before: np.ndarray, after: np.ndarray, side: int, display: _Display
) -> dict[str, tuple[int, int]]:
    """The corners of the squares in which the denoised picture varies most, and least."""
    height, width = before.shape[:2]
    corners = [
        (top, left)
        for top in range(0, height - side + 1, side)
        for left in range(0, width - side + 1, side)
    ]
    scores = []
    for top, left in corners:
        place = np.s_[top : top + side, left : left + side]
        old, new = display.show(before[place]), display.show(after[place])
        steps = sum(np.abs(np.diff(new, axis=axis)).sum() for axis in (0, 1))
        gaps = np.isnan(display.levels(before[place])).sum()
        scores.append((steps, np.abs(old - new).mean(), gaps))
    variation, change, missing = np.transpose(scores)

    whole = np.flatnonzero(missing <= np.median(missing))
    # A burnt-out sky or a black border is flattest of all, and shows nothing of the noise.
    noisy = whole[change[whole] >= change[whole].mean() / 2]
    return {
        "detailed": corners[whole[variation[whole].argmax()]],
        "flat": corners[noisy[variation[noisy].argmin()]],
    }


def draw_denoising(path: Path, previews: Sequence[Preview]) -> None:
    """Two rows for each picture: it and its detailed crop; what was removed and its flat crop."""
    with panel_grid(path, 2 * len(previews), 3, (_PANEL_INCHES, _PANEL_INCHES + 0.2)) as panels:
        for rows, picture in zip(panels.reshape(-1, 2, 3), previews, strict=True):
            extent = (0, picture.shape[1], picture.shape[0], 0)
            _show(rows[0, 0], picture.whole, picture.name, extent=extent)
            if picture.kernel is None:
                title = f"removed, amplified ×{picture.factor} (grey is none)"
                _show(rows[1, 0], picture.removed, title, extent=extent)
            else:
                blur = np.pad(picture.kernel / picture.kernel.max(), 2)
                _show(rows[1, 0], blur, "the blur, on {}×{} pixels".format(*blur.shape[::-1]))
            for (_, left, right), (kind, crop) in zip(rows, picture.crops.items(), strict=True):
                _outline(rows[0, 0], crop, _COLOURS[kind])
                _show(left, crop.before, f"{kind} place, before", _COLOURS[kind])
                _show(right, crop.after, f"{kind} place, after", _COLOURS[kind])


def _show(panel: "Axes", image: np.ndarray, title: str, frame: str = "none", **more: Any) -> None:
    panel.imshow(image, cmap="gray", vmin=0, vmax=1, interpolation="nearest", **more)
    panel.set(xticks=[], yticks=[])
    panel.set_title(title, fontsize=11)
    panel.spines[:].set(visible=True, color=frame, linewidth=2.5)


def _outline(panel: "Axes", crop: Crop, colour: str) -> None:
    from matplotlib.patches import Rectangle

    side = len(crop.before)
    panel.add_patch(Rectangle((crop.left, crop.top), side, side, fill=False, color=colour, lw=2))
