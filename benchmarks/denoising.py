"""`nclearn.denoise` with no options, against the best classical method for each noise."""

import time
from functools import partial

import numpy as np
from scipy.special import ndtri
from skimage.restoration import inpaint_biharmonic

import nclearn
from benchmarks import pictures
from benchmarks.measuring import Setup, in_new_process
from benchmarks.page import Section

PEERS = ["bm3d", "scikit-image"]


def inpainting(noisy, level, clean):
    planes = zip(*(np.atleast_3d(a).transpose(2, 0, 1) for a in (noisy, clean)), strict=True)
    filled = [inpaint_biharmonic(plane / 255, plane != truth) for plane, truth in planes]
    return 255 * np.dstack(filled).reshape(noisy.shape)


def convex_tv(noisy, level, clean):
    convex = {"noise": "impulse", "method": "tv", "penalty": "l1", "loss": "l1"}
    return nclearn.denoise(noisy, strength=0.38 + 0.75 * level, **convex)


def bm3d(noisy, level, clean=None):
    """Clipping moves the mean of dark and bright pixels inwards. This undoes it, as we do."""
    from bm3d import bm3d, bm3d_rgb

    found = 255 * (bm3d if noisy.ndim == 2 else bm3d_rgb)(noisy / 255, level / 255)
    true = np.arange(256.0)
    noise = level * ndtri((np.arange(2000) + 0.5) / 2000)
    return np.interp(found, np.clip(true[:, None] + noise, 0, 255).mean(axis=1), true)


SALT = "salt and pepper {:.0%}", pictures.salt_and_pepper, inpainting
RANDOM = "random-valued {:.0%}", pictures.random_valued, convex_tv
GAUSSIAN = "Gaussian σ = {}", pictures.gaussian, bm3d
# The noise, its level, the target on the classic images, and whether the other sets get it too.
CASES = [
    (SALT, 0.1, 44.5, True),
    (SALT, 0.5, 35.0, False),
    (SALT, 0.7, None, False),
    (SALT, 0.9, None, False),
    (RANDOM, 0.1, 37.8, True),
    (RANDOM, 0.3, 32.3, False),
    (GAUSSIAN, 10, None, False),
    (GAUSSIAN, 25, 30.3, True),
    (GAUSSIAN, 50, None, False),
]


def mean_psnr(setup, method, clean, add, level):
    def scores():
        return np.mean(
            [
                pictures.psnr(method(add(image, level), level, image), image)
                for image in clean.values()
            ]
        )

    return setup.patient(len(clean)).time(scores, repeats=0).value or np.nan


def photo_seconds(data, height, width):
    """The warm time for a mosaic of a colour photograph with Gaussian noise."""
    photo = next(iter(pictures.folder(data, "colour").values()))
    padding = [
        (0, max(0, size - have)) for size, have in zip((height, width, 3), photo.shape, strict=True)
    ]
    noisy = pictures.gaussian(np.pad(photo, padding, "symmetric")[:height, :width], 25)
    nclearn.denoise(noisy[:128, :128])
    began = time.perf_counter()
    nclearn.denoise(noisy)
    return time.perf_counter() - began


def run(setup: Setup, section: Section) -> None:
    sets = {"classic": pictures.classic(setup.data)}
    if setup.quick:
        sets = {"house": {"house": sets["classic"]["house"]}}
    else:
        sets = {name: pictures.folder(setup.data, name) for name in ("bsd68", "colour")} | sets
    rows = []
    for name, clean in sets.items():
        for (label, add, peer), level, goal, everywhere in CASES:
            if everywhere or name == "classic":
                methods = lambda noisy, *_: noisy, lambda noisy, *_: nclearn.denoise(noisy), peer
                found = _, ours, theirs = [mean_psnr(setup, m, clean, add, level) for m in methods]
                marked = name + ", developed on" * (name == "classic")
                rows.append([marked, label.format(level), *(f"{x:.2f}" for x in found)])
                if goal and name == "classic":
                    section.at_least(label.format(level), ours, goal, " dB")
                    if peer is bm3d:
                        section.at_least("the same, above BM3D", ours - theirs, 0, " dB")
    section.text(
        """Mean PSNR in dB, with the noise rounded and clipped to 8 bits. nclearn shrinks the
        singular values of similar patches. Only the peers are told the noise: biharmonic inpainting
        the pixels that salt and pepper hit, TV-ℓ1 the rate of random values, and BM3D σ, with our
        correction for clipping. bsd68 has ten grey pictures, colour six (seen), and classic
        eight."""
    )
    section.table(["set", "noise", "noisy", "nclearn", "peer"], rows)

    noisy = pictures.gaussian(pictures.classic(setup.data)["boat"], 25)
    we, they = (
        setup.time(partial(nclearn.denoise, noisy)),
        setup.time(partial(bm3d, noisy, 25), repeats=1),
    )
    section.text(f"Gaussian noise on 512×512 takes {we}, and {they} with the bm3d package.")
    section.at_least("speed against bm3d", they.seconds / we.seconds, 3, "×")
    if not setup.quick:
        small, _ = in_new_process(photo_seconds, setup.data, 750, 1000)
        large, memory = in_new_process(photo_seconds, setup.data, 3000, 4000)
        section.text(
            f"With σ = 25, a colour photo takes {small:.1f} s at 0.75 megapixels, "
            f"and {large:.0f} s and {memory:.1f} GB at 12."
        )
        section.at_most(
            "time per pixel at 12 megapixels against 0.75", large / 16 / small, 1.25, "×"
        )
        section.at_most("peak memory at 12 megapixels", memory, 2, " GB")
