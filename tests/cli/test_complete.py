import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

import nclearn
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
    assert "held-out RMSE" in Path("p.svg").read_text("utf-8")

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

    Path("new.csv").write_text("7,1\nnobody,1\nnobody,nothing\n", "utf-8")
    assert "2 have an unseen user and 1 an unseen item" in cli("predict", "m", "new.csv").err
    assert "not in the model" in cli("recommend", "m", "--user", "nobody").err


@pytest.mark.parametrize("named", [True, False])
def test_a_table_with_empty_cells(cli, named):
    matrix, seen = low_rank(60, 12, 2, share=0.8)
    known = np.where(seen, matrix, np.nan)
    possible = matrix.clip(np.nanmin(known, axis=0), np.nanmax(known, axis=0))
    truth = pd.DataFrame(matrix, [f"row {n}" for n in range(60)]).add_prefix("c")
    truth.to_csv("truth.csv", header=named, index=named)
    truth.where(seen).to_csv("holes.csv", header=named, index=named)
    done = cli(
        "complete", "holes.csv", "--test", "truth.csv", "-o", "f.csv", "--model", "m", "--json"
    )
    filled = pd.read_csv("f.csv", header=0 if named else None, index_col=0 if named else None)
    assert filled.to_numpy() == pytest.approx(possible, abs=0.05)
    errors = (filled.to_numpy() - matrix)[~seen]
    assert json.loads(done.out)["test_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert cli("predict", "m", "holes.csv").out == Path("f.csv").read_text("utf-8")


def test_a_file_that_is_no_model(cli, root):
    done = cli("recommend", root / "data" / "ratings.csv", "--user", 1)
    assert done.status == 2 and "not an nclearn model" in done.err


CELLS = {
    "numbers": ["1.50", "007.5", "-0.0", "1e3", "+2", " 4", "12345678.901234567"],
    "whole": ["0", "3", "12", "3.0", "1,200"],
    "commas": ["1,5", "-2,25", "3"],
    "words": ["NA", "None", "-", "é", "e\u0301", "a b ", 'say "x"', "two\nlines", "TRUE", "02139"],
    "dates": ["2024-01-02", "2023-12-31"],
}


@settings(max_examples=40, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
@given(data=st.data(), separator=st.sampled_from(",;\t"), height=st.integers(2, 12))
def test_no_cell_that_was_not_empty_changes(cli, data, separator, height):
    numbers = data.draw(st.sampled_from([["numbers", "whole"], ["commas"]]))
    kinds = [
        numbers[0],
        *data.draw(st.lists(st.sampled_from([*numbers, "words", "dates"]), min_size=1, max_size=4)),
    ]
    rows = [[f"name {k}" for k in range(len(kinds))]]
    rows.append([{"words": "é"}.get(kind, CELLS[kind][0]) for kind in kinds])
    rows += [
        [data.draw(st.sampled_from(["", *CELLS[kind]])) for kind in kinds] for _ in range(height)
    ]
    rows = [row for row in rows if any(row)]
    with Path("t.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    done = cli("complete", "t.csv", "--layout", "table", "-o", "f.csv", "--force")
    assume("is not a number" not in done.err)  # a lone word among codes
    assert done.status == 0, done.err
    with Path("f.csv").open(encoding="utf-8", newline="") as file:
        filled = list(csv.reader(file))
    for before, after in zip(rows, filled, strict=True):
        assert [new for old, new in zip(before, after, strict=True) if old] == [
            *filter(None, before)
        ]
        assert after[0]


def test_fills_could_be_true(cli):
    random = np.random.default_rng(0)
    wet = random.normal(size=(90, 1))
    rain = pd.DataFrame(np.maximum(wet + random.normal(0, 0.3, (90, 3)), 0).round(1)).add_prefix(
        "r"
    )
    truth = rain.assign(
        id=np.arange(90) + 1001, kids=(wet[:, 0] > 0) * 2, sky=np.where(wet[:, 0] > 0, "NA", "dry")
    )
    holed = truth.astype(object).mask(np.arange(90)[:, None] % 9 == np.arange(6))
    Path("t.csv").write_text(
        holed.to_csv(index=False) + f"{holed['r0'].sum():.1f},,,,,Total\n", "utf-8"
    )
    done = cli("complete", "t.csv", "-o", "f.csv", "--plot", "p.svg")
    assert "held-out error" in done.out and "holds a total" in done.err
    assert Path("f.csv").read_text("utf-8").endswith(",,,,,Total\n")
    filled = pd.read_csv("f.csv", keep_default_na=False, dtype=str)[:-1]
    assert filled[["r0", "r1", "r2"]].astype(float).min(axis=None) == 0
    assert set(filled["kids"]) <= {"0", "1", "2"} and (filled["id"] == "").sum() == 10
    assert np.mean(filled["sky"] == truth["sky"]) > 0.98


def test_a_table_is_not_taken_for_ratings(cli):
    rows = [f"{n},{20 + n % 7},{'' if n % 6 == 0 else 900 + n % 7 * 50}" for n in range(1, 61)]
    Path("t.csv").write_text("\n".join(["id,age,income", *rows]), "utf-8")
    assert json.loads(cli("complete", "t.csv", "--json").out)["filled"] == 10
    rows = [f"{2000 + n // 12},{n % 12},{'' if n % 7 == 3 else n / 4}" for n in range(60)]
    Path("t.csv").write_text("\n".join(["year,month,rain", *rows]), "utf-8")
    assert json.loads(cli("complete", "t.csv", "--json").out)["filled"] == 9


def test_a_file_is_read_once(cli, root, monkeypatch):
    Path("t.csv").write_text(
        (root / "data" / "patients.csv").read_text("utf-8").replace(",east,", ",,"), "utf-8"
    )
    reads, read = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: reads.append(path.name) or read(path))
    assert (
        cli("complete", "t.csv", "-o", "f.csv").status
        == cli("fit", "t.csv", "--alpha", 1).status
        == 0
    )
    assert reads.count("t.csv") == 2


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("-Andy Allanson", "-Andy Allanson"),
        ("@home", "@home"),
        ("'=1+1", "'=1+1"),
        ("=1+1", "'=1+1"),
        ("-SUM(A1)", "'-SUM(A1)"),
        ("+cmd|'/c calc'!A0", "'+cmd|'/c calc'!A0"),
    ],
)
def test_only_a_cell_that_could_run_is_changed_and_that_is_said(cli, typed, written):
    rows = [f"name {n},{n % 7},{n % 7 * 2}" for n in range(40)]
    Path("t.csv").write_text("\n".join(["name,a,b", *rows, f"{typed},3,"]), "utf-8")
    done = cli("complete", "t.csv", "--layout", "table", "-o", "f.csv")
    assert pd.read_csv("f.csv")["name"].iloc[-1] == written
    assert ("apostrophe" in done.err) == (typed != written)


