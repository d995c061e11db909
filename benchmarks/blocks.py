"""CT and robust PCA from the public parts, and what a loss in plain Python costs."""

import runpy
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import nclearn
from benchmarks import pictures
from benchmarks.measuring import Setup
from benchmarks.page import Section

PEERS = ["pyproximal", "pylops"]
CT = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "examples" / "sparse_view_ct.py"))
_CONVEX_SLOPE, _CONVEX_GOAL, _MOVING = 0.15, 41.4, 38


def primal_dual(A, sinogram, shape, balance, iterations):
    """PyProximal's solver for the convex model. `balance` scales the differences up to A."""
    import pylops
    import pyproximal

    gain = np.sqrt(abs(A).sum(axis=0).max() * abs(A).sum(axis=1).max() / 8)
    differences = gain * pylops.Gradient(shape, kind="forward")
    both = pylops.VStack([pylops.MatrixMult(A.tocsr()), differences])
    terms = [pyproximal.L2(b=sinogram), pyproximal.L1(sigma=_CONVEX_SLOPE / gain)]
    step = 0.99 / (4 * gain)
    return pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(lower=0),
        pyproximal.VStack(terms, nn=[A.shape[0], differences.shape[0]]),
        both,
        np.zeros(A.shape[1]),
        tau=step * balance,
        mu=step / balance,
        niter=iterations,
    ).reshape(shape)


def first_to_reach(setup, jobs, score):
    for job in jobs:
        if ((timing := setup.time(job, score, 1)).value or np.inf) >= _CONVEX_GOAL:
            break
    return timing


def tomography(setup, section):
    truth, A, sinogram = CT["scan"](128)
    solve, zeros = partial(CT["reconstruct"], A, sinogram), np.zeros(truth.shape)
    l1, lsp = nclearn.get_penalty("l1"), nclearn.get_penalty("lsp", theta=0.05)

    def score(x):
        return pictures.psnr(255 * x, 255 * truth)

    convex = partial(solve, l1, _CONVEX_SLOPE, zeros)
    ours = first_to_reach(setup, [partial(convex, tol) for tol in (1e-3, 3e-4, 1e-4)], score)
    theirs = min(
        (
            first_to_reach(setup, [partial(peer, n) for n in (400, 600, 900, 1400, 2000)], score)
            for peer in (partial(primal_dual, A, sinogram, truth.shape, b) for b in (0.3, 1, 3))
        ),
        key=lambda timing: ((timing.value or 0) < _CONVEX_GOAL, timing.seconds),
    )
    concave = setup.time(lambda: solve(lsp, 1.0, convex(1e-3)), score, 1)
    section.text(
        """CT: a 128×128 Shepp-Logan phantom from 20 views with noise of 0.1, by total variation
        with x ≥ 0. Both convex rows stop once they reach 41.4 dB, PyProximal with its best ratio of
        steps. lsp starts from the convex solution. The strengths were chosen on this phantom."""
    )
    rows = {"PyProximal, ℓ1": theirs, "nclearn, ℓ1": ours, "nclearn, lsp": concave}
    section.table(["", "dB", "time"], [[k, f"{t.value or np.nan:.1f}", t] for k, t in rows.items()])
    section.at_least("CT with ℓ1", ours.value, _CONVEX_GOAL, " dB")
    section.at_most("its time against PyProximal", ours.seconds / theirs.seconds, 1, "×")
    section.at_least("CT with lsp", concave.value, 47, " dB")


def inexact_alm(M, tol=1e-7):
    """Principal component pursuit, as by Lin, Chen & Ma (2010), with full SVDs."""
    weight, largest = 1 / np.sqrt(max(M.shape)), np.linalg.norm(M, 2)
    dual, rate, low_rank = M / max(largest, np.abs(M).max() / weight), 1.25 / largest, 0 * M
    while True:
        rest = M - low_rank + dual / rate
        outliers = rest - rest.clip(-weight / rate, weight / rate)
        U, sigma, Vt = np.linalg.svd(M - outliers + dual / rate, full_matrices=False)
        low_rank = U * (sigma - 1 / rate).clip(0) @ Vt
        if np.linalg.norm(gap := M - low_rank - outliers) < tol * np.linalg.norm(M):
            return low_rank
        dual, rate = dual + rate * gap, 1.5 * rate


def ghosts(M, background):
    median = np.median(M, axis=0)
    return np.sqrt(np.mean((background - median)[np.abs(M - median) >= _MOVING] ** 2))


def video(setup, section):
    import av

    rows = []
    for name in ("shop", "escalator"):
        with av.open(setup.data / "video" / f"{name}.avi") as clip:
            M = np.array([frame.to_ndarray(format="gray").ravel() for frame in clip.decode()])
        score = partial(ghosts, M)
        ours = setup.time(lambda M=M: nclearn.RobustPCA().fit(M).decompose(M)[0], score)
        # Tall is the quicker way round for LAPACK.
        theirs = setup.patient(3).time(lambda M=M: inexact_alm(M.T * 1.0, 1e-3).T, score, 0)
        rows.append([name, *(f"{t.value:.1f}, {t}" for t in (ours, theirs))])
        if name == "shop":
            section.at_most("RobustPCA's time against ALM", ours.seconds / theirs.seconds, 0.1, "×")
            section.at_most("its ghosts", ours.value, 5)
    section.text(
        """Backgrounds of two surveillance clips, developed on: the RMS distance in grey levels from
        the temporal median, wherever a frame is 38 or more from that, and the time. The inexact ALM
        stops at 0.001."""
    )
    section.table(["clip", "`RobustPCA`", "inexact ALM"], rows)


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
    tomography(setup, section)
    video(setup, section)
    a_strangers_loss(setup, section)
