"""A sensor's stripes and mosaic: removing the one, sparing the other, and recognising both.

`python -m benchmarks.stripes FOLDER` fits the thresholds for recognising them.
"""

import sys
import warnings
from collections import defaultdict
from itertools import chain, product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import nclearn
from benchmarks import pictures
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn_imaging._estimation import mosaic, stripes

PEERS = []
_WIDTHS = 4, 6, 8, 12, 16, 24  # of the Gaussian that gives the baseline's slow part
_FALSE_ALARM = 10  # costs as much as so many misses
_REAL_WEIGHT = 20  # a real striped picture counts as so many drawn ones
_MARGIN = 0.8  # in fitting, a picture that comes this near every threshold is a false alarm


def grey(image):
    return image if image.ndim == 2 else image[..., :3].mean(axis=2).round().astype(np.uint8)


def striped(clean, deviation, seed, noise=3, per_channel=False):
    shape = clean.shape[1:] if per_channel else (clean.shape[1], 1)[: clean.ndim - 1]
    offsets = np.random.default_rng(seed + 1).normal(0, deviation, shape)
    return pictures.gaussian(clean + offsets, noise)


def median_destriped(image, width):
    """The median step between neighbouring columns, summed, less its slow part."""
    steps = np.diff(image * 1.0, axis=1, prepend=image[:, :1])
    profile = np.cumsum(np.median(steps, axis=0), axis=0)
    offsets = profile - ndimage.gaussian_filter1d(profile, width, axis=0)
    return np.clip(np.rint(image - offsets), 0, 255).astype(np.uint8)


def bayer(colour, gains=(0.5, 1, 0.65)):
    """An RGGB frame. The gains are a typical sensor's, before white balance."""
    y, x = np.indices(colour.shape[:2])
    return (colour[..., :3] * gains)[y, x, y % 2 + x % 2]


def demosaiced(colour):
    frame = pictures.gaussian(bayer(colour), 5)
    y, x = np.indices(frame.shape)
    sites = [1.0 * (y % 2 + x % 2 == k) for k in range(3)]
    tent = np.outer([1, 2, 1], [1, 2, 1])
    planes = [ndimage.convolve(frame * s, tent) / ndimage.convolve(s, tent) for s in sites]
    return np.dstack(planes).round()


def halftones(image):
    """Ordered dither, error diffusion and a printer's screen, as they are and as JPEG."""
    order = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]])
    y, x = np.indices(image.shape)
    screen = 128 + 127 * np.cos(np.pi * x / 3) * np.cos(np.pi * y / 3)
    diffused = np.array(Image.fromarray(image).convert("1"))
    for dots in (image > 16 * order[y % 4, x % 4] + 8, diffused, image > screen):
        yield (printed := 255 * dots.astype(np.uint8))
        yield pictures.jpeg(printed)


def fenced(image, seed):
    """Behind upright bars from top to bottom, 3 to 12 pixels apart."""
    period = np.random.default_rng(seed).uniform(3, 12)
    cover = np.clip(0.5 + 2 * np.cos(2 * np.pi * np.arange(image.shape[1]) / period), 0, 1)
    return pictures.gaussian(image * (1 - cover) + 200 * cover, 2)


def stripe_examples(photos):
    """(kind, whether it has stripes, the picture)."""
    for seed, image in enumerate(map(grey, photos)):
        yield "stripes of deviation 8", True, striped(image, 8, seed)
        yield "stripes of deviation 3", True, striped(image, 3, seed)
        yield "behind a drawn fence", False, fenced(image, seed)
        for turned in (image, image.T):
            yield "as they are, both ways", False, turned
            yield "with noise of 10, both ways", False, pictures.gaussian(turned, 10)
            yield "JPEG of quality 15, both ways", False, pictures.jpeg(turned, 15)


