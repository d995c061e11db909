"""Fit the default model on half of a MovieLens set, and measure it on another quarter."""

import time

import sets

import nclearn
from nclearn.io import read_ratings


def main() -> None:
    folder = sets.folder(sets.parser(__doc__).parse_args())
    train, test = sets.split(read_ratings(sets.find(folder, sets.RATINGS)))
    began = time.perf_counter()
    model = nclearn.MatrixCompletion().fit(train[["user", "item"]], train["rating"])
    seconds = time.perf_counter() - began
    print(f"test RMSE {sets.rmse(model, test):.4f} stars, rank {model.rank_}, {seconds:.1f} s")


if __name__ == "__main__":
    sets.run(main)
