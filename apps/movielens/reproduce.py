"""The MovieLens table of Yao & Kwok (2018): standardised ratings, and no biases."""

import time

import sets

import nclearn
from nclearn.io import read_ratings

ROWS = [("n2c-fw", "lsp"), ("fancl", "lsp"), ("als", "lsp"), ("als", "l1")]


def main() -> None:
    folder = sets.folder(sets.parser(__doc__).parse_args())
    train, test = sets.split(read_ratings(sets.find(folder, sets.RATINGS)))
    mean, spread = train["rating"].mean(), train["rating"].std()
    train, test = (part.assign(rating=(part["rating"] - mean) / spread) for part in (train, test))
    X, y = train[["user", "item"]], train["rating"]

    print("solver  penalty  RMSE   rank  seconds  nDCG@10 by rating  by interest")
    for solver, penalty in ROWS:
        max_rank = 100 if penalty == "l1" else 8  # the nuclear norm needs many components
        model = nclearn.MatrixCompletion(
            penalty, solver="als", biases=False, popularity=0, max_rank=max_rank
        )
        model.fit(X, y)  # tunes with the fast solver
        model.set_params(alpha=model.alpha_, theta=model.theta_ or "auto", solver=solver)
        began = time.perf_counter()
        model.fit(X, y)
        seconds = time.perf_counter() - began
        by_rating, by_interest = (
            model.score_lists(test[["user", "item"]], test["rating"], by=by).get("ndcg", 0)
            for by in ("rating", "interest")
        )
        print(
            f"{solver:<8}{penalty:<9}{sets.rmse(model, test):.3f}  {model.rank_:<6}"
            f"{seconds:<9.1f}{by_rating:<19.3f}{by_interest:.3f}"
        )


if __name__ == "__main__":
    sets.run(main)
