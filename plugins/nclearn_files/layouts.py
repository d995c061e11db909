"""Telling whether a file holds LIBSVM rows, a log or a table, and what its columns are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from nclearn import InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_files.dialect import Dialect, DialectOptions
from nclearn_files.libsvm import looks_like_libsvm
from nclearn_files.ratings import open_log
from nclearn_files.source import PathLike, Source, decoded, reading, source_of
from nclearn_files.tables import read_with_kinds
from nclearn_tables.schema import WIDEST_LOG, Schema


def guess_layout(path: PathLike, **dialect: Unpack[DialectOptions]) -> str:
    """Tell from a sample of a file's rows whether it is "libsvm", "ratings" or "table".

    A file holds ratings if it is a sparse matrix; if its header names a user and an item; or if it
    has two to four columns, of which two could be ids. `read_schema` gives the evidence.
    """
    source = source_of(path)
    if source is not path:  # the reader that follows will give the notes
        with ignoring(NclearnWarning):
            return guess_layout(source, **dialect)
    if is_libsvm(source, **dialect):
        return "libsvm"
    with reading(source):
        return sampled_schema(source, dialect).layout


def is_libsvm(source: Source, **dialect: Unpack[DialectOptions]) -> bool:
    given = Dialect(**dialect)
    with reading(source):
        format_name, content = decoded(source, given.encoding, given.sheet)
    return format_name == "text" and isinstance(content, bytes) and looks_like_libsvm(content)


def sampled_schema(
    source: Source,
    dialect: Mapping[str, Any],
    *,
    kinds: Mapping[Any, str] | None = None,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
) -> Schema:
    """The schema of a sample of the rows, which is enough to tell a log and its roles."""
    file = open_log(source, Dialect(**dialect), columns, quiet=True)
    if file.is_sparse:
        layout = "ratings"
    elif file.width > WIDEST_LOG and not (layout or columns):
        return Schema(())
    return Schema.guess(file.spread_sample(), kinds=kinds, layout=layout, columns=columns)


def read_schema(
    path: PathLike,
    *,
    kinds: Mapping[Any, str] | None = None,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
    **dialect: Unpack[DialectOptions],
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
