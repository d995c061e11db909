"""The example plugin's penalty and solver, through each job."""

import importlib.util
import json

import numpy as np
import pytest
from scipy import ndimage
from skimage.data import camera

import nclearn
from oracles import corrupted_signals, low_rank, sparse_truth, tastes

X, Y, LABELS = sparse_truth(p=8)
PICTURE = camera()[80:144, 200:264]
NOISY = np.clip(PICTURE + np.random.default_rng(0).normal(0, 20, (64, 64)), 0, 255).astype(np.uint8)
KERNEL = np.ones((3, 3)) / 9
BLURRED = ndimage.convolve(NOISY / 8 + 0.875 * PICTURE, KERNEL).astype(np.uint8)
MATRIX, SEEN = low_rank(30, 12, 2, noise=0.3)
ATOMS, _, SIGNALS, _ = corrupted_signals()
PAIRS, STARS = tastes(40, 20)


def linear(estimator, y, **more):
    return lambda **given: estimator(alpha=0.05, **given).fit(X, y, **more).coef_


JOBS = {
    "regression": linear(nclearn.SparseLinearRegression, Y),
    "classes": linear(nclearn.SparseLogisticRegression, LABELS),
    "unlabelled": linear(nclearn.TransductiveLogisticRegression, LABELS, X_unlabeled=X[::2] + 0.1),
    "cox": linear(nclearn.SparseCoxRegression, np.c_[np.exp(-Y / 3) + X[:, 7] ** 2, LABELS]),
    "coding": lambda **given: nclearn.RobustSparseCoder(ATOMS, **given).transform(
        SIGNALS[:2] + 0.1
    ),
    "denoise": lambda **given: nclearn.denoise(NOISY / 255, method="tv", **given),
    "deblur": lambda **given: nclearn.deblur(BLURRED / 255, KERNEL, method="tv", **given),
    "ratings": lambda **given: (
        nclearn.MatrixCompletion(alpha=3.0, method="low-rank", lists=False, **given)
        .fit(PAIRS, STARS)
        .predict(PAIRS)
    ),
    "holes": lambda **given: nclearn.LowRankImputer(
        alpha=2.0, method="low-rank", **given
    ).fit_transform(np.where(SEEN, MATRIX, np.nan)),
}


@pytest.fixture(scope="module")
def example(root):
    path = root / "docs" / "example-plugin" / "nclearn_example.py"
    specification = importlib.util.spec_from_file_location("nclearn_example", path)
    specification.loader.exec_module(module := importlib.util.module_from_spec(specification))
    return module


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_its_penalty_changes_the_result(job, example):
    assert not np.allclose(job(penalty=example.Arctan(0.3)), job(penalty=example.Arctan(3.0)))
    assert not np.allclose(job(penalty=example.Arctan()), job())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", JOBS)
def test_its_solver_finds_the_result(name, example):
    """Made to stop after one step, it must leave another result than when it runs to the end."""

    class Hasty(example.ForwardBackward):
        def iterate(self, problem):
            yield next(super().iterate(problem))

    if name == "cox":  # whose curvature has no bound
        with pytest.raises(nclearn.InputError, match="needs Gradient"):
            JOBS[name](solver=example.ForwardBackward())
        return
    assert not np.allclose(JOBS[name](solver=Hasty()), JOBS[name](solver=example.ForwardBackward()))


def grouped(groups):
    return lambda **given: JOBS["regression"](groups=groups, **given)


TABLE_ROWS = {
    "regression and classification": JOBS["classes"],
    "survival times": JOBS["cox"],
    "disjoint groups": grouped(np.arange(8) // 2),
    "trees and overlapping groups": grouped([[0, 1, 2, 3], [2, 3, 4, 5], [5, 6, 7]]),
    "robust coding": JOBS["coding"],
    'pictures, with `method="tv"`': JOBS["denoise"],
    'pictures, with `method="lowrank"`': lambda **given: nclearn.denoise(NOISY, **given),
    'ratings and holes, with `method="low-rank"`': JOBS["holes"],
    "purchases and clicks": lambda **given: nclearn.MatrixCompletion(alpha=3.0, **given).fit(PAIRS),
    "robust PCA": lambda **given: nclearn.RobustPCA().set_params(**given).fit(MATRIX),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("error:.*had no part:nclearn.NclearnWarning")
@pytest.mark.parametrize("row", TABLE_ROWS)
def test_the_manual_says_what_reaches_each_job(row, root):
    def reaches(**given):
        try:
            TABLE_ROWS[row](**given)
        except (ValueError, nclearn.NclearnWarning):
            return ""
        return "yes"

    lines = (root / "docs" / "penalties-and-solvers.md").read_text("utf-8").splitlines()
    (line,) = (line for line in lines if line.startswith(f"| {row} |"))
    solvers = "adca", "gist", "mowl-qn", "admm", "als", "fancl"
    found = [reaches(penalty="l0"), *(reaches(solver=solver) for solver in solvers)]
    assert found == [cell.strip() for cell in line.split("|")[2:-1]]


def test_l0_without_an_exact_prox_is_refused_for_what_it_is():
    problem = nclearn.Problem(nclearn.Misfit(Y), nclearn.Grouped("l0", 1, [[0, 1], [1, 2]]), Y)
    with pytest.raises(nclearn.InputError, match="infinite slope at zero needs an exact prox"):
        nclearn.solve(problem)


def test_fields_are_set_on_the_command_line(cli, root):
    method = (
        "--penalty",
        "lp:epsilon=0.1",
        "--theta",
        0.3,
        "--solver",
        "adca:memory=1,line_search=true",
    )
    done = cli(
        "fit", root / "data" / "patients.csv", "--alpha", 0.02, *method, "--model", "m", "--json"
    )
    model = nclearn.load("m")
    assert json.loads(done.out)["theta"] == 0.3
    assert model.penalty == nclearn.get_penalty("lp", theta=0.3, epsilon=0.1)
    assert model.solver == nclearn.get_solver("adca", memory=1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [("gist:memory", "FIELD=VALUE"), ("gist:size=1", "takes memory"), ("gist:memory=0", "least 1")],
)
def test_a_wrong_field_is_named(cli, given, cause):
    done = cli("fit", "absent.csv", "--solver", given)
    assert done.status == 2 and cause in done.err


def test_max_features_on_the_command_line(cli, root):
    done = cli("fit", root / "data" / "patients.csv", "--max-features", 2, "--json")
    assert len(json.loads(done.out)["selected"]) == 2
