"""A logistic model and a rating model on a Dask cluster of worker processes on this machine."""

import time
import warnings

import numpy as np
import pandas as pd

import nclearn
from benchmarks.measuring import Setup, in_new_process
from benchmarks.page import Section

PEERS = ["dask", "distributed"]
WIDTH, BLOCKS = 200, 4
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def loopback_bytes():
    import psutil

    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def fit(workers, rows, solver):
    """The seconds, iterations and bytes moved of a fit to rows that the workers make themselves."""
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    with LocalCluster(n_workers=workers, **LOCAL) as cluster, Client(cluster):
        random = da.random.default_rng(0)
        X = random.standard_normal((rows, WIDTH), chunks=(rows // BLOCKS, WIDTH)).persist()
        y = (
            X[:, :10].sum(axis=1) + random.logistic(size=rows, chunks=rows // BLOCKS) > 0
        ).persist()
        wait([X, y])
        model = nclearn.SparseLogisticRegression(alpha=0.01, solver=solver)
        model.fit(X[:: rows // 2000], y[:: rows // 2000])  # loads the kernels on each worker
        began, before = time.perf_counter(), loopback_bytes()
        model.fit(X, y)
        return time.perf_counter() - began, model.n_iter_, loopback_bytes() - before


def sweep(users, feedback):
    """The seconds and the bytes moved for each further sweep, at 500 items and rank 8."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    random, found = np.random.default_rng(0), []
    rows = pd.DataFrame(random.integers(0, [users, 500, 5], (20 * users, 3))) + 1
    warnings.simplefilter("ignore")
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster):
        frame = dd.from_pandas(rows, 2).persist()
        for sweeps in (1, 2, 10):
            began, before = time.perf_counter(), loopback_bytes()
            settings = {"feedback": feedback, "max_rank": 8, "tol": 0, "max_iter": sweeps}
            nclearn.MatrixCompletion("l1", 1.0, **settings).fit(frame)
            found.append([time.perf_counter() - began, loopback_bytes() - before])
    return np.subtract(found[2], found[1]) / 8


def run(setup: Setup, section: Section) -> None:
    large, rows, memory = 200_000 if setup.quick else 1_000_000, [], []
    for workers, count, solver in [
        (2, large // 10, "auto"),
        (2, large, "auto"),
        (1, large, "auto"),
        (2, large // 10, "admm"),
    ]:
        (seconds, iterations, moved), peak = in_new_process(fit, workers, count, solver)
        memory.append(peak)
        size = f"{count:,} ({8 * count * WIDTH / 1e9:.2f} GB)"
        rows.append(
            [
                solver,
                workers,
                size,
                f"{seconds:.1f} s",
                iterations,
                f"{moved / iterations / 1e3:,.0f} kB",
                f"{peak:.2f} GB",
            ]
        )
    section.text(
        f"""lsp logistic regression on {WIDTH} dense features in {BLOCKS} blocks, with one thread to
        a worker. Bytes are all loopback traffic, over the iterations. The client also runs the
        scheduler."""
    )
    section.table(
        ["solver", "workers", "rows", "time", "iterations", "moved per iteration", "client's peak"],
        rows,
    )
    section.at_most(
        "the client's peak memory at ten times the rows", np.divide(*memory[1::-1]), 1.1, "×"
    )
    moved = {
        feedback: [in_new_process(sweep, users, feedback)[0][1] for users in (1000, 20_000)]
        for feedback in ("ratings", "implicit")
    }
    section.text("The traffic of one sweep of completion, with 500 items, rank 8 and two workers:")
    section.table(
        ["feedback", "1,000 users", "20,000 users"],
        [[name, *(f"{size / 1e6:.1f} MB" for size in sizes)] for name, sizes in moved.items()],
    )
