"""Output files: checked before the work starts, and written whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from nclearn._errors import InputError


def check_output(path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Find out, before long work starts, whether its result can be written.

    Parameters
    ----------
    path : path-like
        The file to be written. A device or a named pipe is always accepted.
    force : bool
        Whether an existing file may be replaced.

    Raises
    ------
    InputError
        If `path` is a folder, exists without `force`, or lies in a missing or unwritable folder.
    """
    with _explaining(path):
        if _is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not force:
            raise InputError(f"{path} already exists; use --force to replace it")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        # Permission bits do not tell of read-only mounts, access lists or quotas; trying does.
        probe = _temporary_beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()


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
    with _explaining(path):
        if _is_stream(Path(path)):
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        temporary = _temporary_beside(target)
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


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _temporary_beside(target: Path) -> Path:
    # The target's own name is left out, since it may be as long as a name can be.
    return target.parent / f".nclearn-{os.urandom(8).hex()}.tmp"


@contextmanager
def _explaining(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror or error
        raise InputError(f"cannot write {path}: {cause}") from error
