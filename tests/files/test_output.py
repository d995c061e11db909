import errno
import os
import stat

import pytest

from nclearn._errors import InputError
from nclearn.io import atomic_output, check_output

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and named pipes")


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"earlier")
    return path


def test_check_names_the_cause_and_leaves_nothing(tmp_path, earlier):
    causes = {earlier: "force=True", tmp_path: "a folder", tmp_path / "a" / "b": "does not exist"}
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            check_output(path)
    check_output(earlier, force=True)
    check_output(tmp_path / "new")
    assert list(tmp_path.iterdir()) == [earlier]


@posix_only
@pytest.mark.skipif(os.name == "posix" and os.geteuid() == 0, reason="root may write anywhere")
def test_check_finds_an_unwritable_folder(tmp_path):
    (tmp_path / "locked").mkdir(mode=0o500)
    with pytest.raises(InputError, match="Permission denied"):
        check_output(tmp_path / "locked" / "out")


@pytest.mark.parametrize(
    ("failure", "raised", "words"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "No space"), InputError, "out: the disk is full"),
    ],
)
def test_failure_in_mid_write_keeps_the_earlier_file(tmp_path, earlier, failure, raised, words):
    with pytest.raises(raised, match=words), atomic_output(earlier) as file:
        file.write(b"half")
        raise failure
    assert earlier.read_bytes() == b"earlier"
    assert list(tmp_path.iterdir()) == [earlier]


@posix_only
def test_links_and_permissions(tmp_path, earlier):
    usual = earlier.stat().st_mode
    earlier.chmod(0o640)
    (tmp_path / "link").symlink_to(earlier)
    for name in ("link", "new"):
        with atomic_output(tmp_path / name) as file:
            file.write(b"later")
    assert earlier.read_bytes() == b"later"
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o640
    assert (tmp_path / "new").stat().st_mode == usual


@posix_only
def test_a_pipe_is_written_directly(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    check_output(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with atomic_output(pipe) as file:
            file.write(b"through")
        assert reader.read() == b"through"
    assert pipe.is_fifo()
