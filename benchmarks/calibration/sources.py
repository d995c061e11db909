"""The real pictures that the network is fitted on. All others are kept for reporting."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import pictures


@dataclass(frozen=True)
class Sources:
    """Clean pictures, and noisy ones with their truths, in 8 bits and with an axis of channels."""

    scenes: list[np.ndarray]
    busy: list[np.ndarray]
    pairs: dict[str, list[tuple[np.ndarray, np.ndarray]]]

    @classmethod
    def read(cls, data: Path, spare: bool = False) -> "Sources":
        """`spare` leaves out every fourth clean picture, to try a change on."""
        scenes, busy, kodak = (
            [np.atleast_3d(image)[..., :3] for image in pictures.folder(data, name).values()]
            for name in ("scenes", "busy", "kodak")
        )
        if spare:
            del scenes[::4], busy[::4]
        microscopes = pictures.pairs(data, "microscopes")
        first = {name: pair for name, pair in microscopes.items() if name.endswith("_1")}
        pairs = {
            "polyu": pictures.pairs(data, "polyu").values(),
            "cc15": list(pictures.pairs(data, "cc15").values())[::2],
            "sidd": pictures.pairs(data, "sidd").values(),
            "wide-field": [pair for name, pair in first.items() if "WideField" in name],
            "scanned": [pair for name, pair in first.items() if "WideField" not in name]
            + list(pictures.pairs(data, "fmd").values()),
        }
        pairs = {name: [tuple(np.atleast_3d(*pair)) for pair in own] for name, own in pairs.items()}
        return cls(scenes, busy + kodak[:6], pairs)
