"""Finding a MovieLens set: a folder on this machine, or a name to download.

The data is GroupLens's (Harper & Konstan 2015). Its terms, in each set's README, allow research
and forbid commercial use without permission.
"""

import argparse
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

import nclearn

NAMES = ("ml-100k", "ml-1m", "ml-10m", "ml-20m", "ml-25m", "ml-32m", "ml-latest-small")
RATINGS = ("u.data", "ratings.dat", "ratings.csv", "ratings.tsv")
TITLES = ("u.item", "movies.dat", "movies.csv")


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("set", help=f"a folder, or one to download: {', '.join(NAMES)}")
    options.add_argument("--url", default="https://files.grouplens.org/datasets/movielens")
    options.add_argument("--cache", type=Path, help="where downloads are kept")
    return options


def folder(arguments: argparse.Namespace) -> Path:
    if Path(arguments.set).is_dir():
        return Path(arguments.set)
    if arguments.set not in NAMES:
        raise nclearn.InputError(f"{arguments.set} is no folder, nor one of {', '.join(NAMES)}")
    if not find_spec("pooch"):
        raise nclearn.InputError("downloading needs the [movielens] extra: pip install pooch")
    import pooch

    url = f"{arguments.url}/{arguments.set}.zip"
    cache = arguments.cache or pooch.os_cache("nclearn")
    # GroupLens replaces some sets in place, so there is no checksum to hold them to.
    pooch.get_logger().setLevel("WARNING")
    try:
        files = pooch.retrieve(url, None, path=cache, processor=pooch.Unzip())
    except (OSError, BadZipFile) as error:
        raise nclearn.InputError(f"cannot fetch {url} into {cache}: {error}") from None
    return min((Path(file).parent for file in files), key=lambda path: len(path.parts))


def find(folder: Path, names: tuple[str, ...]) -> Path:
    for name in names:
        if (folder / name).is_file():
            return folder / name
    raise nclearn.InputError(f"{folder} has none of {', '.join(names)}")


def split(ratings: pd.DataFrame, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A random half to train on and a quarter to test on, as in Yao & Kwok (2018)."""
    shuffled = ratings.iloc[np.random.default_rng(seed).permutation(len(ratings))]
    return shuffled[: len(ratings) // 2], shuffled[3 * len(ratings) // 4 :]


def rmse(model: nclearn.MatrixCompletion, ratings: pd.DataFrame) -> float:
    errors = model.predict(ratings[["user", "item"]]) - ratings["rating"]
    return float(np.sqrt(np.mean(errors**2)))


def run(main: Callable[[], None]) -> None:
    try:
        main()
    except nclearn.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
