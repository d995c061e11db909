"""The blurs that a few numbers describe: the disc of missed focus, and straight motion."""

from dataclasses import dataclass

import numpy as np

_SAMPLES = 8  # along each pixel of a line


@dataclass(frozen=True)
class Defocus:
    radius: float

    def __str__(self) -> str:
        return f"missed focus of radius {self.radius:g}"

    @property
    def flag(self) -> str:
        return f"--defocus {self.radius:g}"

    @property
    def width(self) -> float:
        return 2 * self.radius

    @property
    def kernel(self) -> np.ndarray:
        half = int(np.ceil(self.radius - 0.5))
        distances = np.hypot(*np.ogrid[-half : half + 1, -half : half + 1])
        covered = (self.radius + 0.5 - distances).clip(0, 1)
        return (covered / covered.sum()).astype(np.float32)


@dataclass(frozen=True)
class Motion:
    length: float
    angle: float  # in degrees, anticlockwise from the horizontal

    def __str__(self) -> str:
        return f"straight motion of {self.length:g} pixels at {self.angle:g} degrees"

    @property
    def flag(self) -> str:
        return f"--motion {self.length:g},{self.angle:g}"

    @property
    def width(self) -> float:
        return self.length

    @property
    def kernel(self) -> np.ndarray:
        """Each point of the path is shared among its four nearest pixels."""
        half, count = int(np.ceil(self.length / 2)), int(np.ceil(_SAMPLES * self.length))
        along = ((np.arange(count) + 0.5) / count - 0.5) * self.length
        turn = np.radians(self.angle)
        path = np.outer([-np.sin(turn), np.cos(turn)], along)
        rows, columns = (1 - np.abs(path[..., None] - np.arange(-half, half + 1))).clip(0)
        return (rows.T @ columns / count).round(9).astype(np.float32)


Shape = Defocus | Motion
