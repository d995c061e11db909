"""The paper's TV model against convex TV-ℓ1 and OpenCV, and the command's start-up time."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np

import nclearn
from benchmarks import pictures
from benchmarks.measuring import NCLEARN, Setup, command_seconds
from benchmarks.page import Section

PEERS = ["opencv-python-headless"]
tv = partial(nclearn.denoise, method="tv", noise="impulse")


def opencv(noisy: np.ndarray, weight: float) -> np.ndarray:
    import cv2

    result = np.empty_like(noisy)
    cv2.denoise_TVL1([noisy], result, weight, 100)
    return result


def run(setup: Setup, section: Section) -> None:
    clean = pictures.classic(setup.data)
    noisy = {name: pictures.salt_and_pepper(image, 0.1) for name, image in clean.items()}

    def mean_psnr(method):
        return np.mean([pictures.psnr(method(noisy[name]), clean[name]) for name in clean])

    def row(label, method):
        quality = setup.time(partial(mean_psnr, method), repeats=0).value or np.nan
        return label, quality, setup.time(partial(method, noisy["boat"]), repeats=5)

    def tuned(label, methods):
        return max((row(label, method) for method in methods), key=lambda found: found[1])

    convex = partial(tv, penalty="l1", loss="l1")
    rows = [
        ours := row("nclearn, inexact-nmapg", tv),
        tight := row("nclearn, nmapg with tight proxes", partial(tv, solver="nmapg")),
        plain := row('nclearn, `method="tv"` alone', partial(nclearn.denoise, method="tv")),
        tuned("convex TV-ℓ1, tuned", [partial(convex, strength=s) for s in (0.4, 0.45, 0.5, 0.6)]),
        peer := tuned("OpenCV, tuned", [partial(opencv, weight=w) for w in (1.25, 1.5, 1.75, 2)]),
        ("the noisy input", mean_psnr(np.copy), ""),
    ]
    section.text(
        """10% salt and pepper on the eight classic images, developed on. The first two rows are the
        paper's model, `method="tv", noise="impulse"`; a tight prox has a relative gap of 1e-6.
        Tuned rows take their best weight. OpenCV is `denoise_TVL1` at 100 iterations."""
    )
    section.table(["method", "mean PSNR", "512×512"], [(a, f"{b:.2f} dB", c) for a, b, c in rows])
    section.at_least("PSNR at 10% salt and pepper", ours[1], 34.2, " dB")
    section.at_least(
        "speed against OpenCV", peer[2].seconds / max(ours[2].seconds, plain[2].seconds), 1, "×"
    )

    gain = tight[2].seconds / ours[2].seconds
    section.text(f"For the whole call, inexact proxes are {gain:.1f}× as fast as tight ones.")
    section.at_least("inexact-nmapg against nmapg", gain, 2, "×")

    with tempfile.TemporaryDirectory() as folder:
        tiny = Path(folder) / "tiny.png"
        iio.imwrite(tiny, noisy["boat"][:32, :32])
        command = command_seconds(NCLEARN, "denoise", tiny, "--force")
    imports = command_seconds(sys.executable, "-c", "import numba, imageio.v3")
    section.text(
        f"""`nclearn denoise` on a noisy 32×32 picture takes {command:.2f} s from start to end;
        importing numba and imageio takes {imports:.2f} s."""
    )
    section.at_most("start-up against importing numba and imageio", command / imports, 2, "×")
