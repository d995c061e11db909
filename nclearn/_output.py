"""Writing an output file whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from nclearn._errors import InputError

# Both are the whole process's, so that a command's threads see them too.
_running_commands: list[None] = []
_new_files: list[Path] = []  # once for each command that found it absent, and has yet to write it


@contextmanager
def guarding_new_files() -> Iterator[None]:
    """Inside this, `atomic_output` replaces no file that has appeared since `expect_new`."""
    _running_commands.append(None)
    try:
        yield
    finally:
        _running_commands.pop()
        if not _running_commands:
            _new_files.clear()


def expect_new(target: Path) -> None:
    if _running_commands:
        _new_files.append(target)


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
            if target in _new_files:
                _create(target, temporary)
                _new_files.remove(target)
            else:
                temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _create(target: Path, complete: Path) -> None:
    """Give a `complete` file the name `target`, in a way that only one of several writers can."""
    try:
        try:
            os.link(complete, target)
            return
        except OSError:  # It exists, or there are no hard links and an empty file claims the name.
            target.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(
            f"{target} already exists: it was written while this command ran, and is kept; "
            "name another file, or use --force to replace it"
        ) from None
    try:
        complete.replace(target)
    finally:
        if complete.exists():
            target.unlink()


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
