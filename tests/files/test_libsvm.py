import bz2
import gzip

import pytest

from nclearn import InputError, NclearnWarning
from nclearn.io import guess_layout, read_libsvm

CLEAN = b"+1 1:0.5 3:-2\n-1 2:1\n"


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (tmp_path / "data").write_bytes(content)
        X, y, first = read_libsvm(tmp_path / "data", **options)
        assert guess_layout(tmp_path / "data") == "libsvm"
        return X.toarray().tolist(), y.tolist(), first

    return call


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        gzip.compress(CLEAN, mtime=0),
        bz2.compress(CLEAN),
        CLEAN.decode().encode("utf-16"),
        b"# about\n\n1 qid:4 1:0.5 2:0 3:-2 # first\r\n\r\n-1\tqid:4\t2:1",
        b"1 3:-2 1:0,5\n-1 2:1\n",
    ],
)
def test_forms_read_alike(read, content):
    assert read(content) == ([[0.5, 0, -2], [0, 1, 0]], [1, -1], 1)


def test_a_test_file_lines_up_with_the_model(read):
    assert read(b"1 0:5 1:6\n") == ([[5, 6]], [1], 0)
    assert read(b"1 1:6\n", n_features=3, first_index=0)[0] == [[0, 6, 0]]
    assert read(b"1 1:6\n", n_features=3, first_index=1)[0] == [[6, 0, 0]]
    with pytest.warns(NclearnWarning, match="after index 2"):
        assert read(b"1 1:6 9:1\n", n_features=2, first_index=1)[0] == [[6, 0]]
    with pytest.warns(NclearnWarning, match="start at 0"):
        assert read(b"1 0:6\n", n_features=2, first_index=1)[0] == [[6, 0]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"1 2:abc", "the value 'abc'"),
        (b"1 2:nan", "the value 'nan'"),
        (b"cat 2:1", "the label 'cat'"),
        (b"1 2", "'2' is not of the form"),
        (b"1 -2:1", "'-2:1' is not of the form"),
        (b"1 2:1 2:3", "index 2 appears twice"),
        (b"1 99999999999:1", "index 99999999999 is above the limit"),
    ],
)
def test_a_fault_names_file_line_and_value(read, line, cause):
    with pytest.raises(InputError, match=f"data: line 4: {cause}"):
        read(CLEAN + b"\n" + line)
