"""Ordinary programs for the release c28b961. They are never rewritten."""

import json

import imageio.v3 as iio
import numpy as np
import pandas as pd
from scipy import sparse

import nclearn

command = globals().get("command")  # runs a command line, and gives what it printed


def report(line, *valued):
    """The keys of a command's JSON, and the values of some."""
    found = json.loads(command(f"{line} --json"))
    found = found["images"][0] if "images" in found else found
    return {key: value if key in valued else None for key, value in found.items()}


def columns(path):
    return {name: place for place, name in enumerate(pd.read_csv(path))}


def program_fits_survival_times_by_command():
    line = "fit data/trial.csv --target days --event died --unpenalized arm --model m"
    found = report(line, "loss", "rows", "selected", "hazard_ratios", "cv_concordance")
    scored = report("predict m data/trial.csv --at 365 -o risks.csv", "rows", "concordance")
    risks = pd.read_csv("risks.csv")
    return {
        "fit": found,
        "predict": scored,
        "columns": columns("risks.csv"),
        "survival": risks["survival_at_365"][:5].tolist(),
    }


def program_fits_survival_times_in_python():
    trial = nclearn.io.read_table("data/trial.csv")
    X, y = trial.filter(regex="age|marker"), trial[["days", "died"]]
    model = nclearn.SparseCoxRegression().fit(X, y)
    records = np.rec.fromarrays([y["died"] > 0, y["days"]], names="event,time")
    given = nclearn.SparseCoxRegression("mcp", 0.1, ridge=0).fit(X.to_numpy(), records)
    nclearn.save(model, "m")
    return {
        "concordance": model.score(X, y),
        "survival": nclearn.load("m").predict_survival(X[:2], [365, 730]),
        "coef": given.coef_,
        "checked": dict.fromkeys(given.cross_check(X.to_numpy(), records)),
    }


def program_lets_effects_bend():
    found = report("fit data/crops.csv --curves --model m", "loss", "features", "cv_r2")
    crops = nclearn.io.read_table("data/crops.csv")
    X, y = crops.drop(columns="yield"), crops["yield"]
    model = nclearn.SparseLinearRegression(curves=True).fit(X, y)
    return {
        "fit": found,
        "predict": report("predict m data/crops.csv -o out.csv", "rows", "r2"),
        "curved": model.curved_,
        "r2": model.score(X, y),
        "terms": [(name,) in model.terms(X) for name in ("rain", "nitrogen")],
    }


def program_tunes_a_ridge_and_encodes_a_table():
    patients = nclearn.io.read_table("data/patients.csv")
    encoder = nclearn.tables.TableEncoder().fit(patients.drop(columns="outcome"))
    X, y = encoder.transform(patients), patients["outcome"]
    model = nclearn.SparseLogisticRegression(ridge="auto").fit(X, y)
    return {
        "names": encoder.get_feature_names_out()[-5:],
        "accuracy": model.score(X, y),
        "has_ridge": model.ridge_ >= 0,
        "inspect": report("inspect data/orders.csv", "layout"),
        "roles": nclearn.io.read_schema("data/orders.csv").roles,
    }


def program_lists_by_time_and_adds_events_by_command():
    found = report("complete data/orders.csv --model m", "feedback", "ratings", "users", "items")
    event = {"date": ["2026-01-01"], "customer": "new", "sku": "P01", "quantity": 1}
    pd.DataFrame(event).to_csv("more.csv", index=False)
    added = report("add m more.csv -o n", "events", "new_users", "new_items")
    command("recommend n --all -n 3 --repeats -o all.csv")
    basket = json.loads(command("recommend n --basket P01,P02 -n 3 --json"))
    return {
        "complete": found,
        "add": added,
        "all": columns("all.csv"),
        "basket": basket["basket"],
        "row": dict.fromkeys(basket["recommendations"][0]),
        "titled": all(row["title"] for row in basket["recommendations"]),
    }


