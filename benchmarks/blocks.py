"""Deblurring from the public parts, and what a loss in plain Python costs."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator
from skimage import restoration

import nclearn
from benchmarks import pictures
from benchmarks.measuring import Setup
from benchmarks.page import Section

PEERS = ["scikit-image"]
BLUR, NOISE, BORDER, SMOOTHNESS = 2.0, 0.01, 32, 0.04
blur = partial(ndimage.gaussian_filter, sigma=BLUR)
SPREAD = blur(np.pad([[1.0]], 8))


def total_variation(seen, alpha):
    def times(x):
        x = x.reshape(seen.shape)
        return np.ravel([blur(x), SMOOTHNESS * ndimage.laplace(x)])

    def transposed(residuals):
        blurred, bent = residuals.reshape(2, *seen.shape)
        return np.ravel(blur(blurred) + SMOOTHNESS * ndimage.laplace(bent))

    both = LinearOperator((2 * seen.size, seen.size), times, transposed)
    edges = nclearn.TotalVariation(nclearn.get_penalty("lsp", theta=0.5), alpha)
    return nclearn.solve(
        nclearn.Problem(nclearn.Misfit([seen, 0 * seen], operator=both), edges, seen)
    ).solution


def mirrored(method, seen, setting):
    """The peers assume other borders than the blur had, and would ring there."""
    return method(np.pad(seen, BORDER, "symmetric"), SPREAD, setting)[
        BORDER:-BORDER, BORDER:-BORDER
    ]


def deblurring(setup, section):
    names = ["house", "peppers", "boat", "man"][: 1 if setup.quick else None]
    sharp = [pictures.classic(setup.data)[name] for name in names]
    sharp = [p[(len(p) - 256) // 2 :, (len(p) - 256) // 2 :][:256, :256] for p in sharp]
    seen = [blur(p / 255) + np.random.default_rng(0).normal(0, NOISE, p.shape) for p in sharp]
    methods = {
        "blurred": (lambda picture, _: picture, [0]),
        "nclearn": (total_variation, [2e-4]),
        "Wiener, tuned": (partial(mirrored, restoration.wiener), np.geomspace(1e-3, 0.3, 12)),
        "Richardson-Lucy, tuned": (
            partial(mirrored, restoration.richardson_lucy),
            [10, 15, 20, 30, 45, 70],
        ),
    }

    def best(method, settings):
        return [
            max(pictures.psnr(255 * method(given, setting), truth) for setting in settings)
            for given, truth in zip(seen, sharp, strict=True)
        ]

    found = {
        k: setup.patient(4).time(partial(best, *m), repeats=0).value for k, m in methods.items()
    }
    section.text(
        """PSNR in dB on the central 256×256, after a Gaussian blur of 2 pixels and noise of 1%.
        nclearn runs the model of docs/examples/deblurring.py, lsp on the total variation with a
        squared Laplacian beside it, at settings that were chosen on three other pictures.
        scikit-image's filters get each picture's best setting."""
    )
    section.table(["method", *names], [[k, *(f"{x:.2f}" for x in v)] for k, v in found.items()])
    _, ours, *peers = np.mean(list(found.values()), axis=1)
    section.at_least("deblurring, above the better filter", ours - max(peers), 0, " dB")


@dataclass(frozen=True)
class PlainLogistic(nclearn.Loss):
    """The logistic loss as a plugin's author might write it, with no closed forms beyond these."""

    binary = True

    def value(self, z, y):
        return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))) - y * z

    def derivative(self, z, y):
        return 1 / (1 + np.exp(-z)) - y

    def curvature(self, z, y):
        chance = 1 / (1 + np.exp(-z))
        return chance * (1 - chance)


def a_strangers_loss(setup, section):
    rows, ratios = [], []
    for name in ("libsvm/a9a", "text/la2.svm"):
        X, y, _ = nclearn.io.read_libsvm(setup.data / name)
        for alpha in (1e-3, "auto"):
            models = [
                nclearn.SparseLogisticRegression(alpha=alpha, loss=k)
                for k in ("logistic", PlainLogistic())
            ]
            repeats = 2 if alpha == "auto" else 9
            ours, theirs = (setup.time(partial(m.fit, X, y), np.size, repeats) for m in models)
            ratios.append(theirs.seconds / ours.seconds)
            rows.append([name.split("/")[1].removesuffix(".svm"), alpha, ours, theirs])
    section.text(
        "The whole fit with lsp, with the shipped logistic loss and with a copy as a plugin."
    )
    section.table(["data", "alpha", "shipped", "plugin"], rows)
    section.at_most("a plugin's loss against ours, at worst", max(ratios), 1.2, "×")


def run(setup: Setup, section: Section) -> None:
    deblurring(setup, section)
    a_strangers_loss(setup, section)
