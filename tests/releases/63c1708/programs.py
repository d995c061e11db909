"""Ordinary programs for the release 63c1708. They are never rewritten."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd

import nclearn

command = globals().get("command")  # runs a command line, and gives what it printed


def report(line, *valued):
    """The keys of a command's JSON, and the values of some."""
    found = json.loads(command(f"{line} --json"))
    found = found["images"][0] if "images" in found else found
    return {key: value if key in valued else None for key, value in found.items()}


def columns(path):
    return {name: place for place, name in enumerate(pd.read_csv(path))}


def program_lists_for_everyone():
    line = "complete data/ratings.csv --test data/ratings-test.csv --model m"
    found = report(line, "feedback", "test_rmse", "test_ndcg", "test_popular_ndcg")
    command("recommend m --all -n 2 --titles data/movies.csv -o all.csv")
    command("recommend m --item 12 -n 2 -o like.csv")
    model = nclearn.load("m").fold_in("new", [1, 2, 3], [5, 1, 4])
    return {
        "complete": found,
        "all": columns("all.csv"),
        "rows": len(pd.read_csv("all.csv")),
        "like": columns("like.csv"),
        "shape": model.recommend(["7", "new", "unseen"], 3).shape,
        "validation": dict.fromkeys(model.validation_),
    }


def program_learns_from_plays_and_purchases():
    random = np.random.default_rng(0)
    log = pd.read_csv("data/ratings.csv").iloc[:3000, :2]
    plays = random.lognormal(2, 1.5, len(log)).astype(int) + 1
    log.assign(quantity=random.geometric(0.6, len(log))).to_csv("shop.csv", index=False)
    log.to_csv("clicks.csv", index=False)
    return {
        "plays": nclearn.MatrixCompletion().fit(log, plays).feedback_,
        "shop": report("complete shop.csv", "feedback", "ratings"),
        "clicks": report("complete clicks.csv", "feedback", "ratings"),
        "attrs": dict.fromkeys(nclearn.io.read_ratings("shop.csv").attrs),
    }


def program_fits_a_raw_table():
    found = report("fit data/patients.csv --model m", "features", "cv_auc", "cv_folds")
    survey = pd.read_csv("data/survey.csv").dropna(subset="income")
    X, y = survey.drop(columns="income"), survey["income"]
    model = nclearn.SparseLinearRegression().fit(X, y)
    return {
        "fit": found,
        "features": model.feature_names_in_,
        "r2": model.score(X, y),
        "checked": dict.fromkeys(model.cross_check(X, y)),
        "kinds": nclearn.tables.column_kinds(pd.read_csv("data/patients.csv")),
    }


def program_fits_counts_and_leaves_out_an_id_and_a_total():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"patient_id": np.arange(200) + 1, "x": random.normal(size=200).round(2)})
    table["visits"] = random.poisson(np.exp(0.5 * table["x"] + 0.5))
    total = f"Total,{table['x'].sum():.2f},{table['visits'].sum()}\n"
    Path("t.csv").write_text(table.to_csv(index=False) + total, "utf-8")
    return report("fit t.csv", "loss", "rows", "features", "selected")


def program_fills_a_survey():
    found = json.loads(command("complete data/survey.csv -o out.csv --json"))
    survey = pd.read_csv("data/survey.csv")
    imputer = nclearn.LowRankImputer().fit(survey)
    return {
        "report": dict.fromkeys(found) | {key: found[key] for key in ("filled", "model")},
        "errors": dict.fromkeys(found["errors"][0]),
        "holes": pd.read_csv("out.csv").isna().sum().sum(),
        "table": dict.fromkeys(imputer.held_out_errors(survey)),
        "has_rank": imputer.rank_ == imputer.completion_.rank_,
    }


def program_denoises_a_photo():
    photo = iio.imread("data/photo.jpg")[:192, 96:288]
    iio.imwrite("photo.png", photo)
    noise = nclearn.find_noise(photo)
    fields = "pepper salt random hot sigma chroma blotchiness enlarged curve typical channels rate"
    return {
        "report": report("denoise photo.png", "noise", "method", "strength"),
        "fields": [hasattr(noise, name) for name in fields.split()],
        "mean": nclearn.denoise(photo[:48, :48], noise=noise).mean(),
    }
