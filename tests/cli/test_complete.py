import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oracles import low_rank


def test_from_ratings_to_recommendations(cli, root):
    train, test, titles = (
        root / "data" / f"{n}.csv" for n in ("ratings", "ratings-test", "movies")
    )
    done = cli(
        "complete",
        train,
        "--test",
        test,
        "--model",
        "m",
        "-o",
        "f.csv",
        "--plot",
        "p.svg",
        "--json",
    )
    report = json.loads(done.out)
    assert report["test_rmse"] < 0.6 and 3 <= report["rank"] <= 8
    assert "held-out RMSE" in Path("p.svg").read_text()

    assert cli("predict", "m", test, "-o", "p.csv").status == 0
    errors = pd.read_csv("p.csv")["prediction"] - pd.read_csv(test)["rating"]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(report["test_rmse"])

    rated = pd.read_csv(train).query("userId == 7").set_index("movieId")["rating"]
    row = pd.read_csv("f.csv", index_col=0).loc[7].rename(int)
    assert row[rated.index].tolist() == rated.tolist()
    best = row.drop(rated.index).idxmax()
    lines = cli(
        "recommend", "m", "--user", 7, "-n", 3, "--titles", titles, "--by", "rating"
    ).out.splitlines()
    assert len(lines) == 4 and lines[1].endswith(pd.read_csv(titles, index_col=0)["title"][best])

    Path("new.csv").write_text("7,1\nnobody,1\nnobody,nothing\n")
    assert "2 have an unseen user and 1 an unseen item" in cli("predict", "m", "new.csv").err
    assert "not in the model" in cli("recommend", "m", "--user", "nobody").err


@pytest.mark.parametrize("named", [True, False])
def test_a_table_with_empty_cells(cli, named):
    matrix, seen = low_rank(60, 12, 2, share=0.8)
    truth = pd.DataFrame(matrix, [f"row {n}" for n in range(60)]).add_prefix("c")
    truth.to_csv("truth.csv", header=named, index=named)
    truth.where(seen).to_csv("holes.csv", header=named, index=named)
    done = cli(
        "complete", "holes.csv", "--test", "truth.csv", "-o", "f.csv", "--model", "m", "--json"
    )
    assert json.loads(done.out)["test_rmse"] < 0.05
    filled = pd.read_csv("f.csv", header=0 if named else None, index_col=0 if named else None)
    assert filled.to_numpy() == pytest.approx(matrix, abs=0.2)
    assert cli("predict", "m", "holes.csv").out == Path("f.csv").read_text()


def test_a_file_that_is_no_model(cli, root):
    done = cli("recommend", root / "data" / "ratings.csv", "--user", 1)
    assert done.status == 2 and "not an nclearn model" in done.err
