"""Pictures without noise, from 0 to 1, with the axes (height, width, channels)."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks.calibration.draws import Draws
from benchmarks.calibration.sources import Sources

SIZE = 192
_Y, _X = np.indices((SIZE, SIZE), np.float32) / SIZE - 0.5


def blurred(image: np.ndarray, radius: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, (radius, radius, 0), truncate=3)


def resized(image: np.ndarray, side: int, kind: int = Image.BICUBIC) -> np.ndarray:
    planes = (Image.fromarray(plane, "F") for plane in image.transpose(2, 0, 1).astype("f4"))
    return np.dstack([plane.resize((side, side), kind) for plane in planes])


def crop(draw: Draws, image: np.ndarray, side: int) -> np.ndarray:
    """A square from anywhere, mirrored if the picture is too small, and turned any way."""
    y, x = (draw.integers(max(length - side, 0) + 1) for length in image.shape[:2])
    part = image[y : y + side, x : x + side]
    part = np.pad(part, [(0, side - len(part)), (0, side - part.shape[1]), (0, 0)], "symmetric")
    return np.rot90(part[:: draw.one_of([1, -1])], draw.integers(4)) / np.float32(255)


def _view(draw: Draws, image: np.ndarray, largest: float) -> np.ndarray:
    if draw.chance(0.4):
        return crop(draw, image, SIZE)
    side = round(SIZE / draw.log_uniform(1 / 3, largest))
    return resized(crop(draw, image, side), SIZE, draw.one_of([Image.BICUBIC, Image.LANCZOS]))


def _retouched(draw: Draws, image: np.ndarray) -> np.ndarray:
    """With other colours, tones and sharpness, so that no picture can be learnt by heart."""
    image = np.broadcast_to(image, (SIZE, SIZE, 3)).clip(0, 1)
    if draw.chance(0.3):
        image = image[..., draw.permutation(3)]
    if draw.chance(0.3):
        grey = image.mean(axis=2, keepdims=True)
        image = grey + draw.log_uniform(0.3, 2) * (image - grey)
    if draw.chance(0.3):
        image = image + draw.uniform(0.3, 2) * (image - blurred(image, draw.uniform(0.5, 1.5)))
    if draw.chance(0.3):
        image = image.mean() + draw.log_uniform(0.15, 1.8) * (image - image.mean())
    if draw.chance(0.5):
        image = image.clip(0, 1) ** draw.log_uniform(0.6, 2) * draw.log_uniform(0.4, 1.4)
    return image.clip(0, 1)


def photograph(draw: Draws, sources: Sources) -> np.ndarray:
    """As soft as a camera's own pixels are, or sharp; some are pieced together, like samples."""
    scene = draw.one_of(sources.scenes)
    image = _view(draw, scene, 4)
    if draw.chance(0.2):
        image[: SIZE // 2] = _view(draw, scene, 4)[: SIZE // 2]
        image[:, : SIZE // 2] = _view(draw, scene, 4)[:, : SIZE // 2]
    return _retouched(draw, image)


def busy_photograph(draw: Draws, sources: Sources) -> np.ndarray:
    return _retouched(draw, _view(draw, draw.one_of(sources.busy), 1.6))


def texture(draw: Draws, sources: Sources) -> np.ndarray:
    """A patch of fur, grass or stone all over the picture, so that no place is flat."""
    image, side = draw.one_of(draw.one_of([sources.busy, sources.scenes])), draw.integers(40, 100)
    patches = [crop(draw, image, side) for _ in range(5)]
    patch = max(patches, key=lambda patch: np.quantile(np.abs(np.diff(patch, axis=0)), 0.3))
    whole = round(SIZE * draw.one_of([1, draw.log_uniform(0.7, 2)]))
    patch = np.pad(patch, [(0, whole - side), (0, whole - side), (0, 0)], "symmetric")
    return _retouched(draw, resized(patch, SIZE, Image.LANCZOS))


def _field(draw: Draws, slope: float) -> np.ndarray:
    """Clouds whose spectrum falls as that power of the frequency, with a deviation of 1."""
    radii = np.hypot(np.fft.fftfreq(SIZE)[:, None], np.fft.rfftfreq(SIZE)) + draw.log_uniform(
        0.003, 0.03
    )
    field = np.fft.irfft2(np.fft.rfft2(draw.white((SIZE, SIZE))) / radii**slope)[..., None]
    return ((field - field.mean()) / field.std()).astype(np.float32)


def rock(draw: Draws, sources: Sources) -> np.ndarray:
    grain = np.tanh(draw.uniform(0.3, 1.5) * _field(draw, draw.uniform(0.8, 1.8)) + draw.normal())
    tint = 0.03 * _field(draw, 1.8) * draw.normal(size=3)
    return _retouched(draw, (0.5 + 0.4 * grain) * draw.uniform(0.5, 1, 3) + tint)


def _canvas(draw: Draws, ground: np.ndarray) -> tuple[Image.Image, ImageDraw.ImageDraw, int]:
    """A page that is some times too large, so that reducing it smooths the edges."""
    factor = draw.one_of([1, 2, 3])
    page = Image.new("RGB", (factor * SIZE, factor * SIZE), _ink(ground))
    return page, ImageDraw.Draw(page), factor


def _ink(colour: np.ndarray) -> tuple[int, ...]:
    return tuple(np.clip(255 * colour, 0, 255).astype(int).tolist())


def leaves(draw: Draws, sources: Sources) -> np.ndarray:
    """Small shapes on top of each other, like foliage, gravel, roofs or a crowd."""
    base, size, variety = (
        draw.uniform(0.2, 0.8, 3),
        draw.log_uniform(2, 12),
        draw.log_uniform(0.01, 0.25),
    )
    page, pen, factor = _canvas(draw, base * draw.random())
    count, shape = min(int(SIZE**2 / size**2), 4000), draw.one_of(["ellipse", "rectangle", "line"])
    starts = draw.uniform(-size, SIZE, (count, 2))
    boxes = factor * np.hstack([starts, starts + size * draw.lognormal(0, 0.5, (count, 2))])
    colours = base * draw.uniform(0.3, 1.5, (count, 1)) + draw.normal(0, variety, (count, 3))
    inks = np.clip(255 * colours, 0, 255).astype(int).tolist()
    for box, ink in zip(boxes.tolist(), inks, strict=True):
        getattr(pen, shape)(box, fill=tuple(ink))
    return _retouched(draw, np.array(page.reduce(factor)) / np.float32(255))


def lettering(draw: Draws, ground: np.ndarray, ink: np.ndarray) -> np.ndarray:
    page = Image.new("RGB", (SIZE, SIZE), _ink(ground))
    pen, size = ImageDraw.Draw(page), int(draw.log_uniform(7, 22))
    font, pen.fontmode = ImageFont.load_default(size), draw.one_of(["L", "L", "1"])
    letters = list(string.ascii_letters + string.digits + ".,:;i     ")
    for top in range(draw.integers(8), SIZE, int(size * draw.log_uniform(1.1, 4))):
        words = "".join(draw.choice(letters, draw.integers(5, 400 // size)))
        pen.text((draw.integers(20), top), words, _ink(ink), font)
    return np.array(page) / np.float32(255)


def _paper(draw: Draws) -> np.ndarray:
    return draw.one_of([np.ones(3), np.ones(3), np.zeros(3), draw.random(3)])


def page(draw: Draws, sources: Sources) -> np.ndarray:
    ground = _paper(draw)
    return lettering(draw, ground, draw.one_of([1 - ground.round(), draw.random(3)]))


def signs(draw: Draws, sources: Sources) -> np.ndarray:
    """A photograph with stark lettering and glints, which are not impulses."""
    image = draw.one_of([photograph, busy_photograph])(draw, sources)
    ink = lettering(draw, np.zeros(3), np.ones(3)) * (_field(draw, 2) > draw.uniform(0, 1.5))
    points = (draw.random((SIZE, SIZE, 1)) < draw.log_uniform(3e-4, 0.01)) * draw.log_uniform(
        0.5, 4
    )
    glints = blurred(points * draw.random((SIZE, SIZE, 1)), draw.uniform(0.4, 0.8))
    return image + ink * (draw.integers(2) - image) + glints * (_field(draw, 2) > 0)


def chart(draw: Draws, sources: Sources) -> np.ndarray:
    """Lines, dots and shapes, on a plain or a shaded ground."""
    page, pen, factor = _canvas(draw, _paper(draw))
    for _ in range(int(draw.log_uniform(2, 60))):
        ink, corners = _ink(draw.random(3)), factor * np.sort(draw.uniform(0, SIZE, (2, 2)), axis=0)
        steps = np.c_[np.linspace(0, SIZE, 50), corners[0, 1] + draw.normal(0, 5, 50).cumsum()]
        match draw.integers(4):
            case 0:
                pen.line((factor * steps).ravel().tolist(), ink, int(draw.integers(1, 4)))
            case 1:
                pen.ellipse(corners.ravel().tolist(), ink, "black")
            case 2:
                pen.rectangle(corners.ravel().tolist(), ink)
            case _:
                pen.point((factor * steps).ravel().tolist(), ink)
    image = np.array(page.reduce(factor)) / np.float32(255)
    return image * shading(draw, sources) ** 0.5 if draw.chance(0.4) else image


def shading(draw: Draws, sources: Sources) -> np.ndarray:
    """Smooth gradients, waves and stripes, as in a rendering or a test card."""
    along = (draw.normal() * _X + draw.normal() * _Y + draw.normal() * (_X**2 + _Y**2))[..., None]
    waves = np.sin(draw.log_uniform(0.5, 250) * along + draw.one_of([0, draw.uniform(0, 6, 3)]))
    waves = np.sign(waves) if draw.chance(0.15) else waves
    return 0.5 + draw.uniform(0.1, 0.5, 3) * waves


def dithered(draw: Draws, sources: Sources) -> np.ndarray:
    image = Image.fromarray(np.uint8(255 * photograph(draw, sources)))
    image = (
        image.convert("1") if draw.chance(0.7) else image.quantize(int(draw.log_uniform(8, 256)))
    )
    return np.array(image.convert("RGB")) / np.float32(255)


def stars(draw: Draws, sources: Sources) -> np.ndarray:
    there = draw.random((SIZE, SIZE, 1)) < draw.log_uniform(5e-4, 0.01)
    if draw.chance(0.4):
        return there * draw.uniform(draw.one_of([0.1, 1]), 1, there.shape)
    sky = blurred(there * draw.lognormal(0, 1.2, there.shape), draw.uniform(0.6, 2))
    return draw.uniform(0, 0.2) + sky / sky.max() * draw.log_uniform(0.5, 3)


def specimen(draw: Draws, sources: Sources) -> np.ndarray:
    """Glowing cells on a dark ground, under a microscope."""
    if draw.chance(0.4):
        _, truth = draw.one_of(sources.pairs["scanned"] + sources.pairs["wide-field"])
        image = _view(draw, truth, 1.5)
    else:
        bodies = 1 / (
            1 + np.exp(-draw.log_uniform(2, 10) * (_field(draw, 2.5) - draw.uniform(-1, 1.5)))
        )
        fibres = np.exp(-np.square(draw.log_uniform(1, 12) * _field(draw, draw.uniform(1.2, 2.5))))
        image = bodies * (1 + draw.log_uniform(0.05, 5) * fibres)
    image = blurred(image, draw.log_uniform(0.6, 3))
    return draw.one_of([0, draw.log_uniform(0.005, 0.3)]) + 0.8 * image / (image.max() + 1e-6)


def phantom(draw: Draws, sources: Sources) -> np.ndarray:
    """A slice through a body: bone and air set the range, and the tissue has a sliver of it."""
    radii = np.hypot(_X * draw.log_uniform(0.5, 3), _Y * draw.log_uniform(0.5, 3))[..., None]
    radii = radii + 0.02 * _field(draw, 2.5)
    tissue = 0.4 + draw.log_uniform(0.002, 0.05) * np.tanh(
        draw.log_uniform(0.5, 8) * _field(draw, 2)
    )
    bone = (np.abs(radii - 0.42) < 0.04) * (0.4 + 0.05 * _field(draw, 1.2))
    return blurred((radii < 0.5) * tissue + bone + 0.1, draw.uniform(0.5, 1.2))
