"""JPEG repair, deblurring and enlarging."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image
from scipy import ndimage, signal, sparse
from skimage import restoration

import nclearn
from benchmarks import pictures
from benchmarks.measuring import Setup
from benchmarks.page import Section

PEERS = ["scikit-image"]
GAINS = {10: 1.45, 30: 1.35, 75: 0.8, 95: 0.4}
_BORDER, _FURTHEST = 20, 5


def repaired(clean, quality):
    """The PSNR of the JPEG, and of its repair."""
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(clean).save(path := Path(folder, "a.jpg"), quality=quality)
        picture = nclearn.io.read_image(path)
    return [pictures.psnr(p.pages[0], clean) for p in (picture, nclearn.denoise(picture))]


def middle(image, side):
    top, left = ((length - side) // 2 for length in image.shape[:2])
    return image[top : top + side, left : left + side]


def aligned_psnr(image, scene):
    """At the best shift, to an eighth of a pixel, and without a border."""
    inner, spline = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER], ndimage.spline_filter(image * 1.0)

    def at(shift):
        moved = ndimage.shift(spline, shift, mode="mirror", prefilter=False)
        return pictures.psnr(moved[inner], scene[inner])

    whole = [np.subtract(place, _FURTHEST) for place in np.ndindex((2 * _FURTHEST + 1,) * 2)]
    best = max(whole, key=lambda s: pictures.psnr(np.roll(image, s, (0, 1))[inner], scene[inner]))
    for step in (1 / 2, 1 / 4, 1 / 8):
        best = max((best + step * np.subtract(place, 1) for place in np.ndindex(3, 3)), key=at)
    return at(best)


def shots(data, scene):
    folder = data / "images" / "shaken"
    for k in range(1, 9):
        shot = iio.imread(folder / f"{scene}_kernel{k}.png")
        yield shot, np.load(folder / f"kernel{k}.npy"), iio.imread(folder / f"{scene}.png")


def shake(length, seed):
    """A kernel from a hand's smooth random path, about this long."""
    random = np.random.default_rng(seed)
    moves = ndimage.gaussian_filter1d(random.normal(size=(2, 400)), 25) + random.normal(
        0, 0.05, (2, 1)
    )
    path = np.cumsum(moves, axis=1)
    path = (path - path.mean(axis=1, keepdims=True)) * length / np.ptp(path, axis=1).max()
    half = int(np.abs(path).max()) + 2
    fine = np.histogram2d(*path, 4 * (2 * half + 1), [(-half - 0.5, half + 0.5)] * 2)[0]
    kernel = ndimage.gaussian_filter(fine, 1.5).reshape(2 * half + 1, 4, -1, 4).sum(axis=(1, 3))
    return kernel / kernel.sum()


def blurred(scene, kernel, noise=1.5):
    """The shot, and the part of the scene that it shows."""
    shot = signal.fftconvolve(scene * 1.0, kernel[(...,) + (None,) * (scene.ndim - 2)], "valid")
    half = len(kernel) // 2
    return pictures.gaussian(shot, noise), scene[half:-half, half:-half]


def wiener(shot, kernel, scene):
    padded = np.pad(shot / 255, 40, "symmetric")
    tries = (restoration.wiener(padded, kernel, b)[40:-40, 40:-40] for b in (0.002, 0.006, 0.02))
    return max(aligned_psnr(255 * one, scene) for one in tries)


