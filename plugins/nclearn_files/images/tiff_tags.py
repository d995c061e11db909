"""The tags that make a TIFF a scientific file.

ImageJ, OME and tifffile describe a file's directories by their order. A new file with the same
directories in the same order can therefore keep the whole description.
"""

from __future__ import annotations

import json
import re
from typing import TYPE_CHECKING

from nclearn_files.images import tiff_codes as codes
from nclearn_files.images.picture import TiffTags
from nclearn_files.images.tiff_layout import TiffDirectory

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage

_CARRIED = {
    codes.COLOUR_MAP: "the colour table",
    codes.GDAL_METADATA: "the bands' names, units and scales",
    codes.NO_DATA: "the no-data value",
    **dict.fromkeys([33550, 33920, 33922, 34264, 50844], "the position on the map"),
    **dict.fromkeys([34735, 34736, 34737], "the map's coordinate system"),
    **dict.fromkeys([50838, 50839], "ImageJ's labels, colour tables and regions"),
}
# Tags that say only how the pixels are stored, or that `Page` has a field for.
_WRITTEN_ANEW = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 274, 277, 278, 279, 280, 281, 282, 283, 284),
    *(292, 293, 296, 297, 305, 317, 320, 322, 323, 324, 325, 330, 332, 338, 339, 340, 341, 347),
    *(529, 530, 531, 532, 700, 32997, 32998, 34675),
}
_SCIENTIFIC = "the axes, pixel size, units, spacing, frame interval and channel names that {} held"


def descriptions(
    file: TiffFile, directories: list[TiffDirectory], same_shapes: bool, left_out: list[str]
) -> list[tuple[bytes, str]]:
    """For each directory, the description to write, and what a note calls it if it is lost.

    `same_shapes` is false if a palette was widened, which a declared shape does not allow for.
    """
    kinds = {directory.series.kind for directory in directories if directory.series is not None}
    rest = [(b"", "")] * (len(directories) - 1)
    if file.is_ome and same_shapes and "shaped" not in kinds:
        from nclearn_files.images import ome

        numbers = {d.page.index: n for n, d in enumerate(directories) if not d.page.is_subifd}
        if xml := ome.detach(file.pages.first.description, numbers, left_out):
            return [(xml, _SCIENTIFIC.format("the OME description")), *rest]
    elif "imagej" in kinds and "shaped" not in kinds:
        text = directories[0].page.imagej_description or ""
        return [(text.encode(), _SCIENTIFIC.format("ImageJ's description")), *rest]
    elif same_shapes:
        return [_shaped_description(directory) for directory in directories]
    return [(b"", ""), *rest]


def _shaped_description(directory: TiffDirectory) -> tuple[bytes, str]:
    """tifffile's own description, which also serves for the axes of other makers' files."""
    series = directory.series
    if series is None:
        return b"", ""
    try:
        fields = json.loads(directory.page.shaped_description or "")
    except ValueError:
        fields = {"shape": series.shape} | ({} if "Q" in series.axes else {"axes": series.axes})
    fields.pop("truncated", None)  # every plane is about to get a directory
    field_names = ", ".join(name for name in fields if name != "shape")
    return json.dumps(fields).encode(), field_names and f"the TIFF's description ({field_names})"


def carry(
    directory: TiffDirectory, data: bytes, description: tuple[bytes, str], as_stored: bool
) -> tuple[TiffTags, list[str]]:
    """Return the tags that another TIFF can take over, and words for those that it cannot.

    `as_stored` is false if the values were changed in reading, as by looking them up in a palette.
    """
    page, (text, meaning) = directory.page, description
    tags, meanings, dropped = [], [meaning] if meaning else [], []
    for tag in page.tags:
        if tag.code in _CARRIED and (
            as_stored or tag.code not in (codes.COLOUR_MAP, codes.NO_DATA)
        ):
            content = data[tag.valueoffset : tag.valueoffset + tag.valuebytecount]
            if tag.code == codes.GDAL_METADATA:  # the statistics are those of the old pixels
                content = re.sub(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>', b"", content)
            tags.append((tag.code, int(tag.dtype), content))
            meanings.append(_CARRIED[tag.code])
        elif tag.code == codes.DESCRIPTION:
            is_carried = text and re.match(
                r'ImageJ=|\{.*"shape"|shape=|.*OME>\s*$', str(tag.value), re.S
            )
            if not is_carried and not re.fullmatch(r'(\{"shape": \[[\d, ]*\]\})?', str(tag.value)):
                dropped.append(tag.name)
        elif tag.code not in _WRITTEN_ANEW:
            dropped.append(tag.name)
    carried = TiffTags(
        page.parent.byteorder,
        description=text,
        others=tuple(tags),
        meanings=tuple(dict.fromkeys(meanings)),
        photometric=int(page.photometric) if as_stored else None,
        inverted=page.photometric == codes.WHITE_IS_ZERO and not as_stored,
        planar=page.shaped[0] > 1,
        volume=page.imagedepth > 1,
        resolution=tuple(map(page.tags.valueof, ("XResolution", "YResolution", "ResolutionUnit"))),
        dtype=page.dtype,
    )
    return carried, [f"the TIFF tags {', '.join(dict.fromkeys(dropped))}"] if dropped else []


def no_data(page: TiffPage) -> float | None:
    try:
        return float(page.tags.valueof(codes.NO_DATA, "").replace(",", "."))
    except (ValueError, AttributeError):
        return None