def test_an_item_is_found_by_its_title_or_near_ones_are_offered(cli, root):
    cli("complete", root / "data" / "ratings.csv", "--alpha", 100, "--model", "m")
    Path("t.csv").write_text("id,title\n1,Blue Moon\n2,Blue Sky\n3,Rain\n", "utf-8")
    by_title, by_id = (cli("recommend", "m", "--item", i, "--titles", "t.csv") for i in ("rain", 3))
    assert by_title.status == 0 and by_title.out == by_id.out
    vague = cli("recommend", "m", "--item", "blue", "--titles", "t.csv")
    assert vague.status == 2 and "1 for Blue Moon" in vague.err and "2 for Blue Sky" in vague.err


def test_a_file_in_which_no_user_comes_twice_is_remarked_on(cli):
    Path("t.csv").write_text("user,item\n" + "".join(f"u{n},i{n}\n" for n in range(50)), "utf-8")
    assert "Hardly any user has a second row" in cli("complete", "t.csv").err


@pytest.mark.parametrize("file", ["ratings.csv", "survey.csv"])
def test_a_penalty_and_solver_with_fields_are_printed_and_saved(cli, root, file):
    options = "--penalty", "lp:epsilon=0.1", "--solver", "gist:memory=1", "--alpha", "20"
    done = cli("complete", root / "data" / file, *options, "--model", "m", "--json")
    assert json.loads(done.out)["method"] == "low-rank"
    model = nclearn.load("m")
    assert (model.penalty.epsilon, model.solver.memory) == (0.1, 1)


def test_notes_about_the_method_name_the_flags(cli, root):
    done = cli("complete", root / "data" / "survey.csv", "--method", "mixture", "--penalty", "mcp")
    assert "--penalty had no part in --method mixture" in done.err
    assert "mixtures of Gaussians" in done.out


def test_options_for_logs_are_said_to_have_no_part_in_a_table(cli, root):
    done = cli("complete", root / "data" / "survey.csv", "--no-biases", "--feedback", "implicit")
    assert done.status == 0 and "--no-biases and --feedback had no part" in done.err


def test_the_filled_table_has_the_latest_of_two_ratings(cli):
    rows = [f"u{n % 6},i{n // 6},{1 + n % 5},{1_700_000_000 + n}" for n in range(36)]
    Path("t.csv").write_text(
        "\n".join(["user,item,rating,timestamp", *rows, "u0,i0,4,1600000000"]), "utf-8"
    )
    cli("complete", "t.csv", "--alpha", 5, "--no-lists", "-o", "f.csv")
    assert pd.read_csv("f.csv", index_col=0).loc["u0", "i0"] == 1
