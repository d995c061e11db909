"""Training examples: a scene, its noise, its encoding in a file, and each cell's labels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.calibration import noises, scenes
from benchmarks.calibration.draws import Draws
from benchmarks.calibration.scenes import SIZE
from benchmarks.calibration.sources import Sources
from nclearn_imaging._estimation import features
from nclearn_imaging._estimation.network import MOST_CELLS, NOISE_MODELS, global_features_of
from nclearn_imaging._intensity import contrast, level_step

_OF_PHOTOS = {
    noises.none: 32,
    noises.camera: 42,
    noises.white: 13,
    noises.photons: 7,
    noises.coarse: 6,
}
_OF_TEXTURES = _OF_PHOTOS | {noises.none: 110}
_OF_DRAWINGS = _OF_PHOTOS | {noises.none: 200}
_OF_INSTRUMENTS = {
    noises.none: 15,
    noises.photons: 45,
    noises.coarse: 30,
    noises.white: 10,
    noises.faint: 10,
}
_OF_BODIES = {noises.none: 20, noises.tomograph: 65, noises.white: 10, noises.faint: 10}
# Each kind of scene: its share, the noises that it gets, and its chances of being grey, of being
# stored in 8 bits, and then of JPEG.
_CASES = {
    scenes.photograph: (32, _OF_PHOTOS, 0.25, 0.85, 0.45),
    scenes.busy_photograph: (24, _OF_PHOTOS | {noises.none: 60}, 0.25, 0.85, 0.35),
    scenes.texture: (12, _OF_TEXTURES, 0.33, 0.85, 0.3),
    scenes.rock: (2, _OF_TEXTURES, 0.3, 0.85, 0.3),
    scenes.leaves: (3, _OF_TEXTURES, 0.25, 0.9, 0.3),
    scenes.signs: (2, _OF_TEXTURES, 0.4, 0.9, 0.2),
    scenes.page: (1.5, _OF_DRAWINGS, 0.5, 0.95, 0.2),
    scenes.chart: (2, _OF_DRAWINGS, 0.3, 0.9, 0.2),
    scenes.shading: (1.5, _OF_DRAWINGS, 0.3, 0.7, 0.2),
    scenes.dithered: (0.7, {noises.none: 1}, 0.5, 1, 0),
    scenes.stars: (1.5, _OF_INSTRUMENTS | {noises.none: 60, noises.faint: 40}, 0.9, 0.5, 0),
    scenes.specimen: (7, _OF_INSTRUMENTS, 1, 0.5, 0.05),
    scenes.phantom: (2.5, _OF_BODIES, 1, 0.1, 0),
}
_REAL, _REAL_SETS = 0.11, {"polyu": 8, "cc15": 6, "sidd": 0.5, "wide-field": 1.5, "scanned": 3}
_IMPULSES, _STRIPS, _HOT = 0.1, 0.12, 0.03


@dataclass
class Simulated:
    """A picture, and the truth about it. The masks have the picture's shape."""

    noisy: np.ndarray
    clean: np.ndarray
    noise_model: str
    salt: np.ndarray
    random: np.ndarray
    quiet: np.ndarray

    @classmethod
    def of(cls, noisy: np.ndarray, clean: np.ndarray, noise_model: str) -> "Simulated":
        return cls(noisy, clean, noise_model, *np.zeros((3, *clean.shape), bool))


class Example(NamedTuple):
    """What the network sees of a picture, and what it should find. Most are for each cell."""

    features: np.ndarray
    global_features: np.ndarray
    noise_model: int
    deviations: np.ndarray
    impulses: np.ndarray
    quiet: np.ndarray


