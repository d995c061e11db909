"""Ordinary programs for the release 010a5eb. They are never rewritten."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import nclearn

command = globals().get("command")  # runs a command line, and gives what it printed


def report(line, *valued):
    """The keys of a command's JSON, and the values of some."""
    found = json.loads(command(f"{line} --json"))
    found = found["images"][0] if "images" in found else found
    return {key: value if key in valued else None for key, value in found.items()}


def columns(path):
    return {name: place for place, name in enumerate(pd.read_csv(path))}


def skewed_ratings():
    random = np.random.default_rng(0)
    users, items = np.divmod(random.choice(100 * 60, 3000, replace=False), 60)
    taste = random.normal(size=100)[users] + random.normal(size=60)[items]
    stars = np.digitize(taste, [1, 1.8, 2.6, 3.6]) + 1
    return pd.DataFrame({"user": users, "item": items, "rating": stars})


def program_imputes_numbers_whatever_their_names():
    random = np.random.default_rng(0)
    size = random.normal(size=(120, 1))
    X = pd.DataFrame(size + 0.2 * random.normal(size=(120, 4)), columns=list("abcd"))
    X["postcode"], X["rank"] = random.integers(1000, 9999, 120), X["a"].rank()
    X = X.mask(random.random(X.shape) < 0.1)
    pipeline = make_pipeline(nclearn.LowRankImputer(), Ridge()).fit(X, size[:, 0])
    return {"r2": pipeline.score(X, size[:, 0]), "holes": np.isnan(pipeline[0].transform(X)).sum()}


def program_predicts_skewed_ratings():
    ratings = skewed_ratings()
    model = nclearn.MatrixCompletion().fit(ratings[["user", "item"]], ratings["rating"])
    ratings.to_csv("ratings.csv", index=False)
    return {
        "mean": model.predict(ratings[["user", "item"]]).mean(),
        "has_rmse": report("complete ratings.csv --test ratings.csv", "test_rmse")["test_rmse"] < 1,
    }


def program_classifies_grades():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(300, 3)), columns=list("abc")).round(3)
    table["severity"] = np.minimum(random.poisson(np.exp(0.5 * table["a"] - 0.4)), 4)
    table.to_csv("table.csv", index=False)
    found = report("fit table.csv --model m", "loss", "train_accuracy")
    command("predict m table.csv -o out.csv")
    return {"report": found, "columns": columns("out.csv")}


def program_reads_every_row_and_the_third_column():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.poisson(2, (300, 10))).add_prefix("n")
    table.insert(0, "diagnosis", random.choice(["ALL", "AML"], 300))
    table.to_csv("cells.csv", index=False)
    Path("prices.csv").write_text("customer,product,price\n1,2,0.5\n1,3,7\n2,2,3\n", "utf-8")
    return {
        "rows": len(nclearn.io.read_table("cells.csv")),
        "prices": nclearn.io.read_ratings("prices.csv").to_numpy(),
    }


def program_recommends():
    line = "complete data/ratings.csv --test data/ratings-test.csv --model m"
    found = report(line, "layout", "ratings", "users", "items", "test_rmse")
    command("predict m data/ratings-test.csv -o out.csv")
    listed = json.loads(command("recommend m --user 7 -n 3 --titles data/movies.csv --json"))
    return {
        "complete": found,
        "predict": report("predict m data/ratings-test.csv", "rows", "rmse"),
        "columns": columns("out.csv"),
        "recommend": dict.fromkeys(listed) | {"user": listed["user"]},
        "item": dict.fromkeys(listed["recommendations"][0]),
    }


def program_fits_a_table():
    line = "fit data/patients.csv --test data/patients-test.csv --model m"
    found = report(line, "loss", "rows", "test_accuracy")
    command("predict m data/patients-test.csv -o out.csv")
    return {"fit": found, "columns": columns("out.csv"), "rows": len(pd.read_csv("out.csv"))}


def program_fills_a_table():
    random = np.random.default_rng(0)
    truth = pd.DataFrame(random.normal(size=(60, 2)) @ random.normal(size=(2, 12))).add_prefix("c")
    truth.mask(random.random(truth.shape) < 0.1).to_csv("holes.csv", index=False)
    found = report("complete holes.csv -o out.csv", "layout", "rows", "columns", "filled")
    close = np.abs(pd.read_csv("out.csv") - truth).mean(axis=None) < 0.05
    return {"report": found, "columns": columns("out.csv"), "close": close}


def program_denoises():
    for name in ("camera", "camera-noisy"):
        iio.imwrite(f"{name}.png", iio.imread(f"data/{name}.png")[100:228, 200:328])
    return report("denoise camera-noisy.png --reference camera.png", "noise", "input_psnr", "ssim")


def program_codes():
    return report("code data/signals.csv --dictionary data/atoms.csv", "signals", "atoms")


def program_selects_features_at_a_given_alpha():
    random = np.random.default_rng(0)
    X = random.normal(size=(80, 12))
    y = X[:, :2] @ [3, -2] + 0.1 * random.normal(size=80)
    return {p: nclearn.SparseLinearRegression(p, 0.2).fit(X, y).coef_ for p in ("l1", "mcp")}
