"""The README's picture: two noisy photographs, and what `denoise` makes of them with no options.

Both ship with scikit-image: the astronaut is NASA's, in the public domain, and the cameraman is
Lav Varshney's, CC0. Draws before-after.png.
"""

import imageio.v3 as iio
import numpy as np
from skimage import data

import nclearn

random = np.random.default_rng(0)
astronaut, camera = data.astronaut()[20:244, 115:339], data.camera()[70:294, 130:354]
grainy = np.clip(astronaut + random.normal(0, 30, astronaut.shape), 0, 255).astype(np.uint8)
speckled = np.where(
    random.random(camera.shape) < 0.5, 255 * random.integers(0, 2, camera.shape), camera
).astype(np.uint8)

panels = [grainy, nclearn.denoise(grainy), speckled, nclearn.denoise(speckled)]
iio.imwrite(
    "before-after.png", np.hstack([p if p.ndim == 3 else np.dstack([p] * 3) for p in panels])
)
assert np.std(panels[1] - astronaut * 1.0) < 9 and np.std(panels[3] - camera * 1.0) < 9
