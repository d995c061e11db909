"""Reading ratings and tables against a plain `pandas.read_csv`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn.io import read_ratings, read_table, with_fills, write_table

PEERS = ["pandas"]


def run(setup: Setup, section: Section) -> None:
    random, timings, sizes = np.random.default_rng(0), [], []
    for count, users, items in [(10**6, 6040, 3706), (10**7, 69_878, 10_677)][
        : 1 if setup.quick else 2
    ]:
        columns = {
            "userId": np.sort(random.integers(1, users, count)),
            "movieId": random.integers(1, items, count),
            "rating": random.integers(1, 11, count) / 2,
            "timestamp": random.integers(10**9, 2 * 10**9, count),
        }
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame(columns).to_csv(path := Path(folder) / "ratings.csv", index=False)
            sizes.append(path.stat().st_size)
            timings.append(
                [
                    f"{count:,}",
                    *(setup.time(partial(read, path), len) for read in (read_ratings, pd.read_csv)),
                ]
            )
    section.text(
        "Synthetic files in the layout of MovieLens's ratings.csv. nclearn keeps ids as text."
    )
    section.table(["ratings", "`read_ratings`", "`pandas.read_csv`"], timings)
    (_, ours, theirs), *larger = timings
    section.at_most("a million ratings against pandas", ours.seconds / theirs.seconds, 2, "×")
    for _, longer, _ in larger:
        growth = longer.seconds / ours.seconds / (sizes[1] / sizes[0])
        section.at_most("time per byte at ten million against one million", growth, 1.25, "×")
    tables(setup, section)
    wide_table(setup, section)


def tables(setup: Setup, section: Section) -> None:
    random, count, rows = np.random.default_rng(0), 200_000, []
    holes = pd.DataFrame(random.normal(size=(count, 12)).round(3)).add_prefix("x")
    holes = holes.mask(random.random(holes.shape) < 0.1)
    mixed = holes.iloc[:, :6].assign(
        town=random.choice(["Leeds", "York", "New Town"], count),
        day=random.choice(pd.date_range("2020-01-01", periods=999).strftime("%F"), count),
        name=[f"person {n}" for n in range(count)],
    )
    for name, table in (
        ("numbers with holes", holes),
        ("numbers, categories, dates, names", mixed),
    ):
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder) / "table.csv", index=False)
            we, they = (setup.time(partial(read, path), len) for read in (read_table, pd.read_csv))
        rows.append([name, we, they])
        section.at_most(f"{name} against pandas", we.seconds / they.seconds, 2, "×")
    section.table([f"a table of {count:,} rows", "`read_table`", "`pandas.read_csv`"], rows)


def wide_table(setup: Setup, section: Section) -> None:
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(20, 10_000)).round(3)).add_prefix("x")
    holes = random.random(table.shape) < 0.1
    fills = table.where(holes)
    with tempfile.TemporaryDirectory() as folder:
        table.mask(holes).to_csv(path := Path(folder) / "table.csv", index=False)

        def fill() -> pd.DataFrame:
            write_table(Path(folder) / "filled.csv", filled := with_fills(path, fills))
            return filled

        jobs = partial(read_table, path), fill, partial(pd.read_csv, path)
        reading, filling, theirs = (setup.time(job, len) for job in jobs)
    section.table(
        ["a wide table", "`read_table`", "`with_fills` and `write_table`", "`pandas.read_csv`"],
        [["20 × 10,000, with holes", reading, filling, theirs]],
    )
    for name, ours in ("reading", reading), ("filling and writing", filling):
        section.at_most(
            f"{name} a wide table against pandas", ours.seconds / theirs.seconds, 4, "×"
        )
