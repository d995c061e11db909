import json
import os
import sys
from pathlib import Path

import cloudpickle
import dask
import dask.array as da
import dask.dataframe as dd
import imageio.v3 as iio
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

import nclearn
from nclearn import (
    InputError,
    MatrixCompletion,
    SparseLinearRegression,
    SparseLogisticRegression,
    remote,
)
from nclearn_imaging._pipeline import tiles
from oracles import Arctan, low_rank, sparse_truth, tastes
from pictures import COLOUR, GREY, blotched, photons, spoil

pytestmark = pytest.mark.xdist_group("dask")

X, y, labels = sparse_truth(200, 8)
BLOCKS = da.from_array(X, (70, 5))
MATRIX, SEEN = low_rank(40, 30, 2, noise=0.1)
RATINGS = (
    pd.DataFrame(np.argwhere(SEEN), columns=["user", "item"])
    .assign(rating=MATRIX[SEEN] + 3)
    .sample(frac=1, random_state=0, ignore_index=True)
)
PAIRS = RATINGS[["user", "item"]]


@pytest.fixture(scope="module")
def client():
    paths = os.pathsep.join(
        filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
    )
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "env": {"PYTHONPATH": paths},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("solver", ["auto", "admm", "nmapg", "dc-newton"])
def test_linear_solvers_match_the_local_fit(client, solver):
    settings = {"alpha": 0.03, "ridge": 0.01, "class_weight": "balanced", "tol": 1e-3}
    local = SparseLogisticRegression(**settings).fit(X, labels)
    model = SparseLogisticRegression(solver=solver, **settings).fit(
        BLOCKS, da.from_array(labels, 50)
    )
    assert model.coef_ == pytest.approx(local.coef_, abs=0.01)
    assert model.predict_proba(BLOCKS).compute() == pytest.approx(local.predict_proba(X), abs=0.01)


def test_sparse_blocks_weights_groups_and_a_third_partys_penalty(client):
    model, weights = (
        SparseLinearRegression(Arctan(), 0.2, groups=np.arange(8) // 2, standardize=True),
        np.arange(200) % 3,
    )
    expected = model.fit(X, y, weights).coef_
    blocks = BLOCKS.rechunk({1: -1}).map_blocks(sparse.csr_matrix)
    assert model.fit(blocks, y, weights).coef_ == pytest.approx(expected, abs=2e-3)


def test_rows_stay_on_their_workers(client):
    def received():
        logs = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log))
        return sum(transfer["total"] for log in logs.values() for transfer in log)

    rows = da.random.default_rng(0).normal(size=(80_000, 100), chunks=(20_000, 100)).persist()
    target = (rows[:, :3].sum(axis=1) > 0).compute()
    before = received()
    SparseLogisticRegression(alpha=0.01).fit(rows, target)
    assert received() - before < rows.nbytes / 2


def test_tuning_huber_on_a_data_frame(client):
    frame = dd.from_pandas(pd.DataFrame(X).add_prefix("x").assign(y=y), 2)
    model = SparseLinearRegression("l1", loss="huber", cv=2, tol=1e-3).fit(
        frame.drop(columns="y"), frame["y"]
    )
    assert (
        model.coef_[:3] == pytest.approx([2, -1.5, 1], abs=0.15)
        and model.feature_names_in_[0] == "x0"
    )


def test_unlabelled_rows_stay_on_the_workers(client):
    model = nclearn.TransductiveLogisticRegression(alpha=0.05, gamma=1.0, cv=2, tol=1e-2)
    expected = model.fit(X[:40], labels[:40], X_unlabeled=X).transduction_
    assert np.mean(model.fit(X[:40], labels[:40], X_unlabeled=BLOCKS).predict(X) == expected) > 0.95


def test_completion_matches_the_local_fit(client):
    repeated = pd.concat([RATINGS[:1].assign(rating=99.0), RATINGS], ignore_index=True)
    local = MatrixCompletion(alpha=10.0, theta=4.0, tol=0.01).fit(PAIRS, RATINGS["rating"])
    with pytest.warns(nclearn.NclearnWarning, match="1 ratings repeat"):
        model = MatrixCompletion(alpha=10.0, theta=4.0, tol=0.01).fit(dd.from_pandas(repeated, 3))
    assert model.predict(dd.from_pandas(PAIRS, 2)).compute() == pytest.approx(
        local.predict(PAIRS), abs=1e-3
    )
    assert np.array_equal(model.recommend([0, 1], 3), local.recommend([0, 1], 3))


