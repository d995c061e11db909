"""Tune the `CalibrationFactors` of correlated noise for PSNR on the development pictures."""

import argparse
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path

import numpy as np

import nclearn
from benchmarks import pictures
from benchmarks.calibration import noises, scenes
from benchmarks.calibration.draws import Draws
from benchmarks.calibration.sources import Sources
from nclearn_imaging._estimation import correlated_noise

_WEIGHTS = {"cc15": 4, "polyu": 1, "wide-field": 1, "phones": 1.5, "busy": 1, "jpeg": 0.8}
_STEP, _LEAST_GAIN = 0.12, 0.002  # a share of the factor, or of 1 if that is more; and dB


def demosaiced(clean: np.ndarray, deviation: float) -> tuple[np.ndarray, np.ndarray]:
    """A scene through the first simulated sensor that is about so noisy, and without it."""
    tries = (noises.sensor(Draws(seed, round(deviation)), clean) for seed in count())
    noise = next(noise for noise in tries if 0.8 < 255 * noise.std() / deviation < 1.25)
    return tuple(np.rint(255 * x.clip(0, 1)).astype(np.uint8) for x in (clean + noise, clean))


def development_sets(sources: Sources) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
    def centres(name: str, margin: int) -> list:
        inner = np.s_[margin:-margin, margin:-margin]
        return [(noisy[inner], clean[inner]) for noisy, clean in sources.pairs[name]]

    draw, levels = Draws(0), (8, 12, 16, 20, 25, 30)
    soft = [scenes.resized(scenes.crop(draw, s, 64), scenes.SIZE) for s in sources.scenes[1::11]]
    busy = [scenes.crop(draw, image, scenes.SIZE) for image in sources.busy[:48:8]]
    plain = [scene[112:304, 112:304] for scene in sources.scenes[2::17]]
    return {
        "cc15": centres("cc15", 48),
        "polyu": centres("polyu", 128)[::7],
        "wide-field": centres("wide-field", 64),
        "phones": sources.pairs["sidd"] + list(map(demosaiced, soft, levels)),
        "busy": [demosaiced(image, level / 1.5) for image, level in zip(busy, levels, strict=True)],
        "jpeg": [
            (pictures.jpeg(pictures.gaussian(image, level)), image)
            for image, level in zip(plain, (10, 25, 10, 25), strict=True)
        ],
    }


def score(sets: dict, factors: correlated_noise.CalibrationFactors) -> float:
    correlated_noise.FITTED = factors
    means = {
        name: np.mean([pictures.psnr(nclearn.denoise(noisy), clean) for noisy, clean in pairs])
        for name, pairs in sets.items()
    }
    total = np.average([means[name] for name in _WEIGHTS], weights=list(_WEIGHTS.values()))
    print(f"{total:.3f}", *(f"{name} {mean:.2f}" for name, mean in means.items()), flush=True)
    return float(total)


def coordinate_search(
    sets: dict, factors: correlated_noise.CalibrationFactors
) -> correlated_noise.CalibrationFactors:
    """One pass over the factors: each goes up, or else down, for as long as that gains."""
    best = score(sets, factors)
    for name, start in asdict(factors).items():
        for step in (_STEP * max(start, 1), -_STEP * max(start, 1)):
            while True:
                trial = replace(factors, **{name: round(getattr(factors, name) + step, 2)})
                if (found := score(sets, trial)) < best + _LEAST_GAIN:
                    break
                factors, best = trial, found
            if getattr(factors, name) != start:
                break
    return factors


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m benchmarks.calibration.factors", description=__doc__
    )
    parser.add_argument("data", type=Path, help="the folder of docs/benchmark-data.md")
    print(
        coordinate_search(
            development_sets(Sources.read(parser.parse_args().data)), correlated_noise.FITTED
        )
    )
