import numpy as np
import pandas as pd
import pytest

from nclearn import InputError, NclearnWarning
from nclearn.io import read_ratings, read_table, with_fills
from nclearn.tables import Schema, TableEncoder
from nclearn_files import parsing
from nclearn_files.tables import about_lines
from nclearn_tables.amounts import spelled

pytestmark = pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "t.csv").write_bytes(text.encode())
        return path

    return write


@pytest.mark.parametrize("end", ["\x1a", "\r\n\x1a", "\r\n\x1a\r\n", "\r\n" + "\x1a" * 200])
def test_a_closing_ctrl_z_is_read(file, end):
    assert read_table(file("a,b\r\n1,2\r\n3,4" + end)).to_numpy().tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("above", "word"), [(1, "inf"), (300, "-Inf"), (3, "∞"), (40, "Infinity")])
def test_infinity_is_refused_only_where_it_is_used(file, above, word):
    table = read_table(path := file("a,b\n" + "1.5,2\n" * above + f"\n{word},2\n2.5,3\n"))
    TableEncoder(kinds={"a": "id"}).fit(table)
    cause = f"line {above + 3}: column 'a' has an infinite"
    with pytest.raises(InputError, match=cause), about_lines(path, {}):
        TableEncoder().fit(table)
    assert read_table(path, missing=[word])["a"].count() == above + 1


@pytest.mark.parametrize("name", ["quantity", "Menge", "user_rating", "plays"])
@pytest.mark.parametrize("word", ["#DIV/0!", "lots", "inf"])
def test_a_stray_word_among_a_logs_values_is_refused(file, name, word):
    rows = np.random.default_rng(0).integers(1, [30, 30, 6], (200, 3))
    lines = [f"u{user},i{item},York,1.5,{value}\n" for user, item, value in rows]
    lines[70] = f"u1,i1,York,1.5,{word}\n"
    with pytest.raises(InputError, match=f"line 72, column '{name}'"):
        read_ratings(file(f"user,item,city,price,{name}\n" + "".join(lines)))


def test_long_ids_in_parquet_stay_as_written_beside_a_null(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    ids = [2**60 + 1, 2**60 + 2, None]
    columns = {"user": ids, "item": [1, 2, 3], "rating": [4, None, 5]}
    parquet.write_table(arrow.table(columns), path := tmp_path / "t.parquet")
    table, written = read_table(path), [str(number) for number in ids[:2]]
    assert list(table["user"][:2]) == written and table["rating"].dtype == float
    assert list(read_ratings(path, need_ratings=False)["user"]) == [*written, ""]
    assert list(with_fills(path, table[[]])["user"]) == [*written, ""]


@pytest.mark.parametrize("odd", ["1e-3", "NA", " 7", "007", "inf", '"1,234.5"', "$5", "-.5"])
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_wide_table_is_read_as_a_narrow_one_is(file, monkeypatch, odd, marks):
    monkeypatch.setattr(parsing, "_WIDE", 40)
    header = ",".join(["name", *(f"x{n}" for n in range(parsing._WIDE))])
    rows = [f'"a, {n}"' + f",{n},,{n}.5,-1" * (parsing._WIDE // 4) for n in range(35)]
    text = "\n".join([header, "", *rows, rows[0].replace(",0,", f",{odd},", 1)])
    path = file(text.translate(str.maketrans(",.", marks)).replace('"1;234,5"', "1.234,5"))
    wide = read_table(path)
    monkeypatch.setattr(parsing, "_WIDE", 10**6)
    pd.testing.assert_frame_equal(wide, read_table(path))


def test_a_wide_table_with_semicolons_does_not_guess_at_a_point(file):
    header = ";".join(f"x{n}" for n in range(parsing._WIDE))
    with pytest.raises(InputError, match=r"line 2, column 'x0': '1\.234' could have"):
        read_table(file(f"{header}\n1.234" + ";7" * (parsing._WIDE - 1)))


@pytest.mark.parametrize(
    ("one", "many"),
    [("1 day", "{} days"), ("1 inch", "{} inches"), ("1 Tag", "{} Tage")]
    + [(f"1{unit}", "{}" + unit) for unit in (" kg", "mg", "g", " °C", " mg/dL", " m2", " sq ft")],
)
def test_numbers_that_share_a_unit_are_numbers(file, one, many):
    cells = [one, *map(many.format, range(2, 15)), "NA"]
    table = read_table(file("x,y\n" + "".join(f"{cell},1\n" for cell in cells)))
    with pytest.warns(NclearnWarning, match="read as numbers"):
        encoder = TableEncoder().fit(table)
    assert list(encoder.transform(table)[:, 0]) == [*range(1, 15), 7.5]
    assert table["x"].hasnans
    assert [spelled(n, encoder.columns_["x"], 0) for n in (1, 2)] == cells[:2]
    with pytest.raises(InputError, match="'3 miles' among"):
        encoder.transform(table.assign(x="3 miles"))


@pytest.mark.parametrize(
    "cells",
    [["36 months", "60 months", "None"], ["2XL", "3XL"]]
    + [list(map(f.format, range(4, 20))) for f in ("{}A", "{}th", "{} Main Street", "0{}AB")],
)
def test_codes_and_few_labels_stay_categories(file, cells):
    table = read_table(file("x,y\n" + "".join(f"{cell},1\n" for cell in cells * 4)))
    schema = Schema.guess(table, layout="table")
    assert schema.kinds["x"] == "category" and not schema.notes and set(table["x"]) == set(cells)


def test_mixed_units_get_a_note():
    cells = [f"{n} {unit}" for n in range(2, 9) for unit in ("days", "weeks")] * 3
    with pytest.warns(NclearnWarning, match="mixes the units days, weeks"):
        assert TableEncoder().fit(pd.DataFrame({"x": cells})).kinds_ == {"x": "category"}


@pytest.mark.parametrize("form", ["{} days", "${}.50"])
def test_a_word_among_amounts_gets_a_note(file, form):
    cells = [*map(form.format, range(2, 15)), "unknown"] * 3
    path = file("x,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert (
        "looks like numbers, but has 'unknown'"
        in Schema.guess(read_table(path), layout="table").notes[0]
    )
    assert (
        Schema.guess(read_table(path, missing=["unknown"]), layout="table").kinds["x"] == "number"
    )


def test_a_fraction_among_percentages_gets_a_note():
    for plain, is_noted in ("0.48", True), ("0", False):
        (note,) = Schema.guess(pd.DataFrame({"x": ["12%", plain, "7%"]})).notes
        assert (f"{plain!r} counts as {plain}% too" in note) == is_noted


@pytest.mark.parametrize("error", ["#WERT!", "#¡VALOR!", "#ДЕЛ/0!", "#####"])
def test_many_errors_in_any_language_make_no_column_text(file, error):
    with pytest.raises(InputError, match="line 3, column 'x'"):
        read_table(file("x,y\n" + f"1.5,1\n{error},2\n2.5,3\n" * 5))


def test_a_column_of_lists_is_named():
    with pytest.raises(InputError, match="column 'x' must hold single values"):
        TableEncoder().fit(pd.DataFrame({"x": [[1], [2]]}))


def test_a_row_that_equals_the_only_other_values_is_no_total(file):
    rows = ["AML,0,0", "CML,3,7", "CLL,0,0", "MDS,0,0", "ALL,3,7"]
    assert len(read_table(file("\n".join(["type,relapses,visits", *rows])))) == len(rows)