def program_lists_by_time_and_adds_events_in_python():
    orders = nclearn.io.read_table("data/orders.csv")
    shop = nclearn.MatrixCompletion(feedback="implicit")
    shop.fit(orders[["customer", "sku"]], orders["quantity"], times=orders["date"])
    shop.add([("new", "P03")])
    nclearn.save(shop, "m")
    shop = nclearn.load("m")
    return {
        "lists": list(shop.lists("C007", n=3, repeats=True)),
        "suggested": len(shop.suggest(["P01", "P02"], n=3)),
        "among": shop.recommend(["new"], 1, among=["P07"]),
        "validation": dict.fromkeys(shop.validation_),
        "knows": shop.knows([("new", "P03"), ("unseen", "P03")]),
    }


def program_deblurs_a_shot():
    shot = iio.imread("data/shaken.png")[100:260, 100:260]
    iio.imwrite("shot.png", shot[:64, :64])
    kernel = nclearn.find_blur(shot)
    np.save("box.npy", np.ones((3, 3)) / 9)
    sharp = nclearn.deblur(shot[:64, :64], np.load("box.npy"))
    return {
        "kernel": [kernel.ndim, kernel.sum()],
        "sharp": [sharp.shape, str(sharp.dtype), sharp.mean()],
        "command": report("deblur shot.png --kernel box.npy -o sharp.png", "output"),
    }


def program_enlarges_a_picture():
    small = iio.imread("data/camera.png")[100:124, 200:224]
    halve = sparse.kron(sparse.eye(24), [[0.5, 0.5]])
    rough = np.kron(small, np.ones((2, 2)))
    large = nclearn.restore(small, sparse.kron(halve, halve), start=rough)
    return {"shape": large.shape, "mean": large.mean()}


def program_parts_a_matrix():
    random = np.random.default_rng(0)
    truth = random.normal(size=(80, 2)) @ random.normal(size=(2, 60))
    matrix = np.where(random.random(truth.shape) < 0.05, 30, truth)
    model = nclearn.RobustPCA().fit(matrix)
    low_rank, outliers = model.decompose(matrix)
    return {
        "rank": model.rank_,
        "scores": model.transform(matrix).shape,
        "error": np.abs(low_rank - truth).mean(),
        "outliers": np.mean(np.abs(outliers) > 1),
    }


def program_adds_regularizers():
    series = np.repeat([0.0, 3.0, 1.0], 30) + np.random.default_rng(0).normal(0, 0.3, 90)
    fit = nclearn.Misfit(series)
    jumps = nclearn.TotalVariation(nclearn.get_penalty("lsp", theta=0.5), alpha=2.0)
    flat = nclearn.solve(nclearn.Problem(fit, jumps, start=series))
    both = jumps + nclearn.Entrywise("mcp", 0.5) + nclearn.Bounds(0, 2.5)
    bounded = nclearn.solve(nclearn.Problem(fit, both, start=series))
    return {
        "jumps": np.flatnonzero(np.diff(flat.solution)) + 1,
        "levels": bounded.solution[[10, 45, 80]],
        "objective": bounded.objective,
    }


def program_builds_from_parts():
    random = np.random.default_rng(0)
    A = random.normal(size=(40, 6))
    counts = random.poisson(np.exp(A @ [0.8, -0.6, 0, 0, 0, 0]))
    groups = nclearn.Grouped("mcp", 6.0, [0, 0, 1, 1, 2, 2])
    grouped = nclearn.Problem(nclearn.Misfit(counts, "poisson", A), groups, np.zeros(6))
    matrix = np.outer(A[:8, 0], A[:6, 1]) * 5 + 0.1 * A[8:16]
    spectral = nclearn.Problem(nclearn.Misfit(matrix), nclearn.Spectral("mcp", 1.0), matrix)
    return {
        "grouped": nclearn.solve(grouped).solution,
        "spectrum": np.linalg.svd(nclearn.solve(spectral).solution, compute_uv=False),
    }
