"""XMP is carried over as it is, apart from what it says of data that no output will hold."""

import re

# Phones append a gain map, a depth map or a short film to a photo, and announce it here. A gallery
# that found the announcement alone would take the file to be damaged.
_ATTACHMENTS = re.compile(
    rb"<(G?Container:Directory)\b.*?</\1>"
    rb"|\s(?:G?Camera:(?:MotionPhoto|MicroVideo)\w*|hdrgm:Version|xmpNote:HasExtendedXMP)"
    rb"""=(?:"[^"]*"|'[^']*')""",
    re.DOTALL,
)


def detach(xmp: bytes | None) -> tuple[bytes | None, tuple[str, ...]]:
    """Return the packet without announcements of attachments, and words for those attachments."""
    if not xmp:
        return None, ()
    kept, count = _ATTACHMENTS.subn(b"", xmp)
    return kept, ("the attached gain map, depth map, film or extended XMP",) if count else ()
