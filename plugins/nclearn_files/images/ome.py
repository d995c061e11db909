"""OME-XML is carried over as it is, apart from what ties it to the file that it came from."""

import math
import re
from xml.dom import minidom
from xml.parsers.expat import ExpatError

import numpy as np

_MULTI_FILE_NOTE = "the OME axes, pixel size and channel names, which describe a set of files"
_TYPES = {
    **{name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")},
    **{"bool": "bit", "float32": "float", "float64": "double"},
}


def declared_planes(xml: str) -> int:
    """How many planes the description speaks of, in this file or in others."""
    return sum(
        math.prod(int(size) for size in re.findall(r"""\bSize[ZCT]=["'](\d+)""", pixels))
        for pixels in re.findall(r"<(?:\w+:)?Pixels\b[^>]*", xml)
    )


def detach(xml: str, directories: dict[int, int], left_out: list[str]) -> bytes | None:
    """Return a description that stands alone in a new file, or None if there can be none.

    `directories` maps the old numbers of the directories that will be written to their new ones.
    """
    try:
        document = minidom.parseString(xml)
    except ExpatError:
        left_out.append("the damaged OME description, with its axes and pixel size")
        return None
    root = document.documentElement
    assert root
    # A file without a UUID of its own can be taken to mean itself only if it names no second one.
    own = {root.getAttribute("UUID")} if root.hasAttribute("UUID") else _uuids(root)
    own = own if len(own) == 1 else set()
    for image in _find(root, "Image"):
        blocks = _find(image, "TiffData")
        here = [_uuids(block) <= own and _directory(block) in directories for block in blocks]
        if not any(here):
            assert image.parentNode
            image.parentNode.removeChild(image)
            left_out.append("the OME description of pictures that are not in the new file")
        elif all(here):
            for block in blocks:
                block.setAttribute("IFD", str(directories[_directory(block)]))
                # A reader that followed the name would show the old file's pixels.
                for name in _find(block, "UUID"):
                    block.removeChild(name)
        else:
            left_out.append(_MULTI_FILE_NOTE)
            return None
    if not _find(root, "Image"):
        left_out.append(_MULTI_FILE_NOTE)
        return None
    if root.hasAttribute("UUID"):
        root.removeAttribute("UUID")
    return document.toxml(encoding="UTF-8")


def with_type(xml: bytes, dtypes: set[np.dtype]) -> bytes | None:
    """Declare a new type for all pixels; None if they have several, or one that OME lacks."""
    if len(dtypes) > 1 or not (name := _TYPES.get(next(iter(dtypes)).name)):
        return None
    document = minidom.parseString(xml)
    for pixels in _find(document, "Pixels"):
        pixels.setAttribute("Type", name)
        if pixels.hasAttribute("SignificantBits"):
            pixels.removeAttribute("SignificantBits")
    return document.toxml(encoding="UTF-8")


def _find(parent: minidom.Document | minidom.Element, name: str) -> list[minidom.Element]:
    return list(parent.getElementsByTagNameNS("*", name))


def _directory(block: minidom.Element) -> int:
    return int(block.getAttribute("IFD") or 0)


def _uuids(parent: minidom.Element) -> set[str]:
    return {
        (text.nodeValue or "").strip() for name in _find(parent, "UUID") for text in name.childNodes
    }
