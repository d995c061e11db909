"""Development shots for judging blurs: sharp, evenly blurred, and blurred in other ways."""

import imageio.v3 as iio
import numpy as np
from scipy import ndimage, signal

from benchmarks import blurs, pictures, restoring

SIDE, _BORDER = 256, 32
DAMAGE = ["sharp", "disc", "shake", "sharp", "line", "turned", "soft", "disc", "partly"]


def scenes(data):
    side = SIDE + 2 * _BORDER
    found = [*pictures.folder(data, "kodak").values()][:6]
    found += [*pictures.folder(data, "scenes").values(), *pictures.folder(data, "busy").values()]
    found = [np.atleast_3d(scene)[..., :3].mean(axis=2) for scene in found]
    found += [blurs.printed_page(seed, side) for seed in range(20)]
    found += [blurs.graphic(seed, side) for seed in range(6)]
    grown = (
        np.pad(s, [(max(side - n + 1, 0) // 2,) * 2 for n in s.shape], "reflect") for s in found
    )
    return [restoring.middle(scene, side) * 1.0 for scene in grown]


def damaged(scene, kind, random):
    if kind == "sharp":
        return scene
    if kind == "turned":
        angles = np.linspace(-1, 1, 9) * random.uniform(1, 3)
        return np.mean([ndimage.rotate(scene, a, reshape=False, order=1) for a in angles], axis=0)
    if kind == "soft":
        return ndimage.gaussian_filter(scene, random.uniform(0.6, 2.5))
    kernel = {
        "line": blurs.line(random.uniform(5, 28), random.uniform(0, 180)),
        "shake": restoring.shake(random.uniform(8, 28), random.integers(1000)),
    }.get(kind, blurs.disc(random.uniform(2, 10)))
    gamma = random.choice([1, 2.2])  # a lens blurs the light, and not the stored values
    shot = signal.fftconvolve(scene**gamma, kernel, "same").clip(0) ** (1 / gamma)
    if kind == "partly":
        shot[:, : len(shot) // 2] = scene[:, : len(shot) // 2]
    return shot


def shots(data):
    """The kind of damage, the shot and its scene; the same on every call."""
    inner, order = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER], np.random.default_rng(0)
    for shot, _, scene in restoring.shots(data, "im1"):
        yield "shake", shot, scene
    found = scenes(data)
    for k, index in enumerate(np.concatenate([order.permutation(len(found)) for _ in range(2)])):
        random, kind = np.random.default_rng(k), DAMAGE[k % len(DAMAGE)]
        shot = damaged(found[index], kind, random)[inner]
        shot = np.rint(shot + random.normal(0, random.choice([0.5, 1, 1, 2, 3]), shot.shape))
        shot = shot.clip(0, 255).astype(np.uint8)
        if random.random() < 0.25:
            shot = iio.imread(iio.imwrite("<bytes>", shot, extension=".jpg", quality=90))
        yield kind, shot, found[index][inner]
