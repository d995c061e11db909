import pytest

from nclearn import InputError, NclearnWarning
from nclearn.io import read_ratings, read_titles

EXPECTED = [["196", "007", 3.5], ["186", "7", 0.0], ["22", "7", -1.0]]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("separator", ["\t", ",", ";", " ", "::", "|", ", ", "   "])
@pytest.mark.parametrize("header", [[], ["userId", "movieId", "rating", "timestamp"]])
@pytest.mark.parametrize("width", [3, 4])
def test_every_layout_reads_alike(file, separator, header, width):
    rows = [header] * bool(header) + [[*row, 881250949] for row in EXPECTED]
    text = "".join(separator.join(map(str, row[:width])) + "\n" for row in rows)
    assert read_ratings(file(text)).to_numpy().tolist() == EXPECTED


def test_named_columns_in_another_order(file):
    text = "Time,Rating,Item ID,User_ID\n" + "".join(f"1,{r},{i},{u}\n" for u, i, r in EXPECTED)
    assert read_ratings(file(text)).to_numpy().tolist() == EXPECTED


def test_columns_can_be_given(file):
    text = "a,b,c\n" + "".join(f"{r},{i},{u}\n" for u, i, r in EXPECTED)
    assert read_ratings(file(text), columns=["c", 2, "a"]).to_numpy().tolist() == EXPECTED


def test_times_are_no_ratings(file):
    with pytest.warns(NclearnWarning, match="column 4 as the rating"):
        assert read_ratings(file("1,2,881250949,3\n1,3,881250950,4\n"))["rating"].tolist() == [3, 4]
    assert read_ratings(file("1,2\n1,3\n"))["rating"].tolist() == [1, 1]


def test_rows_without_a_rating_are_skipped_with_a_note(file):
    with pytest.warns(NclearnWarning, match="2 rows without a rating"):
        assert len(read_ratings(file("1,2,3\n1,3,\n1,4,NA\n2,2,5\n"))) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n\n1,3,good\n2,2,4\n", r"file: line 3, column 3: 'good' is not a number"),
        ("1,2,3\n1,3,4\n1,3,4,5\n2,2,4\n", "line 3 has 4 cells"),
        ("1,2,3\n1,3,4\n2,2,4\n2,5", "line 4 has 2 cells"),
        ("1,2,3\n,3,4\n", "line 2, column 1: the user id is missing"),
        ("1\n2\n", "found 1"),
        ("user,item,rating\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_fault_is_located(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_ratings(file(text))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        '1|Léon, Le (1994)|01-Jan-1994||x|0|1\n2|"Up" Again: 2|01-Jan-1995||y|1|0\n'.encode(
            "latin-1"
        ),
        '1::Léon, Le (1994)::Crime|Drama\n2::"Up" Again: 2::Comedy|Kids\n'.encode("latin-1"),
        'movieId,title,genres\n1,"Léon, Le (1994)",Crime|Drama\n2,"""Up"" Again: 2",Comedy\n',
    ],
)
def test_titles_in_every_layout(file, content):
    assert read_titles(file(content)) == {"1": "Léon, Le (1994)", "2": '"Up" Again: 2'}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_the_real_movielens_files(data_dir):
    old, new = data_dir / "ratings" / "ml-100k", data_dir / "ratings" / "ml-latest-small"
    assert (len(read_ratings(old / "u.data")), len(read_ratings(new / "ratings.csv"))) == (
        100_000,
        100_836,
    )
    assert (len(read_titles(old / "u.item")), len(read_titles(new / "movies.csv"))) == (1682, 9742)


def test_whole_number_ids_lose_what_a_spreadsheet_added(file):
    ratings = read_ratings(file('user,item,rating\n196.0,"1,014",3\n007,1.10,4\n'))
    assert ratings.to_numpy().tolist() == [["196", "1014", 3], ["007", "1.10", 4]]


@pytest.mark.parametrize("odd", ["007", "+7", "seven", "7" * 30, "7.5"])
def test_an_odd_id_far_down_stays_as_written(file, odd):
    ratings = read_ratings(file("7,1,3\n" * 500 + f"{odd},1,3\n"))
    assert ratings["user"].tolist()[-2:] == ["7", odd]