def example(sources: Sources, number: int) -> Example:
    """The same one for each number. The picture is scaled as `denoise` scales it."""
    draw = Draws(number)
    made = real(draw, sources) if draw.chance(_REAL) else simulated(draw, sources)
    if draw.chance(_STRIPS):
        _add_strip(draw, made)

    def planes(image: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(image.transpose(2, 0, 1)[None], np.float32)

    def counts(mask: np.ndarray) -> np.ndarray:
        return features.counts(mask.transpose(2, 0, 1)[None])[0]

    black, span = made.noisy.min(), np.ptp(made.noisy) or 1
    seen, noise = planes((made.noisy - black) / span), planes((made.noisy - made.clean) / span)
    bulk = contrast(seen)
    return Example(
        features=features.cell_features(seen, bulk)[0].astype(np.float16),
        global_features=global_features_of(level_step(seen), bulk, seen.shape[1], MOST_CELLS),
        noise_model=NOISE_MODELS.index(made.noise_model),
        deviations=np.sqrt(features.energies(noise / bulk)[0]).clip(0, 100).astype(np.float16),
        impulses=np.dstack([counts(made.salt), counts(made.random)]).astype(np.float16),
        quiet=counts(made.quiet) > 0,
    )


def real(draw: Draws, sources: Sources) -> Simulated:
    """A really noisy crop, perhaps with more or less of its noise, or on another scene."""
    name = draw.one_of(_REAL_SETS)
    both = scenes.crop(draw, np.dstack(draw.one_of(sources.pairs[name])), SIZE)
    noisy, clean = np.split(both, 2, axis=2)
    noise, is_photo = noisy - clean, clean.shape[2] == 3
    if is_photo and draw.chance(0.3):
        clean = scenes.photograph(draw, sources)
    if draw.chance(0.3):
        noise *= draw.log_uniform(0.7, 1.8)
    if is_photo and draw.chance(0.12):
        noise, clean = (image.mean(axis=2, keepdims=True) for image in (noise, clean))
    noisy = _in_levels((clean + noise).clip(0, 1), 255)
    return Simulated.of(noisy, clean, "photon" if name == "scanned" else "camera")


def simulated(draw: Draws, sources: Sources) -> Simulated:
    scene = draw.one_of({scene: case[0] for scene, case in _CASES.items()})
    _, its_noises, grey, eight_bits, compressed = _CASES[scene]
    clean = scene(draw, sources).clip(0, 1).astype(np.float32)
    clean = clean.mean(axis=2, keepdims=True) if draw.chance(grey) else clean
    has_impulses = draw.chance(_IMPULSES) and scene is not scenes.dithered
    noise = noises.none if has_impulses and draw.chance(0.6) else draw.one_of(its_noises)
    noisy, noise_model = noise(draw, clean)
    if noise_model != "none" and draw.chance(_HOT):
        hot = draw.random(noisy.shape) < draw.log_uniform(1e-4, 2e-3)
        noisy = noisy + hot * draw.random(noisy.shape) * np.ptp(noisy)
    made = Simulated.of(noisy, clean, noise_model)

    is_salt = draw.chance(0.5)
    in_eight_bits = draw.chance(eight_bits) and noise is not noises.faint
    if in_eight_bits or has_impulses or draw.chance(0.3):
        made.noisy = made.noisy.clip(0, 1)
    if has_impulses:
        before, made.noisy = made.noisy, noises.impulses(draw, made.noisy, is_salt)
        (made.salt if is_salt else made.random)[:] = np.abs(made.noisy - before) > 0.2
    if in_eight_bits and draw.chance(compressed / (1 + 2 * has_impulses)):
        made.noisy, made.noise_model = (
            noises.jpeg(draw, made.noisy),
            "none" if noise_model == "none" else "camera",
        )
        made.salt, made.random = np.zeros_like(made.salt), made.salt | made.random
    elif in_eight_bits:
        made.noisy = _in_levels(made.noisy, 255)
    elif draw.chance(0.5):  # in more bits, and enough of them to show the noise
        enough = 0 if noise_model == "none" else 1 / (np.std(noisy - clean) + 1e-6)
        made.noisy = _in_levels(made.noisy, int(max(draw.log_uniform(500, 65535), enough)))
    if clean.shape[2] == 1 and draw.chance(0.08):  # a grey picture in a colour file
        arrays = {name: a for name, a in vars(made).items() if name != "noise_model"}
        return Simulated(
            noise_model=made.noise_model, **{k: a.repeat(3, axis=2) for k, a in arrays.items()}
        )
    return made


def _in_levels(image: np.ndarray, levels: int) -> np.ndarray:
    return np.rint(levels * image) / levels


def _add_strip(draw: Draws, made: Simulated) -> None:
    """A caption bar, a frame or padding, with little or none of the picture's noise."""
    rows, columns = np.indices((SIZE, SIZE))
    width = draw.log_uniform(6, 64)
    inside = draw.one_of(
        [rows < width, columns > SIZE - width, np.hypot(rows - 96, columns - 96) > 125 - width]
    )
    ground = np.full(3, draw.one_of([0, 1, draw.random(), draw.random()]))
    strip = scenes.lettering(draw, ground, draw.one_of([ground, 1 - ground.round()]))
    strip = strip[..., : made.noisy.shape[2]]
    faint = draw.one_of([0, draw.log_uniform(0.02, 0.2)]) * np.std(made.noisy - made.clean)
    strip = _in_levels(strip + faint * draw.white(strip.shape), 255).clip(0, 1)
    made.quiet[inside], made.salt[inside], made.random[inside] = True, False, False
    made.noisy = np.where(made.quiet, strip, made.noisy)
