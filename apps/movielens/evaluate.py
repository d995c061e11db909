"""Fit half of a MovieLens set, and measure its ratings and lists on another quarter."""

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
    if lists := model.score_lists(test[["user", "item"]], test["rating"]):
        for name, who in (("top ten", ""), ("most popular", "popular_")):
            print(f"{name}: nDCG {lists[who + 'ndcg']:.3f}, recall {lists[who + 'recall']:.3f}")


if __name__ == "__main__":
    sets.run(main)
