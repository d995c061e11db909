"""Writing an output file whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from nclearn._errors import InputError


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only once it is complete.

    After any exception an earlier file is whole and nothing is left behind. A replaced file keeps
    its permissions, a symbolic link is followed, and a device or named pipe is written directly.

    Parameters
    ----------
    path : path-like
        The file to create or replace.

    Yields
    ------
    file : binary file object

    Raises
    ------
    InputError
        If the system refuses, as when the disk is full.
    """
    with explaining_failure(path):
        if is_stream(Path(path)):
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        temporary = temporary_beside(target)
        try:
            with temporary.open("xb") as file:
                # A new file has no mode to keep, and some file systems have no modes at all.
                with suppress(FileNotFoundError, PermissionError):
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def is_stream(path: Path) -> bool:
    """Whether the path is a device or a named pipe."""
    return path.exists() and not path.is_file() and not path.is_dir()


def temporary_beside(target: Path) -> Path:
    # The target's own name is left out, since it may be as long as a name can be.
    return target.parent / f".nclearn-{os.urandom(8).hex()}.tmp"


@contextmanager
def explaining_failure(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror or error
        raise InputError(f"cannot write {path}: {cause}") from error
