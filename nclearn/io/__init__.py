"""Reading and writing files. Each name loads its module, and its libraries, on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nclearn.io._images.files import check_image_format, read_image, write_image
    from nclearn.io._images.picture import Picture
    from nclearn.io._output import atomic_output, check_output

_MODULES = {
    "Picture": "_images.picture",
    "atomic_output": "_output",
    "check_image_format": "_images.files",
    "check_output": "_output",
    "read_image": "_images.files",
    "write_image": "_images.files",
}

__all__ = [
    "Picture",
    "atomic_output",
    "check_image_format",
    "check_output",
    "read_image",
    "write_image",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
