"""Pictures, and the noises that tests add to them."""

from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

GREY, COLOUR = data.camera()[70:198, 180:308], data.astronaut()[60:156, 170:266]


def spoil(clean, salt=0.0, random=0.0, sigma=0.0):
    draw = np.random.default_rng(0)
    noisy = np.clip(np.rint(clean + sigma * draw.normal(size=clean.shape)), 0, 255)
    noisy = np.where(draw.random(clean.shape) < random, draw.integers(0, 256, clean.shape), noisy)
    hit = draw.random(clean.shape) < salt
    return np.where(hit, 255 * draw.integers(0, 2, clean.shape), noisy).astype(np.uint8)


def psnr(image, clean, peak=255):
    return 10 * np.log10(peak**2 / np.mean((image.astype(float) - clean) ** 2))


def text(size, mode):
    page = Image.new("L", (200, 128), 255)
    draw = ImageDraw.Draw(page)
    draw.fontmode = mode
    draw.multiline_text(
        (3, 3), "Quick jigs, vexing wizards; i.i.d.\n" * 9, font=ImageFont.load_default(size)
    )
    return np.array(page)


def stars(brightness):
    draw = np.random.default_rng(1)
    return ((draw.random((128, 200)) < 0.004) * draw.integers(brightness, 256, (128, 200))).astype(
        np.uint8
    )


def jpeg(image, quality):
    Image.fromarray(image).save(buffer := BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(buffer))


def blotched(clean, sigma):
    """Noise that is level up to about a third of the highest frequency, and coarser in hue."""
    luma, hues = np.split(np.random.default_rng(0).normal(size=(*clean.shape[:2], 4)), [1], axis=2)
    luma, hues = (
        ndimage.gaussian_filter(luma, (0.7, 0.7, 0)),
        ndimage.gaussian_filter(hues, (1.5, 1.5, 0)),
    )
    return np.clip(np.rint(clean + sigma * (luma + 1.5 * hues)), 0, 255).astype(np.uint8)


def photons(clean, peak):
    """Counts, and their means."""
    truth = clean / clean.max() * peak
    return np.random.default_rng(0).poisson(truth).astype(np.float32), truth
