import numpy as np
import openpyxl
import pandas as pd
import pytest

from nclearn import InputError, NclearnWarning
from nclearn.io import read_ratings, read_table
from nclearn.tables import TableEncoder

pytestmark = pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")


@pytest.fixture
def workbook(tmp_path):
    def save(rows, merged=(), formats=None):
        sheet = (book := openpyxl.Workbook()).active
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        for column, form in (formats or {}).items():
            for cell in sheet[column]:
                cell.number_format = form
        book.save(path := tmp_path / "book.xlsx")
        return path

    return save


def test_merged_data_is_repeated_and_merged_titles_and_headers_are_not(workbook):
    top = [["Trial"], ["site", "score", None], [None, "early", "late"]]
    body = [["A", 1, 2], [None, 3, 5], [None, 4, None], ["B", 6, 9], [None, 2, None], ["C", 8, 7]]
    path = workbook([*top, *body], ["A1:C1", "A2:A3", "B2:C2", "A4:A6", "A7:A8", "B6:C6"])
    with pytest.warns(NclearnWarning, match="merged cells"):
        table = read_table(path)
    assert list(table) == ["site", "score early", "score late"]
    assert list(table["site"]) == list("AAABBC")
    np.testing.assert_array_equal(table["score late"], [2, 5, 4, 9, np.nan, 7])


def test_a_merged_total_is_still_left_out(workbook):
    rows = [["shop", "town", "sales"], *([f"s{n}", "York", n] for n in range(1, 9))]
    assert len(read_table(workbook([*rows, ["Total", None, 36]], ["A10:B10"]))) == 8


def test_percentages_are_as_in_a_csv(workbook):
    rows = [["share", "literal"], [0.48, 48], [0.07, 7], [0.12345, 12], [1, 100]]
    table = read_table(workbook(rows, formats={"A": "0%", "B": '0"%"'}))
    assert list(table["share"]) == ["48%", "7%", "12.345%", "100%"]
    assert list(table["literal"]) == [48, 7, 12, 100]
    fractions = pd.DataFrame({"share": [0.48, 0.07, 0.12345, 1]})
    with pytest.warns(NclearnWarning, match="divided by 100"):
        found = TableEncoder().fit(fractions).transform(table)
    assert found == pytest.approx(fractions.to_numpy())
    with pytest.raises(InputError, match="without %"):
        TableEncoder().fit(100 * fractions).transform(table)
    with pytest.warns(NclearnWarning, match="looks like fractions"):
        TableEncoder().fit(table[["share"]]).transform(fractions)
    log = [["user", "item", "rating"], [1, 2, 0.8], [2, 3, 0.6]]
    assert list(read_ratings(workbook(log, formats={"C": "0%"}))["rating"]) == [80, 60]


def test_a_hidden_sheet_is_read_only_by_name(workbook):
    book = openpyxl.load_workbook(path := workbook([["old", "b"], *[[1, 2]] * 20]))
    for row in ["new", "b"], [1, 2]:
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book["Sheet"].sheet_state, book.active = "hidden", 1
    book.save(path)
    assert "new" in read_table(path) and "old" in read_table(path, sheet="Sheet")


def test_formulas_without_values_and_errors_are_named(workbook):
    with pytest.warns(NclearnWarning, match="2 formula.* no stored value"):
        read_table(workbook([["a", "b"], [1, "=A2*2"], [2, "=A3*2"], [3, 6]]))
    path = workbook([["a", "b"], [1, 2], [2, "#DIV/0!"], [3, "#DIV/0!"], [4, 5]])
    with pytest.raises(InputError, match="line 3, column 'b': '#DIV/0!'"):
        read_table(path)
    assert read_table(path, missing=["#DIV/0!"])["b"].count() == 2