def mosaic_examples(photos):
    for seed, photo in enumerate(photos):
        image = grey(photo)
        yield "grey", False, image
        yield "grey with noise of 20", False, pictures.gaussian(image, 20)
        yield "grey with salt and pepper", False, pictures.salt_and_pepper(image, 0.2)
        yield "dark, with sparse specks", False, pictures.salt_and_pepper(image // 16, 0.01)
        yield "grey with stripes", False, striped(image, 8, seed)
        yield from (("halftones", False, dots) for dots in halftones(image[:192, :192]))
        if photo.ndim == 3:
            yield "mosaics", True, pictures.gaussian(bayer(photo), 5)
            yield "white-balanced mosaics", True, pictures.gaussian(bayer(photo, 1), 5)
            yield "demosaiced, the green channel", False, demosaiced(photo)[..., 1]


def measured(measure, examples, axes):
    """The kinds, the truths, and a row of features for each example."""
    found = [
        (kind, truth, measure(planes := np.expand_dims(image, axes), np.zeros(planes.shape, bool)))
        for kind, truth, image in examples
    ]
    kinds, truths, features = map(np.array, zip(*found, strict=True))
    return kinds, truths, features.reshape(len(kinds), -1)


def kodak(data):
    return [*pictures.folder(data, "kodak").values()]


def removal(setup, section):
    photos, rows = kodak(setup.data)[6 : 7 if setup.quick else None], []
    cases = {
        "grey": ([*map(grey, photos)], False),
        "colour, the same stripes in each channel": (photos, False),
        "colour, each channel its own": (photos, True),
    }
    for name, (cleans, own) in cases.items():
        shots = [striped(clean, 8, seed, per_channel=own) for seed, clean in enumerate(cleans)]

        def score(images, cleans=cleans):
            return np.mean([*map(pictures.psnr, images, cleans)])

        destriped = max(([median_destriped(shot, w) for shot in shots] for w in _WIDTHS), key=score)
        plain = score(map(nclearn.denoise, destriped))
        ours = score(nclearn.denoise(shot, stripes="columns") for shot in shots)
        rows.append([name, *(f"{x:.2f}" for x in (score(shots), plain, ours))])
        section.at_least(f"{name}, ahead of the baseline", ours - plain, 0.5, " dB")
    section.text(
        """Mean PSNR in dB on Kodak's 7 to 12, held out, with column offsets of deviation 8 and
        noise of 3. The baseline subtracts the summed median differences between columns,
        high-passed at the best width, and then runs `denoise`."""
    )
    section.table(["", "input", "baseline", '`stripes="columns"`'], rows)


def mosaics(setup, section):
    found = []
    for photo in kodak(setup.data)[6 : 7 if setup.quick else None]:
        noisy = pictures.gaussian(clean := bayer(photo[:256, :256]), 5)
        found.append([pictures.psnr(p, clean) for p in (noisy, nclearn.denoise(noisy))])
    before, after = np.transpose(found)
    section.text(
        f"""Mosaics of the same pictures with noise of 5 go from {before.mean():.2f} to
        {after.mean():.2f} dB. The least gain is {np.min(after - before):.2f} dB."""
    )
    section.at_least("the least gain on a mosaic", np.min(after - before), 0, " dB")


def recognition(setup, section):
    photos = [*pictures.folder(setup.data, "clean").values(), *kodak(setup.data)[6:]]
    photos = photos[:: 8 if setup.quick else 1]
    thermal = map(grey, pictures.folder(setup.data, "striped").values())
    real = [
        grey(noisy)
        for name in ("cc15", "microscopes", "polyu")
        for noisy, _ in pictures.pairs(setup.data, name).values()
    ]
    tally = defaultdict(list)
    for kind, truth, image in stripe_examples(photos):
        tally["stripes", kind, truth].append(_has_stripes(image))
    for kind, truth, images in (
        ("thermal cameras, developed on", True, thermal),
        ("real noise", False, real),
    ):
        tally["stripes", kind, truth] = [_has_stripes(p) or _has_stripes(p.T) for p in images]
    examples = [*mosaic_examples(photos), *(("real noise", False, image) for image in real)]
    for kind, truth, found in zip(*measured(mosaic.is_mosaic, examples, (0, 1)), strict=True):
        tally["a mosaic", kind, truth].append(found[0])
    section.text(
        f"""Detection. Apart from the thermal and really noisy pictures, all are made from
        {len(photos)} held-out landscapes, buildings and textures."""
    )
    section.table(
        ["looking for", "pictures", "should be found", "found"],
        [
            [what, kind, "yes" if truth else "no", f"{sum(found)} of {len(found)}"]
            for (what, kind, truth), found in tally.items()
        ],
    )


def _has_stripes(image):
    return stripes.stripe_size(image[None], np.zeros((1, *image.shape), bool)) > 0


def run(setup: Setup, section: Section) -> None:
    warnings.simplefilter("ignore")
    for part in (removal, mosaics, recognition):
        part(setup, section)


def fitted(kinds, truths, features, grids):
    """The thresholds with the fewest errors, which all features of a positive must exceed."""

    def cost(least):
        alarms = (features[~truths] > _MARGIN * np.array(least)).all(axis=1).sum()
        return _FALSE_ALARM * alarms + (features[truths] <= least).any(axis=1).sum()

    best = min(product(*grids), key=cost)
    for kind in dict.fromkeys(kinds):
        found = (features[kinds == kind] > best).all(axis=1)
        print(f"  {kind}: {found.sum()} of {len(found)}")
    return np.round(best, 4).tolist()


def fit(data):
    photos = kodak(data)[:6]
    for name in ("scenes", "busy"):
        photos += pictures.folder(data, name).values()
    shares = np.arange(0.05, 0.9, 0.05)
    grids = shares, shares[:6], shares, [0.001, 0.002, 0.003, 0.005, 0.008]
    thermal = [("thermal", True, grey(p)) for p in pictures.folder(data, "striped").values()]
    examples = chain(stripe_examples(photos), _REAL_WEIGHT * thermal)
    print("LEAST", fitted(*measured(stripes.stripe_features, examples, 0), grids))
    found = measured(mosaic.mosaic_strength, mosaic_examples(photos), (0, 1))
    print("LEAST_STRENGTH", fitted(*found, [shares]))


if __name__ == "__main__":
    fit(Path(sys.argv[1]))
