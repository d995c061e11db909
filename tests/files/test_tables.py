import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nclearn import InputError, NclearnWarning
from nclearn.io import (
    guess_layout,
    read_groups,
    read_libsvm,
    read_ratings,
    read_table,
    read_titles,
    write_table,
)
from nclearn_tables.notes import naming_flags

pytestmark = pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")

CLEAN = "town,height,count\nKöln,1.5,1200\nSão Paulo,-0.25,\nZürich,,3\n"
TABLE = pd.DataFrame(
    {
        "town": ["Köln", "São Paulo", "Zürich"],
        "height": [1.5, -0.25, np.nan],
        "count": [1200, np.nan, 3],
    }
)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def saved(method, **options):
    getattr(TABLE, method)(stream := io.BytesIO(), index=False, **options)
    return stream.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "german": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Survey of towns\n\n" + CLEAN,
    "padded title": "Survey,,\n,,\n" + CLEAN,
    "comment": "# made in May\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "thousands": CLEAN.replace("1200", '"1,200"').replace("-", "−"),
    "missing": CLEAN.replace(",\n", ",N/A\n").replace(",,", ",null,"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
    "zip": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": "junk"}),
    "xlsx": saved("to_excel", startrow=2),
    "parquet": saved("to_parquet"),
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "file.csv"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(file, form):
    pd.testing.assert_frame_equal(read_table(file(FORMS[form])), TABLE)


@pytest.mark.parametrize(
    ("content", "option", "settled", "expected"),
    [
        ("a;b\n1,234;x\n5;y\n", 'decimal=","', {"decimal": ","}, [1.234, 5]),
        ("a;b\n1.234;x\n5;y\n", 'decimal=","', {"decimal": ","}, [1234, 5]),
        ("7,8,x\n1,2,3\n4,5,6\n", "header=True", {"header": True}, [1, 4]),
        ("a,b\nОмск,1\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, ["Омск"]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    file, content, option, settled, expected
):
    with pytest.raises(InputError, match=option):
        read_table(file(content))
    assert read_table(file(content), **settled).iloc[:, 0].tolist() == expected


def test_a_guessed_code_page_is_noted(file):
    with pytest.warns(NclearnWarning, match="line 2 is not UTF-8.*encoding="):
        read_table(file(FORMS["cp1252"]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n" + "1,2\n" * 300 + "3,4x\n", "line 302, column 'b': '4x' is not a number"),
        ("a,b\n" + "1.5,2\n" * 300 + '"1,5",2\n', "line 302, column 'a': '1,5'"),
        ("a,b\n(1),2\n3,4\n", "line 2, column 'a'"),
        ("a,b\nKöln,1\n".encode() + b"\xff,2\n", "line 3 is neither"),
        ("a,a\n1,2\n", "2 columns are named 'a'"),
        ('a,b\n1,2\n3,"4\n5,6\n', "quote"),
        (zipped(a="1,2", b="3,4"), "2 files"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
        (b"\x89PNG\0\0\1\2" * 9, "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_fault_is_named(file, content, cause):
    with pytest.raises(InputError, match=cause):
        read_table(file(content))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("1,2,3\n2,4,6\n", [0, 1, 2]),
        ("0,1,2\n2.5,4,6\n", ["0", "1", "2"]),
        (",0,1\n0,4.5,6\n1,3,2\n", ["", "0", "1"]),
        ("country,2019,2020\nPeru,4.5,6\n", ["country", "2019", "2020"]),
        ("a b\nr1 1 2\nr2 3 4\n", ["", "a", "b"]),
        ("Peru,,\nChile,4.5,6\nCuba,1,2\n", [0, 1, 2]),
    ],
)
def test_headers_that_are_hard_to_tell(file, content, columns):
    assert read_table(file(content)).columns.tolist() == columns


def test_formulas_stay_text_and_negative_numbers_numbers(file):
    write_table(
        path := file(""), pd.DataFrame({"=name": ["=1+1", "-5", "@a", "+b", "x;=2"], "n": -1.5})
    )
    assert (
        path.read_text("utf-8")
        == "'=name,n\n'=1+1,-1.5\n-5,-1.5\n'@a,-1.5\n'+b,-1.5\n\"x;=2\",-1.5\n"
    )


WORDS = st.builds(
    "{}w{}x".format,
    st.sampled_from(["", "=", "-", "'", "'=", '"', "#", "é"]),
    st.text(" ,;|:\"'\t\n=0.1aß€\x1b", max_size=5),
)
NUMBERS = st.floats(allow_infinity=False) | st.integers(-999, 999).map(float)


@settings(max_examples=200)
@given(
    data=st.data(),
    names=st.lists(WORDS, min_size=1, max_size=4, unique=True),
    rows=st.integers(1, 5),
    suffix=st.sampled_from([".csv", ".tsv"]),
)
def test_any_table_that_we_write_reads_back_equal(file, data, names, rows, suffix):
    kinds = st.sampled_from([WORDS, NUMBERS])
    table = pd.DataFrame(
        {n: data.draw(st.lists(data.draw(kinds), min_size=rows, max_size=rows)) for n in names}
    )
    write_table(path := file("").with_suffix(suffix), table)
    pd.testing.assert_frame_equal(read_table(path), table, check_exact=True)


SAMPLES = [
    *(form if isinstance(form, bytes) else form.encode() for form in FORMS.values()),
    b"1::2::3::99\n4::5::1.5::98\n",
    b"+1 1:0.5 3:-2\n-1 2:1\n",
    b'{"a": [1, 2], "b": [[3], [4]]}',
]


@settings(max_examples=400)
@given(
    sample=st.sampled_from(SAMPLES),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 30),
            st.binary(max_size=3) | st.sampled_from([b",", b'"', b"\n", b" ", b":", b"9" * 30]),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_damaged_data_is_read_or_refused_by_name(file, sample, edits):
    for place, length, replacement in edits:
        start = int(place * len(sample))
        sample = sample[:start] + replacement + sample[start + length :]
    for read in (guess_layout, read_table, read_ratings, read_titles, read_libsvm, read_groups):
        try:
            read(file(sample))
        except InputError as error:
            assert "file.csv" in str(error)


CELLS = st.sampled_from(["1", "2.5", "", " ", "NA", "York", " York", "York ", "+3"])
ROWS = st.lists(CELLS, min_size=3, max_size=3) | st.lists(CELLS, max_size=4)


@pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(ROWS, max_size=4), st.sampled_from([read_table, read_ratings]))
def test_a_file_in_many_parts_is_read_or_refused_as_it_is_in_one(file, rows, read):
    usual = [f"{n},town {n},{n}.5" for n in range(210)]
    path = file("\n".join(["user,item,rating", *usual, *map(",".join, rows * 40)]))

    def outcome(size):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("nclearn_files.parsing._PART_BYTES", size)
            patch.setattr("nclearn_files.delimited._CHUNK_BYTES", size)
            try:
                return read(path).to_csv()
            except InputError as error:
                return str(error)

    assert outcome(401) == outcome(10**6)


def test_a_large_file_is_not_cut_inside_quotes(tmp_path, monkeypatch):
    monkeypatch.setattr("nclearn_files.parsing._PART_BYTES", 50)
    table = pd.DataFrame({"note": [f"first {k}\nsecond\nthird" for k in range(40)], "x": 1.5})
    table.to_csv(tmp_path / "t.csv", index=False)
    assert read_table(tmp_path / "t.csv")["note"].tolist() == table["note"].tolist()


def test_an_error_names_the_argument_in_python_and_the_flag_under_the_command(tmp_path):
    (path := tmp_path / "prices.csv").write_text("a;b\n1,234;x\n5;y\n")
    with pytest.raises(InputError, match=r'with decimal="," or decimal="."$'):
        read_table(path)
    with naming_flags(), pytest.raises(InputError, match=r"with --decimal , or --decimal .$"):
        read_table(path)
