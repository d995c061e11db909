"""Converting a page to what an output format can hold, with a note for each loss."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nclearn import InputError
from nclearn_files.images.picture import Page, negative
from nclearn_files.images.tiff_codes import WHITE_IS_ZERO

_METADATA = {
    "icc": "the colour profile",
    "cicp": "the HDR or wide colour space, so the colours will look different",
    "exif": "the EXIF data",
    "xmp": "the XMP data",
    "png_colour": "the PNG gamma and colour-space information",
    "resolution": "the resolution",
}


@dataclass(frozen=True)
class ImageFormat:
    """An output format: `holds` names features, and the fields of `Page`, that it can store."""

    name: str
    holds: tuple[str, ...]
    max_side: int = 2**31 - 1


def convert_for(page: Page, target: ImageFormat, notes: list[str]) -> Page:
    """Return the nearest page that `target` can store, and add to `notes` what was lost."""
    if max(page.colour.shape[:2]) > target.max_side:
        raise InputError(f"{target.name} holds at most {target.max_side:,} pixels a side; use TIFF")
    notes += [f"left out {what}" for what in page.unread]
    if page.from_palette and target.name != "GIF":
        notes.append("the palette was widened to full colour")
    if page.tiff and page.tiff.photometric == WHITE_IS_ZERO and "tiff" not in target.holds:
        notes.append(f"{target.name} cannot show zero as white, so the values were inverted")
        page = replace(page, colour=negative(page.colour, page.maxval))
    for step in (
        _convert_depth,
        _convert_alpha,
        _convert_channels,
        _apply_orientation,
        _drop_metadata,
    ):
        page = step(page, target, notes)
    return page


def _convert_depth(page: Page, target: ImageFormat, notes: list[str]) -> Page:
    colour, dtype, maxval = page.colour, page.colour.dtype, page.maxval
    if dtype == np.bool_:
        if "1-bit" not in target.holds or page.alpha is not None or page.channels > 1:
            notes.append("the 1-bit picture was widened to 8 bits")
            dtype = np.dtype(np.uint8)
    elif dtype != np.uint8 and "any type" not in target.holds:
        dtype = np.dtype(np.uint16 if "16-bit" in target.holds else np.uint8)
        if dtype != colour.dtype:
            notes.append(
                f"{target.name} cannot hold {colour.dtype.name} values, so they were reduced to "
                f"{8 * dtype.itemsize} bits; TIFF keeps them"
            )
            if colour.dtype.kind != "u" or colour.itemsize > 2:
                if page.no_data is not None:  # or a value such as -9999 would set the scale
                    colour = np.where(colour == page.no_data, np.nan, colour)
                colour, maxval = _to_unit_range(colour, notes), None
    if maxval and "maxval" not in target.holds:
        notes.append(f"values were scaled from 0-{maxval} to 0-{_white(dtype)} to display the same")
        colour, maxval = _as_dtype(colour / maxval, dtype), None
    alpha = page.alpha
    if alpha is not None:
        alpha = _as_dtype(alpha / page.maxval if page.maxval else alpha, dtype)
    return replace(page, colour=_as_dtype(colour, dtype), alpha=alpha, maxval=maxval)


def _to_unit_range(colour: np.ndarray, notes: list[str]) -> np.ndarray:
    """Map values of a type without an agreed white into 0 to 1, clipping none that is finite."""
    values = colour.astype(np.float64)
    finite = np.isfinite(values)
    if not finite.all():
        notes.append("values that are not finite became black or white")
    low, high = values.min(where=finite, initial=0), values.max(where=finite, initial=1)
    if (low, high) != (0, 1):
        notes.append(f"values were scaled so that {low:g} is black and {high:g} is white")
    return np.nan_to_num((values - low) / (high - low))


def _white(dtype: np.dtype) -> int:
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def _as_dtype(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Change the type, so that white stays white."""
    if values.dtype == dtype:
        return values
    scaled = np.clip(values / _white(values.dtype), 0, 1) * _white(dtype)
    return (scaled if dtype.kind == "f" else np.rint(scaled)).astype(dtype)


def _convert_alpha(page: Page, target: ImageFormat, notes: list[str]) -> Page:
    if page.alpha is None:
        return page
    if _looks_like_a_picture(page.alpha):
        notes.append(
            "the last channel is marked as transparency and was left as it is, "
            "though it looks like a picture"
        )
    if page.premultiplied and "premultiplied" not in target.holds:
        straight = np.atleast_3d(page.colour) / np.maximum(page.alpha, 1)[..., None]
        colour = _as_dtype(straight.reshape(page.colour.shape), page.colour.dtype)
        page = replace(page, colour=colour, premultiplied=False)
    if "alpha" in target.holds:
        return page
    notes.append(f"{target.name} cannot hold transparency, so the picture is now opaque")
    return replace(page, alpha=None)


def _looks_like_a_picture(alpha: np.ndarray) -> bool:
    """Real transparency is mostly flat or smooth, so its steps seldom change direction."""
    steps = np.sign(np.diff(alpha[:: 1 + len(alpha) // 64].astype(float), axis=1))
    return steps.shape[1] > 16 and bool(np.mean(steps[:, 1:] * steps[:, :-1] < 0) > 0.3)


def _convert_channels(page: Page, target: ImageFormat, notes: list[str]) -> Page:
    if page.cmyk and "cmyk" not in target.holds:
        notes.append(
            f"{target.name} cannot hold CMYK, so the colours were converted to RGB, approximately "
            "and without a colour profile"
        )
        light = 1 - page.colour / _white(page.colour.dtype)
        rgb = _as_dtype(light[..., :3] * light[..., 3:], page.colour.dtype)
        return replace(page, colour=rgb, cmyk=False, icc=None)
    if not page.cmyk and page.channels not in (1, 3) and "any channels" not in target.holds:
        raise InputError(f"{target.name} cannot hold {page.channels} channels; use TIFF")
    return page


def _apply_orientation(page: Page, target: ImageFormat, notes: list[str]) -> Page:
    if page.orientation == 1 or "orientation" in target.holds:
        return page
    notes.append(f"{target.name} has no orientation tag, so the pixels were turned upright")
    transposed = page.orientation >= 5
    down = -1 if page.orientation in (3, 4, 7, 8) else 1
    across = -1 if page.orientation in (2, 3, 6, 7) else 1

    def upright(values: np.ndarray) -> np.ndarray:
        return (values.swapaxes(0, 1) if transposed else values)[::down, ::across]

    return replace(
        page,
        colour=upright(page.colour),
        alpha=None if page.alpha is None else upright(page.alpha),
        resolution=page.resolution[::-1] if page.resolution and transposed else page.resolution,
        orientation=1,
    )


def _drop_metadata(page: Page, target: ImageFormat, notes: list[str]) -> Page:
    lost: dict[str, Any] = {
        name: () if name == "png_colour" else None
        for name in _METADATA
        if getattr(page, name) and name not in target.holds
    }
    if page.resolution and not page.per_inch and "aspect" not in target.holds:
        lost["resolution"] = None
    if page.icc:  # the profile says the same
        lost.pop("cicp", None)
    notes += [f"the {target.name} file does not keep {_METADATA[name]}" for name in lost]
    if page.tiff and "tiff" not in target.holds:
        notes += [f"the {target.name} file does not keep {what}" for what in page.tiff.meanings]
    return replace(page, **lost)
