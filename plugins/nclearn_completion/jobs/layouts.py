"""Telling a log of ratings from a table with holes."""

from collections.abc import Mapping

from nclearn import InputError, io
from nclearn_files.dialect import DialectOptions
from nclearn_files.layouts import is_libsvm, sampled_schema
from nclearn_tables.notes import about


def layout_to_complete(source: io.Source, kinds: Mapping[str, str], dialect: DialectOptions) -> str:
    """Either "ratings" or "table". A file that is neither, or could be both, is refused."""
    if is_libsvm(source, **dialect):
        raise InputError(f"{source} is a LIBSVM file, which `nclearn fit` reads")
    with about(source):
        schema = sampled_schema(source, dialect, kinds=kinds)
        if schema.question:
            raise InputError(schema.question)
    return schema.layout
