"""The test pictures, and the noise that is added to them: seed 0, rounded and clipped to 8 bits."""

from io import BytesIO
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image

CLASSIC = ["boat", "couple", "fingerprint", "hill", "house", "lena", "man", "peppers"]


def classic(data: Path) -> dict[str, np.ndarray]:
    return {name: iio.imread(data / "images" / "classic" / f"{name}.png") for name in CLASSIC}


def salt_and_pepper(clean: np.ndarray, rate: float) -> np.ndarray:
    random = np.random.default_rng(0)
    hit = random.random(clean.shape) < rate
    return np.where(hit, 255 * random.integers(0, 2, clean.shape), clean).astype(np.uint8)


def pairs(data: Path, name: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The really noisy pictures of a set, each with its truth."""
    paths = sorted(p for p in (data / "images" / "real" / name).iterdir() if "_real." in p.name)
    return {
        path.stem.removesuffix("_real"): (
            iio.imread(path),
            iio.imread(path.with_name(path.name.replace("_real.", "_mean."))),
        )
        for path in paths
    }


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    error = np.clip(np.rint(image), 0, 255).astype(float) - clean
    return float(10 * np.log10(255**2 / np.mean(error**2)))


def random_valued(clean: np.ndarray, rate: float) -> np.ndarray:
    random = np.random.default_rng(0)
    hit = random.random(clean.shape) < rate
    return np.where(hit, random.integers(0, 256, clean.shape), clean).astype(np.uint8)


def gaussian(clean: np.ndarray, sigma: float) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    return np.clip(np.rint(clean + sigma * noise), 0, 255).astype(np.uint8)


def jpeg(image: np.ndarray, quality: int = 75) -> np.ndarray:
    Image.fromarray(image).save(buffer := BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(buffer))


def folder(data: Path, name: str) -> dict[str, np.ndarray]:
    return {path.stem: iio.imread(path) for path in sorted((data / "images" / name).iterdir())}
