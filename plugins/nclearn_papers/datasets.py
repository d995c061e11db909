"""The papers' data sets if the folder has them, and otherwise stand-ins of the same kind."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import loadmat
from skimage import data as samples
from sklearn.preprocessing import normalize

from nclearn import InputError, io
from nclearn_papers.experiment import Settings

STAND_IN = "stand-in"
SOURCES = {
    "libsvm/a9a": "the LIBSVM data page, with a9a.t",
    "libsvm/w8a": "the LIBSVM data page, with w8a.t",
    "text/classic.svm": "the GIST package's term counts, in LIBSVM format",
    "text/la2.svm": "CLUTO's term counts, in LIBSVM format",
    "faces/ORL.mat": "the repository jundongl/scikit-feature",
    "ratings/ml-100k/u.data": "GroupLens",
    "ratings/ml-1m/ratings.tsv": "GroupLens, as user, item and rating",
    "images/classic/house.png": "Set12 in the repository cszn/FFDNet, with lena, man and peppers",
}

Rows = tuple[np.ndarray | sparse.csr_matrix, np.ndarray]


class Split(NamedTuple):
    name: str
    train: Rows
    test: Rows


def absent(folder: Path | None) -> dict[str, str]:
    """The files that the folder lacks, and where each comes from."""
    if folder and not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    return {
        name: source
        for name, source in SOURCES.items()
        if not (folder and (folder / name).exists())
    }


def _present(settings: Settings, *names: str) -> list[Path]:
    paths = [settings.data / name for name in names] if settings.data else []
    return [path for path in paths if path.exists()][: 1 if settings.quick else None]


def _split(name: str, X: np.ndarray, y: np.ndarray, share: float = 0.8) -> Split:
    train, test = np.split(np.random.default_rng(0).permutation(len(y)), [int(share * len(y))])
    return Split(name, (X[train], y[train]), (X[test], y[test]))


def grouped_regression(rows: int, features: int, within: float = 0.75) -> tuple[np.ndarray, ...]:
    """X, y and the truth. A quarter of the groups of 100 act, through the share `within`."""
    random = np.random.default_rng(0)
    X = random.normal(size=(features, rows)).T
    acts = np.repeat(random.permutation(features // 100) < features // 400, 100)
    truth = random.normal(size=features) * acts * (random.random(features) < within)
    return X, X @ truth + 0.05 * random.normal(size=rows), truth


def binary_features(settings: Settings) -> list[Split]:
    """a9a and w8a, with their published test files."""
    splits = []
    for path in _present(settings, "libsvm/a9a", "libsvm/w8a"):
        X, y, _ = io.read_libsvm(path)
        X_test, y_test, _ = io.read_libsvm(path.with_suffix(".t"), n_features=X.shape[1])
        splits.append(Split(path.name, (X, y > 0), (X_test, y_test > 0)))
    return splits or [_simulated_answers(rows=5000 if settings.quick else 40_000)]


def _simulated_answers(rows: int, questions: int = 15, choices: int = 8) -> Split:
    """One-hot answers that hang together, as those of a9a's census do."""
    random = np.random.default_rng(0)
    latent = random.normal(size=(rows, 1)) + random.normal(size=(rows, questions))
    answers = np.clip(latent + choices / 2, 0, choices - 1).astype(int)
    X = sparse.csr_matrix(np.eye(choices)[answers].reshape(rows, -1))
    truth = random.normal(size=X.shape[1]) * (random.random(X.shape[1]) < 0.3)
    return _split(STAND_IN, X, X @ truth > random.logistic(size=rows))


def documents(settings: Settings) -> list[Split]:
    """classic and la2 with rows of unit norm, and a fifth of them to test on."""
    found = [
        (path.stem, *io.read_libsvm(path)[:2])
        for path in _present(settings, "text/la2.svm", "text/classic.svm")
    ]
    found = found or [(STAND_IN, *_simulated_documents(1000 if settings.quick else 4000))]
    return [_split(name, sparse.csr_matrix(normalize(X)), y > 0) for name, X, y in found]


def _simulated_documents(count: int, words: int = 10_000, length: int = 100) -> Rows:
    """Word counts from two topics that each bend Zipf's law in their own way."""
    random = np.random.default_rng(0)
    chances = random.lognormal(0, 0.3, (2, words)) / np.arange(20, words + 20)
    y = random.integers(2, size=count)
    drawn = np.array([random.choice(words, (count, length), p=p / p.sum()) for p in chances])
    cells = np.repeat(np.arange(count), length), drawn[y, np.arange(count)].ravel()
    return sparse.csr_matrix((np.ones(count * length), cells), (count, words)), y


def faces(settings: Settings) -> Split:
    """Square pictures as rows: half of ORL's people against the rest, or faces against none."""
    for path in _present(settings, "faces/ORL.mat"):
        file = loadmat(str(path))
        X, y = file["X"] / 255, file["Y"].ravel() <= 20
        X, train = X - X.mean(axis=0), np.arange(len(y)) % 10 < 7  # seven faces of each person
        return Split("ORL", (X[train], y[train]), (X[~train], y[~train]))
    pictures = samples.lfw_subset()[:, :24, :24]
    return _split(STAND_IN, pictures.reshape(len(pictures), -1), np.arange(200) < 100, share=0.7)


def ratings(settings: Settings) -> dict[str, pd.DataFrame]:
    paths = _present(settings, "ratings/ml-100k/u.data", "ratings/ml-1m/ratings.tsv")
    found = {path.parent.name: io.read_ratings(path) for path in paths}
    return found or {STAND_IN: _simulated_ratings()}


def _simulated_ratings(users: int = 900, items: int = 1200, count: int = 100_000) -> pd.DataFrame:
    """Stars from a matrix of rank 2."""
    random = np.random.default_rng(0)
    user, item = np.divmod(random.choice(users * items, count, replace=False), items)
    U, V = random.normal(size=(users, 2)), random.normal(size=(items, 2))
    exact = 3.5 + 0.5 * np.sum(U[user] * V[item], axis=1)
    stars = np.clip(np.rint(random.normal(exact, 0.8)), 1, 5)
    return pd.DataFrame({"user": user, "item": item, "rating": stars})


def pictures(settings: Settings) -> dict[str, np.ndarray]:
    """Grey pictures in [0, 1]."""
    names = (f"images/classic/{name}.png" for name in ("house", "lena", "man", "peppers"))
    found = {path.stem: io.read_image(path).pages[0] for path in _present(settings, *names)}
    found = found or {STAND_IN: samples.camera()[64:320, 128:384]}
    return {name: picture.astype(np.float32) / 255 for name, picture in found.items()}
