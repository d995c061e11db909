"""What the commands guess about a file can be seen and overruled, and loses nothing."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn.io import read_ratings, read_table

random = np.random.default_rng(0)
QUICKLY = settings(max_examples=20, suppress_health_check=list(HealthCheck))


@pytest.fixture
def write(cli):
    def written(*lines, name="t.csv"):
        Path(name).write_text("\n".join(lines) + "\n", "utf-8")
        return name

    return written


def shop():
    table = pd.DataFrame(
        {"Invoice": np.arange(600) // 3, "StockCode": random.integers(30, size=600)}
    )
    table["Quantity"] = random.integers(1, 4, 600)
    table["CustomerID"] = 100.0 + random.integers(40, size=200)[table["Invoice"]]
    return table


def test_inspect_shows_and_options_overrule(cli):
    shop().to_csv("t.csv", index=False)

    def roles(*options):
        report = json.loads(cli("inspect", "t.csv", "--json", *options).out)
        return [column["role"] for column in report["columns"]]

    assert roles() == ["unused", "item", "count", "user"]
    assert roles("--kind", "quantity=id") == ["unused", "item", "unused", "user"]
    assert roles("--columns", "1,2") == ["user", "item", "unused", "unused"]
    assert roles("--layout", "table", "--kind", "1=id")[0] == "left out"
    assert "its name" in cli("inspect", "t.csv").out
    assert "COLUMN=KIND" in cli("inspect", "t.csv", "--kind", "id").err


def test_guests_are_left_out_returns_are_subtracted_and_an_id_is_found_as_typed(cli):
    table = shop()
    table.loc[:6, "CustomerID"] = np.nan
    table.loc[len(table)] = 900, 77, 2, 100.0
    table.loc[len(table)] = 901, 77, -2, 100.0
    table.to_csv("t.csv", index=False)
    done = cli("complete", "t.csv", "--model", "m")
    assert "7 rows without a user" in done.err and "1 negative counts" in done.err
    assert nclearn.load("m").schema_.roles["CustomerID"] == "user"
    lists = [cli("recommend", "m", "--user", user, "-n", 40) for user in ("100.0", "100")]
    assert lists[0].out == lists[1].out and "\n77" in lists[0].out and not lists[0].err
    assert len(cli("predict", "m", "t.csv").out.splitlines()) == len(table) + 1


def test_predict_keeps_the_roles_of_training(cli):
    shop().to_csv("t.csv", index=False)
    cli("complete", "t.csv", "--columns", "Invoice,StockCode", "--model", "m")
    assert cli("predict", "m", "t.csv").out.splitlines()[-1].startswith("199,")


@pytest.mark.parametrize(
    "rows",
    [
        ["ALL,1,1", "AML,1,2", "AML,1,1", "ALL,2,3", "ALL,0,4"],
        ["Alien,2,", "Heat,3,", "Total Recall,5,"],
        ["a,1,2", "b,2,1", "c,3,4", "d,1,1", "e,1,1", "World,8,9"],
        ["poor,1,4", "average,2.5,3.5", "good,4,3"],
        ["a,1,2", "b,3,4", "Total,5,5"],
    ],
)
def test_real_rows_are_no_totals(write, rows):
    assert len(read_table(write("name,a,b", *rows))) == len(rows)


def test_a_total_is_left_out_unless_it_is_to_be_kept_or_predicted(cli, write):
    rows = [f"{'ab'[n % 2]},{n},{2 * n + n % 3}" for n in range(30)]
    write("k,x,y", *rows, "Total,435,900")
    done = cli("fit", "t.csv", "--model", "m", "--json")
    assert json.loads(done.out)["rows"] == 30 and "--keep-totals" in done.err
    assert json.loads(cli("fit", "t.csv", "--keep-totals", "--json").out)["rows"] == 31
    assert len(cli("predict", "m", "t.csv").out.splitlines()) == 32


CELLS = (
    st.sampled_from(["Total", "ALL", "None", "a", "average", "new", ""]),
    st.sampled_from(["1", "2", "3", "6", "", "NA", "0.5"]),
    st.sampled_from(["$1", "$2", "$1,200", "3", ""]),
)


@QUICKLY
@given(rows=st.lists(st.tuples(*CELLS).map(",".join), min_size=2, max_size=7))
def test_predict_answers_every_row_and_alike_in_any_batch(cli, write, rows):
    if not Path("m").exists():
        kinds = ["Total", "ALL", "None", "a"]
        lines = [f"{kinds[n % 4]},{n % 5},${n % 7},{n % 4 + n % 5 + n % 7}.5" for n in range(60)]
        cli("fit", write("k,x,cost,y", *lines), "--model", "m")

    def answers(batch):
        lines = ["a,1,$1", *(row.replace("$1,200", '"$1,200"') for row in batch), "a,1,$1"]
        return cli("predict", "m", write("k,x,cost", *lines)).out.splitlines()[2:-1]

    together = np.array(answers(rows), float)
    assert together == pytest.approx([float(answers([row])[0]) for row in rows])


IDS = st.one_of(
    st.integers(0, 10**22).map(str),
    st.from_regex(r"0[0-9]{1,5}|[1-9]e[0-9]|[0-9]\.[1-9]0|[A-F0-9]{6}", fullmatch=True),
)


@QUICKLY
@given(ids=st.lists(IDS, min_size=1, max_size=5), above=st.sampled_from([1, 300]))
def test_ids_come_back_as_written_wherever_they_stand(write, ids, above):
    write("user,item,rating", *["7,1,3"] * above, *(f"{one},1,4" for one in ids), "12.0,1,5")
    assert read_ratings("t.csv")["user"].tolist()[above:] == [*ids, "12"]


@pytest.mark.parametrize("code", ["02139", "90071992547409931"])
@pytest.mark.parametrize("above", [1, 500])
def test_a_code_among_numbers_is_text_wherever_it_stands(write, code, above):
    table = read_table(write("zip,at,x", *["10115,02:15,1"] * above, f"{code},03:00,2"))
    assert table["zip"].tolist()[-2:] == ["10115", code] and table["x"].dtype == float


@pytest.mark.parametrize("top", [["a;b;c"], [], ["Prices, 2024", "a;b;c"]])
def test_decimal_commas_do_not_split(write, top):
    table = read_table(write(*top, *(f"u{n};x;{n},5" for n in range(50))))
    assert table.shape == (50, 3) and table.iloc[-1, 2] == 49.5


def test_other_separators_within_cells_do_not_split(write):
    assert read_table(write("id,genres", *(f"{n},a|b" for n in range(50)))).shape == (50, 2)


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (["Exported:,2024-03-31,", "By:,the lab,", "name,a,b"], ["name", "a", "b"]),
        (["name,a,b", ",mg,kg"], ["name", "a", "b"]),
        ([",before,after", "name,mean,mean"], ["name", "before mean", "after mean"]),
    ],
)
def test_notes_above_a_header_and_headers_of_two_rows(write, top, names):
    with pytest.warns(NclearnWarning, match="line"):
        table = read_table(write(*top, *(f"n{n},{n},{n}.5" for n in range(9))))
    assert (list(table), len(table)) == (names, 9)


def test_codes_among_numbers_are_read_or_the_option_is_named(cli, write):
    rows = [f"{100000 + n % 3},{n},{n}.5" for n in range(40)]
    with pytest.raises(InputError, match=r"4A6F00.*text="):
        read_table(write("colour,x,y", *rows, "4A6F00,1,1"))
    assert (
        "colour=4A6F00"
        in nclearn.tables.TableEncoder()
        .fit(read_table("t.csv", text=["colour"]))
        .get_feature_names_out()
    )
    assert cli("fit", "t.csv", "--kind", "colour=category").status == 0
    more = write("colour,x,y", *rows, "4A6F00,1,1", "FF0000,1,1", "00AA11,1,1")
    assert read_table(more)["colour"].iloc[0] == "100000"


def test_a_stray_cell_or_index_costs_nothing(cli, write):
    book = openpyxl.Workbook()
    for row in [["x", "y"], *([n, 2.5 * n] for n in range(30))]:
        book.active.append(row)
    book.active["XFD100000"] = " "
    book.save("t.xlsx")
    assert read_table("t.xlsx").shape == (30, 2)
    write(*(f"{n % 2} 1:{n % 2 + n / 99}" for n in range(20)), "1 1:1 60000000:1", name="t.svm")
    assert json.loads(cli("fit", "t.svm", "--model", "m", "--json").out)["selected"][0] == "1"
    assert Path("m").stat().st_size < 100_000
    assert json.loads(cli("predict", "m", "t.svm", "--json").out)["accuracy"] == 1


def test_fills_are_values_that_occur_and_amounts_are_written_alike(cli):
    region = random.choice([10, 20, 30, 90], 200)
    table = pd.DataFrame({"region": region, "wage": region + random.normal(0, 9, 200).round(1)})
    table["rent"] = [f"${1000 + 10 * wage:,.0f}" for wage in table["wage"]]
    table["town"] = [f"t{n % 60}" for n in range(200)]
    table.mask(np.arange(200)[:, None] % 8 == np.arange(4)).to_csv("t.csv", index=False)
    done = cli("complete", "t.csv", "-o", "f.csv")
    filled = pd.read_csv("f.csv")
    assert set(filled["region"]) == {10, 20, 30, 90} and "town has" in done.err
    assert filled["rent"].str.fullmatch(r"\$(\d,)?\d{3}").all() and filled["town"].hasnans
    cli("complete", "t.csv", "-o", "g.csv", "--kind", "town=category")
    assert not pd.read_csv("g.csv")["town"].hasnans


def test_a_table_without_holes_or_a_tiny_one_is_not_passed_in_silence(cli, write):
    stars = random.integers(1, 6, (40, 8)) * (random.random((40, 8)) < 0.4)
    pd.DataFrame(stars).add_prefix("film ").to_csv("t.csv", index=False)
    assert "--missing 0" in cli("complete", "t.csv").err
    done = cli("complete", write("p,q,z", "m,K,3", "n,K,", "n,L,5", "m,L,4"), "-o", "f.csv")
    assert done.status == 2 and "--layout" in done.err


def test_ordered_classes_get_a_note(cli, write):
    done = cli("fit", write("x,episodes", *(f"{n},{(0, 1, 7)[n % 3]}" for n in range(60))))
    assert "logistic" in done.out and "order is ignored" in done.err


@pytest.mark.parametrize("part", range(5))
def test_every_part_of_skewed_ratings_is_ratings(part):
    draw = np.random.default_rng(part)
    stars = draw.choice(5, 400, p=[0.8, 0.12, 0.05, 0.02, 0.01]) + 1
    pairs = np.column_stack(np.divmod(draw.permutation(900)[:400], 30))
    with pytest.warns(NclearnWarning, match="count as ratings"):
        assert nclearn.MatrixCompletion().fit(pairs, stars).feedback_ == "ratings"


def test_a_real_shops_export_needs_no_option(data_dir):
    path = data_dir / "events" / "retail.csv.gz"
    roles = nclearn.io.read_schema(path).roles
    taken = [roles[name] for name in ("CustomerID", "StockCode", "Quantity", "InvoiceDate")]
    assert taken == ["user", "item", "count", "time"]
    with pytest.warns(NclearnWarning, match="135,080 rows without a user"):
        assert len(read_ratings(path)) == 406_829


@pytest.mark.parametrize("date", ["07/03/2023 11:{:02}", '"Sun, 01 Jan 2023 03:{:02}:25 +0000"'])
def test_a_log_may_start_with_its_time(write, date):
    rows = [f"{date.format(n)},u{n % 7},Red Mug {n % 11}" for n in range(60)]
    schema = nclearn.io.read_schema(write("date,customer,product", *rows))
    assert list(schema.roles.values()) == ["time", "user", "item"]


def test_counts_beside_ratings_are_not_passed_over_in_silence(write):
    rows = [f"u{n % 7},i{n % 11},{n % 9 + 1},{n % 5 + 1}" for n in range(60)]
    with pytest.warns(NclearnWarning, match="not play_count"):
        read_ratings(write("user,item,play_count,rating", *rows))
