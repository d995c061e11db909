"""Telling what kind of data a file holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from nclearn import InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_files import libsvm as _libsvm
from nclearn_files.content import PathLike
from nclearn_files.ratings import open_log
from nclearn_files.sheet import Dialect
from nclearn_files.source import Source, decoded, reading, source_of
from nclearn_files.tables import read_with_kinds
from nclearn_tables.schema import WIDEST_LOG, Schema


def guess_layout(path: PathLike, **dialect: Any) -> str:
    """Tell from a sample of a file's rows whether it is "libsvm", "ratings" or "table".

    A file holds ratings if it is a sparse matrix; if its header names a user and an item; or if it
    has two to four columns, of which two could be ids. `read_schema` gives the evidence.
    """
    source = source_of(path)
    if source is not path:  # the reader that follows will say it again
        with ignoring(NclearnWarning):
            return guess_layout(source, **dialect)
    if is_libsvm(source, **dialect):
        return "libsvm"
    with reading(source):
        return sampled_schema(source, dialect).layout


def is_libsvm(source: Source, **dialect: Any) -> bool:
    settled = Dialect(**dialect)
    with reading(source):
        form, content = decoded(source, settled.encoding, settled.sheet)
    return form == "text" and _libsvm.is_libsvm(content)


def sampled_schema(source: Source, dialect: dict[str, Any], **options: Any) -> Schema:
    """Enough to tell a log's roles, or that the file is a table."""
    sheet = open_log(source, dialect, options.get("columns"), quiet=True)
    if sheet.is_sparse:
        options["layout"] = "ratings"
    elif sheet.width > WIDEST_LOG and not (options.get("layout") or options.get("columns")):
        return Schema(())
    return Schema.guess(sheet.spread_sample(), **options)


def read_schema(
    path: PathLike,
    *,
    kinds: Mapping[Any, str] | None = None,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
    **dialect: Any,
) -> Schema:
    """What the commands take a file's columns for, as `nclearn inspect` shows it.

    The arguments are those of `nclearn.tables.Schema.guess` and of `read_table`. A log is judged by
    a sample of its rows, and a table by all.
    """
    source = source_of(path)
    if is_libsvm(source, **dialect):
        raise InputError(f"{path} is a LIBSVM file, whose features are all numbers")
    sampled = Schema(())
    if layout != "table":
        with reading(path):
            sampled = sampled_schema(source, dialect, kinds=kinds, layout=layout, columns=columns)
        if sampled.layout == "ratings":
            return sampled
    table = read_with_kinds(source, kinds or {}, **dialect)
    with reading(path):
        return replace(Schema.guess(table, kinds=kinds, layout="table"), question=sampled.question)
