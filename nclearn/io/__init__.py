"""Reading and writing files. Each name loads its module, and its libraries, on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nclearn.io._groups import read_groups
    from nclearn.io._images.files import check_image_format, read_image, write_image
    from nclearn.io._images.picture import Compression as Compression
    from nclearn.io._images.picture import Picture
    from nclearn.io._layouts import guess_layout, read_schema
    from nclearn.io._libsvm import read_libsvm
    from nclearn.io._output import atomic_output, check_output
    from nclearn.io._ratings import read_ratings
    from nclearn.io._source import Source
    from nclearn.io._tables import read_table, with_fills
    from nclearn.io._titles import read_titles
    from nclearn.io._writing import check_table_format, write_table

_MODULES = {
    "Picture": "_images.picture",
    "atomic_output": "_output",
    "check_image_format": "_images.files",
    "check_output": "_output",
    "read_libsvm": "_libsvm",
    "read_groups": "_groups",
    "read_image": "_images.files",
    "write_image": "_images.files",
    "guess_layout": "_layouts",
    "read_schema": "_layouts",
    # These four are for the shipped plugins and the command, and may change.
    "Compression": "_images.picture",
    "is_libsvm": "_layouts",
    "sampled_schema": "_layouts",
    "read_with_kinds": "_tables",
    "read_ratings": "_ratings",
    "read_titles": "_titles",
    "Source": "_source",
    "read_table": "_tables",
    "with_fills": "_tables",
    "write_table": "_writing",
    "check_table_format": "_writing",
}

__all__ = [
    "Picture",
    "Source",
    "atomic_output",
    "check_image_format",
    "check_output",
    "check_table_format",
    "guess_layout",
    "read_groups",
    "read_image",
    "read_libsvm",
    "read_ratings",
    "read_schema",
    "read_table",
    "read_titles",
    "with_fills",
    "write_image",
    "write_table",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
