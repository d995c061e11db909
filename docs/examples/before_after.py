"""The README's picture: simulated noise and shake, and what nclearn makes of them with no options.

The photographs ship with scikit-image: the astronaut is NASA's, in the public domain, the cameraman
is Lav Varshney's and the coffee Rachel Michetti's, both CC0. Draws before-after.png.
"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data

import nclearn

face, camera = np.s_[20:244, 115:339], data.camera()[70:294, 130:354]
samples = Path(__file__).resolve().parents[2] / "data"
photo = iio.imread(samples / "photo.jpg")
random = np.random.default_rng(0)
speckled = np.where(
    random.random(camera.shape) < 0.5, 255 * random.integers(0, 2, camera.shape), camera
).astype(np.uint8)

shaken, cup = iio.imread(samples / "shaken.png"), np.s_[70:294, 80:304]

before = [photo[face], np.dstack([speckled] * 3), shaken[cup]]
after = [
    nclearn.denoise(photo)[face],
    np.dstack([nclearn.denoise(speckled)] * 3),
    nclearn.deblur(shaken)[cup],
]
iio.imwrite("before-after.png", np.vstack([np.hstack(before), np.hstack(after)]))
assert np.std(after[0] - data.astronaut()[face] * 1.0) < 9
assert np.std(after[1][..., 0] - camera * 1.0) < 9
assert not np.array_equal(after[2], before[2])
