"""Checking an output file before the work starts."""

import os
from pathlib import Path

from nclearn import InputError
from nclearn._output import (
    expect_new,
    explaining_failure,
    guarding_new_files,
    is_stream,
    temporary_beside,
)
from nclearn_tables.notes import option

__all__ = ["check_output", "guarding_new_files"]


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
    with explaining_failure(path):
        if is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not force:
            fix = option("force=True", "--force")
            raise InputError(f"{path} already exists; use {fix} to replace it")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        # Permission bits do not tell of read-only mounts, access lists or quotas; trying does.
        probe = temporary_beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
        if not force:
            expect_new(target)
