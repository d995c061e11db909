"""Many classes, many items, and the compiling of a first job."""

import os
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import nclearn
from benchmarks.measuring import NCLEARN, Setup
from benchmarks.page import Section

PEERS = ["scikit-learn"]
SAMPLES = Path(__file__).parents[1] / "data"


def classes(count):
    """Twenty rows of twenty features for each class, around its own centre."""
    random = np.random.default_rng(0)
    y = random.integers(count, size=20 * count)
    return random.normal(size=(count, 20))[y] + random.normal(size=(len(y), 20)), y


def purchases(count, items):
    """Ten to a user. Popularity is skewed, and half are from the user's twentieth of the shop."""
    random = np.random.default_rng(0)
    users = random.integers(count // 10, size=count)
    taken = (items * random.random(count) ** 2).astype(int)
    own = taken // 20 * 20 + users % 20
    return np.c_[users, np.where(random.random(count) < 0.5, own, taken)]


def on_one_thread(model, *data):
    os.environ["NCLEARN_THREADS"] = "1"  # in the measuring process alone
    with threadpool_limits(1):
        model.fit(*data)


def many_classes(setup, section):
    X, y = classes(count := 40 if setup.quick else 200)
    ours, theirs = (
        setup.patient(5).time(partial(on_one_thread, model, X, y), repeats=1)
        for model in (nclearn.SparseLogisticRegression(), LogisticRegression())
    )
    section.text("On one thread. Ours is tuned by cross-validation, and scikit-learn's is not.")
    section.table(["rows", "classes", "nclearn", "scikit-learn"], [[len(y), count, ours, theirs]])
    section.at_most("many classes, against scikit-learn", ours.seconds / theirs.seconds, 30, "×")


def many_items(setup, section):
    rows, share = [], 10 if setup.quick else 1
    for items in (2000, 52_000):
        pairs = purchases(200_000 // share, items // share)
        timing = setup.time(partial(on_one_thread, nclearn.MatrixCompletion(), pairs), repeats=1)
        rows.append([len(pairs), len(np.unique(pairs[:, 1])), timing])
    section.table(["purchases", "items", "default fit"], rows)
    section.at_most("many items against few", rows[1][2].seconds / rows[0][2].seconds, 2.5, "×")


def compiling(section):
    rows = []
    for job, file in [
        ("denoise", "photo.jpg"),
        ("fit", "patients.csv"),
        ("complete", "ratings.csv"),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            output = ["-o", f"{folder}/clean.png"] if job == "denoise" else []
            said = subprocess.check_output(
                [NCLEARN, job, SAMPLES / file, *output],
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                text=True,
            )
        rows.append([f"`nclearn {job} data/{file}`", re.search(r"(\d+ s) of compiling", said)[1]])
    section.table(["with an empty cache", "compiling"], rows)


def run(setup: Setup, section: Section) -> None:
    many_classes(setup, section)
    many_items(setup, section)
    compiling(section)
