"""Unicode confusables: texts that look alike but differ in their code points."""

import unicodedata

_PLAIN = str.maketrans(
    dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff")  # invisible
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
    | dict.fromkeys("\u2018\u2019\u02bc", "'")
    | dict.fromkeys("\u201c\u201d", '"')
    | {"\u00b5": "\u03bc", "\ufb00": "ff", "\ufb01": "fi", "\ufb02": "fl"}
    | {chr(0xFF01 + k): chr(0x21 + k) for k in range(94)}  # the full-width forms of ASCII
)


def skeleton(text: str) -> str:
    """The text's skeleton: the same for texts that look alike, as é in one or two code points."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.translate(_PLAIN)).strip()
