"""The README's picture: simulated noise, and what `denoise` makes of it with no options.

Both photographs ship with scikit-image: the astronaut is NASA's, in the public domain, and the
cameraman is Lav Varshney's, CC0. Draws before-after.png.
"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data

import nclearn

face, camera = np.s_[20:244, 115:339], data.camera()[70:294, 130:354]
photo = iio.imread(Path(__file__).resolve().parents[2] / "data" / "photo.jpg")
random = np.random.default_rng(0)
speckled = np.where(
    random.random(camera.shape) < 0.5, 255 * random.integers(0, 2, camera.shape), camera
).astype(np.uint8)

panels = [photo[face], nclearn.denoise(photo)[face], speckled, nclearn.denoise(speckled)]
iio.imwrite(
    "before-after.png", np.hstack([p if p.ndim == 3 else np.dstack([p] * 3) for p in panels])
)
assert np.std(panels[1] - data.astronaut()[face] * 1.0) < 9 and np.std(panels[3] - camera * 1.0) < 9