def test_completion_tunes_on_partitions():
    frame = dd.from_pandas(RATINGS, 2)
    noted = pytest.warns(nclearn.NclearnWarning, match="runs only locally")
    with dask.config.set(scheduler="synchronous"), noted:
        model = MatrixCompletion(biases=False).fit(frame[["user", "item"]], frame["rating"] - 3)
    assert model.rank_ == 2 and np.std(model.predict(np.argwhere(~SEEN)) - MATRIX[~SEEN]) < 0.2


def test_purchases_on_workers_match_the_local_fit(client):
    pairs = pd.DataFrame(np.repeat(tastes()[0], 2, axis=0)[1:])
    settings = {"alpha": 100.0, "max_rank": 6, "tol": 1e-5}
    local = MatrixCompletion(**settings).fit(pairs)
    model = MatrixCompletion(**settings).fit(dd.from_pandas(pairs, 3))
    assert model.feedback_ == "implicit" and model.rank_ == local.rank_ >= 3
    assert model.predict(pairs) == pytest.approx(local.predict(pairs), abs=2e-3)


@pytest.mark.parametrize("solver", ["n2c-fw", "fancl"])
def test_the_papers_solvers_gather_the_users(solver):
    settings = {"alpha": 10.0, "theta": 4.0, "tol": 0.01, "solver": solver}
    noted = pytest.warns(nclearn.NclearnWarning, match="only als keeps")
    with dask.config.set(scheduler="synchronous"), noted:
        model = MatrixCompletion(**settings).fit(dd.from_pandas(RATINGS, 2))
    local = MatrixCompletion(**settings).fit(PAIRS, RATINGS["rating"])
    assert model.predict(PAIRS) == pytest.approx(local.predict(PAIRS), abs=5e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("feedback", ["ratings", "implicit"])
def test_a_sweep_s_traffic_does_not_grow_with_the_users(feedback, monkeypatch):
    moved, task, fetch = [], remote._task, remote.Parts.fetch

    def sent(function, *arguments):
        moved.append(len(cloudpickle.dumps(function)))
        return task(function, *arguments)

    def received(parts, functions):
        moved.append(len(cloudpickle.dumps(results := fetch(parts, functions))))
        return results

    monkeypatch.setattr(remote, "_task", sent)
    monkeypatch.setattr(remote.Parts, "fetch", received)

    def traffic(users, sweeps):
        X, stars = tastes(users)
        frame = dd.from_pandas(pd.DataFrame(X).assign(stars=stars), 2)
        moved.clear()
        MatrixCompletion("l1", 0.1, feedback=feedback, max_rank=3, tol=0, max_iter=sweeps).fit(
            frame
        )
        return sum(moved)

    with dask.config.set(scheduler="synchronous"):
        few, many = (traffic(users, 4) - traffic(users, 2) for users in (100, 2000))
    assert 0 < many < 1.1 * few


def test_denoising_is_lazy_and_matches_the_local_picture(client, root, monkeypatch):
    monkeypatch.setattr(tiles, "TILE", 70)
    noisy = iio.imread(root / "data" / "camera-noisy.png")[100:228, 200:328]
    with_alpha = np.dstack([noisy, noisy.T])
    lazy = nclearn.denoise(da.from_array(with_alpha, (50, 50, 1)), penalty=Arctan(), has_alpha=True)
    assert lazy.chunks == ((50, 50, 28), (50, 50, 28), (1, 1))
    assert (
        np.abs(
            lazy.compute() * 1.0 - nclearn.denoise(with_alpha, penalty=Arctan(), has_alpha=True)
        ).max()
        <= 1
    )


@pytest.mark.parametrize("kind", ["camera", "photon", "stack"])
def test_every_noise_gives_the_local_picture_with_a_mask(client, monkeypatch, kind):
    monkeypatch.setattr(tiles, "TILE", 64)
    monkeypatch.setattr(tiles, "_SLICES", 5)
    monkeypatch.setattr(tiles, "_NARROWEST", 1)
    noisy = {
        "camera": blotched(COLOUR, 15),
        "photon": photons(COLOUR, 30)[0],
        "stack": spoil(np.array([GREY[:64, k : k + 96] for k in range(8)]), sigma=20),
    }[kind]
    options = {"stack_axis": 0} if kind == "stack" else {}
    options["mask"] = np.eye(*(noisy.shape[1:] if kind == "stack" else noisy.shape[:2]))
    lazy = nclearn.denoise(da.from_array(noisy, 40), **options)
    assert np.array_equal(lazy.compute(), nclearn.denoise(noisy, **options))
    assert str(nclearn.find_noise(da.from_array(noisy, 40), **options)) == str(
        nclearn.find_noise(noisy, **options)
    )


def test_a_tile_that_is_all_holes_is_filled(client, monkeypatch):
    monkeypatch.setattr(tiles, "TILE", 64)
    picture = np.c_[GREY[:40, :64], np.full((40, 192), np.nan)]
    assert np.isfinite(nclearn.denoise(da.from_array(picture), method="tv").compute()).all()


def test_a_loss_without_a_bound_runs_on_the_workers(client):
    counts = np.random.default_rng(0).poisson(np.exp(X[:, 0] / 2))
    model = SparseLinearRegression("l1", 0.05, loss="poisson", tol=1e-5)
    expected = model.fit(X, counts).coef_
    assert model.fit(BLOCKS, counts).coef_ == pytest.approx(expected, abs=1e-3)


def test_joblibs_backend_spreads_cross_validation(client):
    expected = SparseLinearRegression("l1").fit(X, y)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    with joblib.parallel_config("dask"):
        model = SparseLinearRegression("l1").fit(X, y)
    assert model.path_["loss"] == pytest.approx(expected.path_["loss"])
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before


def test_a_plugin_that_the_workers_lack_is_named(client, monkeypatch):
    only_here = nclearn.Plugin("mine", "my-plugin", "1", "mine", {"penalty": {"arctan": Arctan}})
    installed = (*nclearn.plugins(), only_here)
    monkeypatch.setattr(sys.modules["nclearn._registry"], "plugins", lambda: installed)
    with pytest.raises(InputError, match="lacks the penalty 'arctan' of the plugin my-plugin"):
        nclearn.denoise(da.zeros((20, 20)), penalty="arctan")


def test_the_commands_take_a_scheduler(client, cli, root):
    on_cluster = "--json", "--scheduler", client.scheduler.address
    for folder in ("ratings", "rows"):
        Path(folder).mkdir()
    for part in range(2):
        RATINGS[part::2].to_csv(f"ratings/{part}.csv", index=False)
        dump_svmlight_file(X[part::2], labels[part::2], f"rows/{part}.svm", zero_based=False)
        iio.imwrite(f"{part}.png", iio.imread(root / "data" / "camera-noisy.png")[100:164, 200:264])
    fitted = json.loads(cli("fit", "rows/*.svm", "--alpha", 0.03, *on_cluster).out)
    assert fitted["coefficients"] == pytest.approx(
        SparseLogisticRegression(alpha=0.03)
        .fit(X, labels)
        .coef_[0, np.int_(fitted["selected"]) - 1],
        abs=0.01,
    )
    completed = json.loads(
        cli("complete", "ratings", "--alpha", 30, "--test", "ratings/0.csv", *on_cluster).out
    )
    assert completed["ratings"] == len(RATINGS) and completed["test_rmse"] < 0.3
    assert cli("denoise", "0.png", "1.png", "absent.png", *on_cluster).status == 2
    assert (
        np.abs(iio.imread("1.denoised.png") * 1.0 - nclearn.denoise(iio.imread("1.png"))).max() <= 1
    )


def test_without_the_extra_the_option_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("nclearn_cli._cluster.find_spec", lambda name: None)
    assert "[dask] extra" in cli("fit", "data", "--scheduler", "tcp://127.0.0.1:1").err


def test_a_fit_survives_the_loss_of_a_worker(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done):
        if done > 0.2 and victims:
            os.kill(victims.pop(), 9)

    model = SparseLinearRegression(alpha=0.1).fit(BLOCKS, y, progress=kill_one)
    assert not victims
    assert model.coef_ == pytest.approx(SparseLinearRegression(alpha=0.1).fit(X, y).coef_, abs=2e-3)