def jpeg(setup, section):
    grey = pictures.folder(setup.data, "classic5").values()
    colour = [middle(p, 320) for p in [*pictures.folder(setup.data, "kodak").values()][6:]]
    rows = []
    for quality, goal in GAINS.items():
        before, after = np.mean([repaired(p, quality) for p in colour], axis=0)
        rows.append([quality, "", "", f"{before:.2f}", f"{after:.2f}"])
        section.at_least(f"colour at quality {quality}, gain", after - before, goal, " dB")
        if goal := {10: 29.05, 30: 32.55}.get(quality):
            before, after = np.mean([repaired(p, quality) for p in grey], axis=0)
            rows[-1][1:3] = f"{before:.2f}", f"{after:.2f}"
            section.at_least(f"classic5 at quality {quality}", after, goal, " dB")
    section.text(
        """Mean PSNR in dB of JPEGs that Pillow saved: the five grey pictures of classic5, and the
        central 320×320 of Kodak's 7 to 12. On classic5 at qualities 10 and 30, the trained AR-CNN
        has 29.03 and 32.51, and DnCNN-3 29.40 and 32.91. Other pictures were developed on."""
    )
    section.table(["quality", "classic5", "repaired", "Kodak", "repaired"], rows)


def deblurring(setup, section):
    found = {
        scene: np.array(
            [
                [
                    aligned_psnr(shot, truth),
                    wiener(shot, kernel, truth),
                    aligned_psnr(nclearn.deblur(shot, kernel), truth),
                    aligned_psnr(nclearn.deblur(shot), truth),
                ]
                for shot, kernel, truth in shots(setup.data, scene)
            ]
        )
        for scene in ("im1", "im2")
    }
    both = np.vstack([*found.values()])
    section.text(
        """Sixteen really shaken shots of two scenes (Levin et al. 2009), aligned to an eighth of a
        pixel and without a border of 20. Wiener's filter is told the blur, and gets each shot's
        best setting. The trained IRCNN's stored results have 31.78 dB."""
    )
    named = {"first scene, developed on": found["im1"], "second scene": found["im2"], "both": both}
    section.table(
        ["", "shot", "Wiener", "nclearn, told the blur", "nclearn"],
        [[name, *(f"{x:.2f}" for x in scores.mean(axis=0))] for name, scores in named.items()],
    )
    section.at_least("with the kernel", both[:, 2].mean(), 34.0, " dB")
    section.at_least("without it", both[:, 3].mean(), 33.0, " dB")
    section.at_least("the least gain", least := np.min(both[:, 3] - both[:, 0]), 0, " dB")

    sharp = [*pictures.folder(setup.data, "clean").values()][::3]
    changed = [pictures.psnr(d, p) for p in sharp if not np.array_equal(d := nclearn.deblur(p), p)]
    section.at_least("sharp pictures, at worst", min(changed, default=99), 35, " dB")
    photo = iio.imread(next((setup.data / "images/real/whole").glob("*_real.*")))
    shot = blurred(middle(photo, 1030), shake(21, 0))[0][:1000, :1000]
    ours, usual = (
        setup.time(partial(f, p), np.size, 1)
        for f, p in [(nclearn.deblur, shot), (nclearn.denoise, photo)]
    )
    ratio = ours.seconds / (usual.seconds / (photo.size / 3e6))
    section.text(
        f"""The least gain is {least:.1f} dB. Of {len(sharp)} sharp pictures, deblurring changes
        {len(changed)}. A megapixel in colour takes {ours}, {ratio:.0f} times as long as denoising
        one of a photo."""
    )
    section.at_most("a megapixel against denoising", ratio, 20, "×")


def enlarging(setup, section):
    found = []
    for clean in pictures.folder(setup.data, "classic5").values():
        clean = middle(clean, 256)
        halve = sparse.kron(sparse.eye(128), [[0.5, 0.5]])
        operator = sparse.kron(halve, halve)
        small = (operator @ clean.ravel()).reshape(128, 128).round()
        cubic = ndimage.zoom(small, 2, mode="nearest", grid_mode=True)
        found.append(
            [pictures.psnr(p, clean) for p in (cubic, nclearn.restore(small, operator, cubic))]
        )
    cubic, ours = np.mean(found, axis=0)
    section.text(
        f"""Enlarging the halved centres of classic5 with `restore` gives {ours:.2f} dB, and cubic
        splines {cubic:.2f}."""
    )


def run(setup: Setup, section: Section) -> None:
    warnings.simplefilter("ignore")
    for part in (jpeg, deblurring, enlarging):
        part(setup, section)
