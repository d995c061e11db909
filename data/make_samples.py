"""Write the sample files of this folder again. README.md says what each is."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data

HERE = Path(__file__).parent


def pictures() -> None:
    random = np.random.default_rng(0)
    clean = data.camera()
    hit = random.random(clean.shape) < 0.1
    noisy = np.where(hit, 255 * random.integers(0, 2, clean.shape), clean).astype(np.uint8)
    iio.imwrite(HERE / "camera.png", clean)
    iio.imwrite(HERE / "camera-noisy.png", noisy)


if __name__ == "__main__":
    pictures()
