"""Scenes and blurs for measuring `deblur`, drawn independently of its own kernels."""

import string

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

_FINE = 16  # samples along a pixel
_FONTS = ["DejaVu Sans", "DejaVu Serif", "STIXGeneral", "DejaVu Sans Mono"]  # matplotlib's own


def disc(radius):
    side = 2 * int(radius + 1) + 1
    places = (np.arange(side * _FINE) + 0.5) / _FINE - side / 2
    inside = np.hypot(places[:, None], places) <= radius
    return inside.reshape(side, _FINE, side, _FINE).sum(axis=(1, 3)) / inside.sum()


def line(length, angle):
    """Each point of the path is shared among its four nearest pixels."""
    half, turn = int(length / 2) + 2, np.radians(angle)
    path = np.outer([-np.sin(turn), np.cos(turn)], np.linspace(-length / 2, length / 2, 1000))
    rows, columns = (1 - np.abs(path[..., None] - np.arange(-half, half + 1))).clip(0)
    return rows.T @ columns / path.shape[1]


def printed_page(seed, side):
    random = np.random.default_rng(seed)
    size, ink, paper = random.integers([12, 0, 200], [30, 60, 250]).tolist()
    font = ImageFont.truetype(font_manager.findfont(_FONTS[seed % len(_FONTS)]), 2 * size)
    page, letters = Image.new("L", (2 * side,) * 2, paper), [*string.ascii_lowercase, *"etaoin" * 2]
    for top in range(10, 2 * side, int(2.8 * size)):
        words = ("".join(random.choice(letters, random.integers(2, 9))) for _ in range(20))
        ImageDraw.Draw(page).text((20, top), " ".join(words).capitalize(), ink, font)
    return np.asarray(page.reduce(2))


def graphic(seed, side):
    """Flat boxes, ellipses and rules."""
    random = np.random.default_rng(seed)
    page = Image.new("L", (2 * side,) * 2, 235)
    draw = ImageDraw.Draw(page)
    for k in range(45):
        corner = random.integers(0, 2 * side, 2)
        box = [*corner.tolist(), *(corner + random.integers(10, side // 2, 2)).tolist()]
        [draw.rectangle, draw.ellipse, draw.line][k % 3](box, int(random.integers(230)), width=4)
    return np.asarray(page.reduce(2))
