import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn.io import guess_layout, read_ratings, read_table, read_titles

pytestmark = pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")

MATRIX = sparse.coo_array(([4.0, 0.5, 3], ([0, 0, 2], [1, 2, 0])))
ARFF = """% by A, B, C
@RELATION t
@attribute 'leaf size' real
@attribute grade {1,2}
@attribute town {Köln,None}
@data
1.5,2,Köln
?,1,None
% the end
2,?,None
"""


@pytest.fixture
def file(tmp_path):
    def write(content, *arguments):
        if callable(content):
            content(stream := io.BytesIO(), *arguments)
            content = stream.getvalue()
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return write


def test_arff(file):
    assert read_table(file(ARFF)).astype(object).fillna("gap").to_dict("list") == {
        "leaf size": [1.5, "gap", 2],
        "grade": ["2", "1", "gap"],
        "town": ["Köln", "None", "None"],
    }


@pytest.mark.parametrize(("write", "first"), [(scipy_io.mmwrite, 1), (sparse.save_npz, 0)])
def test_a_sparse_matrix_is_ratings_or_a_table(file, write, first):
    assert guess_layout(path := file(write, MATRIX)) == "ratings"
    expected = np.c_[MATRIX.row + first, MATRIX.col + first, MATRIX.data]
    assert np.array_equal(read_ratings(path).astype(float), expected)
    assert np.array_equal(read_table(path), MATRIX.toarray())


def test_blocks_of_movies(file):
    path = file("1:\n6,4,2005-01-10\n7,3,2005-04-10\n20:\n6,5,2005-06-10\n")
    assert read_ratings(path).to_numpy().tolist() == [["6", "1", 4], ["7", "1", 3], ["6", "20", 5]]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (['[\n {"a": 1, "b": 2},\n {"a": 3, "b": 4}\n]'], "JSON"),
        (['{"user": 1, "item": 2}\n{"user": 3, "item": 4}\n'], "JSON"),
        (["<?xml version='1.0'?>\n<a>1,2</a>"], "XML"),
        (["| a | b |\n|---|---|\n| 1 | 2 |\n"], "Markdown"),
        ([pickle.dumps(list(range(9)))], "pickle"),
        ([scipy_io.savemat, {"a": np.eye(2)}], "MATLAB"),
        ([np.savez, np.eye(2), np.eye(3)], "several arrays"),
        ([ARFF.replace("real", "string")], "ARFF"),
        ([ARFF.replace("1.5,2,Köln", "{0 1.5}")], "sparse ARFF"),
        (["%%MatrixMarket matrix coordinate real general\n2 2 1\n5 1 1.0\n"], "Matrix Market"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(file, content, name):
    with pytest.raises(InputError, match=name):
        read_table(file(*content))


def test_missing_words_count_only_among_numbers_unless_given(file):
    path = file("code,size\nNA,NA\nNone,-999.0\n,3\nDE,-\n")
    with pytest.warns(NclearnWarning, match="'NA' in code, 'None' in code"):
        assert read_table(path).isna().to_numpy().T.tolist() == [[0, 0, 1, 0], [1, 0, 0, 1]]
    given = read_table(path, missing=["NA", "-999", "-"])
    assert given.isna().to_numpy().T.tolist() == [[1, 0, 1, 0], [1, 1, 0, 1]]


ROWS = ["1,2.5,10", "2,3.5,20", "3,1,30", "4,2,45"]


@pytest.mark.parametrize(
    ("rows", "height"),
    [
        ([*ROWS, "Total,9,105"], 4),
        ([*ROWS, ",9,105"], 4),
        (["Grand total,9,", *ROWS], 4),
        ([*ROWS, "Summe,9,105", "Average,2.25,26.3"], 4),
        ([*ROWS[:2], "Subtotal,6,30", *ROWS[2:], "Subtotal,3,75", "TOTAL,9,105"], 4),
        ([*(f"firm {row}" for row in ROWS), "Total,3,70"], 5),
    ],
)
def test_totals_are_left_out(file, rows, height):
    assert len(read_table(file("\n".join(["name,a,b", *rows])))) == height


def test_a_total_of_negative_numbers_with_decimal_commas_is_left_out(file):
    rows = "name;a;b", "x;1,5;2,5", "y;-3,5;-4,5", "z;10,5;7,5", "w;8,5;9,5", "v;9,5;6,5"
    assert len(read_table(file("\n".join([*rows, "Total;26,5;21,5"])))) == 5
    assert len(read_table(file("\n".join([*rows, "Total;33,5;30,5"])))) == 6


def test_a_first_row_like_the_others_is_data(file):
    assert len(read_table(file("red,big\nblue,small\nred,small\nblue,big\n"))) == 4
    assert len(read_ratings(file("ann,book\nann,pen\nbob,book\n"))) == 3
    assert len(read_ratings(file("who,what\nC1,pen\nC2,ink\nC1,ink\n"))) == 3


def test_a_row_of_groups_above_the_header_is_skipped(file):
    assert read_ratings(file("Details,,Values\nuser,item,rating\na,b,2\n"))["rating"].tolist() == [
        2
    ]


def test_texts_that_look_alike_are_one(file):
    spellings = ["Zoé B", "Zoe\u0301 B", "Zoé\u00a0B", "Zoé B\u200b"]
    ratings = read_ratings(file("".join(f"{who},{k},3\n" for k, who in enumerate(spellings))))
    assert set(ratings["user"]) == {"Zoé B"}
    model = nclearn.MatrixCompletion(alpha=1.0).fit(
        [(who, who) for who in spellings[:3]], [1, 2, 3]
    )
    assert len(model.users_) == 1 and model.knows([spellings[2:]]).all()


def test_the_sheet_with_the_table_is_found_or_named(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Made in May"]}).to_excel(book, sheet_name="Cover", index=False)
        for name in ("Old", "New"):
            pd.DataFrame({name: range(9), "b": 1}).to_excel(book, sheet_name=name, index=False)
    with pytest.warns(NclearnWarning, match="Cover, Old, New, only 'Old'.*sheet="):
        assert "Old" in read_table(path)
    assert "New" in read_table(path, sheet="new") and "New" in read_table(path, sheet=3)
    with pytest.raises(InputError, match="the sheets are Cover, Old, New"):
        read_table(path, sheet="Newer")


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("1,2003,One\n2,1997,Stop, Look\n3,1990,Three\n4,1991,Four\n", "Stop, Look"),
        (
            '"id";"title";"by"\n"1";"One";"A"\n"2";"The \\"Red\\"; 2";"A"\n"3";"Three";"A"\n',
            'The "Red"; 2',
        ),
        ('id,title,year\n1,One,5\n2,"Two\nlines",6\n3,Three,7\n', "Two\nlines"),
        ("id,title,year\n1,One,5\n2,a,b,6\n3,Three,7\n4,Four,8\n", None),
    ],
)
def test_one_odd_line_costs_no_other_title(file, text, second):
    titles = read_titles(file(text))
    assert (titles["1"], titles.get("2"), titles["3"]) == ("One", second, "Three")
