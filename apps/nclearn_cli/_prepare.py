"""`nclearn prepare`. A kernel compiles for the types that it is given, so small jobs are run."""

import os
import sys
import warnings
from collections.abc import Callable

import click
import numpy as np

import nclearn
from nclearn_cli._options import with_terminal
from nclearn_cli._terminal import Terminal


def _pictures(random: np.random.Generator) -> None:
    clean = np.kron(random.uniform(0.2, 0.8, (6, 6, 3)), np.ones((16, 16, 1)))
    colour = clean + random.normal(0, 0.05, clean.shape)
    for picture in (colour, colour[..., 0]):
        for sigma in (0.05, 0.3):  # the patches' size depends on it
            nclearn.denoise(picture, "gaussian", sigma=sigma)
        nclearn.denoise(picture, "camera")
        nclearn.denoise(picture, "gaussian", "tv", sigma=0.05)
        hit = np.where(random.random(picture.shape) < 0.1, picture.round(), picture)
        nclearn.denoise(hit.clip(0, 1))
        nclearn.denoise(hit.clip(0, 1), "salt-pepper", "tv")
        nclearn.deblur(picture, defocus=2)
    nclearn.denoise(np.moveaxis(colour, 2, 0), "gaussian", sigma=0.05, stack_axis=0)


def _linear_models(random: np.random.Generator) -> None:
    from scipy import sparse

    X = random.normal(size=(200, 12)) * (random.random((200, 12)) < 0.2)
    y = X[:, 0] - X[:, 1] + random.normal(0, 0.1, len(X))
    disjoint = [[0, 1, 2], [3, 4]]
    for features in (X, sparse.csr_array(X)):
        nclearn.SparseLinearRegression().fit(features, y)
        nclearn.SparseLogisticRegression().fit(features, y > 0)
        for groups in (None, disjoint, [*disjoint, [0, 1]], [*disjoint, [2, 3]]):
            model = nclearn.SparseLinearRegression(alpha=0.01, groups=groups).fit(features, y)
            nclearn.compare(model.problem(features, y), seconds=0.01)
    nclearn.SparseLinearRegression("l1", 0.01, groups=[list(range(12)), [0, 1]]).fit(X, y)
    large = np.tile(X, (500, 1))  # smaller ones are left to BLAS
    nclearn.SparseLinearRegression(alpha=0.01).fit(large, large[:, 0])
    outcomes = np.rec.fromarrays([X[:, 2] <= 0, np.exp(-y)], [("event", bool), ("time", float)])
    survival = nclearn.SparseCoxRegression().fit(X, outcomes)
    survival.score(X, outcomes)


def _completion(random: np.random.Generator) -> None:
    table = random.normal(size=(120, 2)) @ random.normal(size=(2, 30))
    table += random.normal(0, 0.3, table.shape)
    is_seen = random.random(table.shape) < 0.4
    pairs = np.argwhere(is_seen)
    for method in ("low-rank", "bayesian"):
        model = nclearn.MatrixCompletion(method=method).fit(pairs, table[is_seen])
        model.predict(pairs)
        model.recommend([0, -1])
        model.similar_items(0)
    clicks = nclearn.MatrixCompletion().fit(pairs)
    clicks.predict(pairs)
    for method in ("low-rank", "mixture"):
        nclearn.LowRankImputer(method=method).fit_transform(np.where(is_seen, np.nan, table)[:, :6])
    nclearn.RobustPCA().fit(table)


def _coding(random: np.random.Generator) -> None:
    atoms = random.normal(size=(20, 16))
    for tol in (None, 1e-9):  # single and double precision
        nclearn.RobustSparseCoder(atoms, tol=tol, max_iter=5).decompose(atoms[:2] + atoms[2:4])


def _building_blocks(random: np.random.Generator) -> None:
    edges, entries = nclearn.TotalVariation("lsp", 0.1), nclearn.Entrywise("lsp", 0.1)
    for regularizer, shape in [(entries, (16,)), (edges, (16,)), (edges, (16, 16))]:
        misfit = nclearn.Misfit(random.normal(size=shape))
        nclearn.compare(nclearn.Problem(misfit, regularizer, np.zeros(shape)), seconds=0.01)


_JOBS: dict[str, Callable[[np.random.Generator], None]] = {
    "pictures": _pictures,
    "linear models": _linear_models,
    "completion": _completion,
    "coding": _coding,
    "building blocks": _building_blocks,
}


def _cache_folder() -> str:
    """The folder that holds the caches of all the kernels that are loaded."""
    from numba.extending import is_jitted

    modules = [module for name, module in list(sys.modules.items()) if name.startswith("nclearn")]
    kernels = [value for module in modules for value in vars(module).values() if is_jitted(value)]
    folders = [kernel.stats.cache_path or "" for kernel in kernels]
    if not folders or not all(folders):
        raise nclearn.InputError(
            "the compiled kernels cannot be kept, since no folder for them is writable or its disk "
            "is full; set NUMBA_CACHE_DIR to another, here and for later jobs"
        )
    return os.path.commonpath(folders)


@click.command()
@with_terminal
def prepare(terminal: Terminal) -> None:
    """Compile the kernels now, so that later jobs start at once.

    It takes a minute or two, as when a container is built. The machine code is kept beside the
    package, else in the home folder, or in NUMBA_CACHE_DIR if that is set.
    """
    elapsed = terminal.stopwatch()
    with terminal.progress("Compiling") as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the made-up data
        for number, (name, job) in enumerate(_JOBS.items(), 1):
            terminal.note(f"{number} of {len(_JOBS)}: {name}")
            job(np.random.default_rng(0))
            folder = _cache_folder()
            advance(number / len(_JOBS))
    seconds = elapsed().seconds
    terminal.say(f"The kernels are ready after {seconds:.0f} s, and cached under {folder}")
    terminal.report({"cache": folder, "seconds": seconds})
