"""Model files: a zip of `model.json` and numbered `.npy` arrays, with no pickle anywhere."""

import io
import json
import math
import os
import zipfile
from importlib import metadata
from typing import Any

import numpy as np

from nclearn._encoding import decode, encode
from nclearn._errors import InputError, why_unreadable
from nclearn._migrations import VERSION, migrated
from nclearn._output import atomic_output

_FORMAT = "nclearn model"
_MOST_BYTES = 64 * 2**30
_MOST_JSON_BYTES = 2**31


def save(model: object, path: str | os.PathLike[str]) -> None:
    """Write an estimator to a file that this and every later release can `load`.

    An earlier file at `path` is replaced only once the new one is complete.
    """
    if not hasattr(model, "get_params"):
        raise InputError(f"save takes an estimator and then a path, not a {type(model).__name__}")
    arrays: list[np.ndarray] = []
    manifest = {
        "format": _FORMAT,
        "version": VERSION,
        "written_by": metadata.version("nclearn"),
        "model": encode(model, arrays),
    }
    with atomic_output(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("model.json"), json.dumps(manifest))
        for position, array in enumerate(arrays):
            with archive.open(f"{position}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(2, 0), allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that `save` wrote. No code from the file is run.

    Raises
    ------
    InputError
        If the file is damaged, is from a newer release, or needs a plugin that is not installed.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(archive, os.stat(path).st_size)  # noqa: PTH116
            manifest = json.loads(archive.read("model.json"))
            if manifest["format"] != _FORMAT:
                raise ValueError("it is another program's")
            if manifest["version"] > VERSION:
                raise InputError(
                    f"its format, version {manifest['version']}, is newer than this release of "
                    f"nclearn knows ({VERSION}); upgrade nclearn"
                )
            tree = migrated(manifest["model"], manifest["version"])
            model = decode(tree, lambda position: _read_array(archive, position))
            if not hasattr(model, "get_params"):
                raise ValueError("it holds no estimator")
            return model
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot load {path}: {why_unreadable(path, error)}") from None
    except MemoryError:
        raise InputError(f"cannot load {path}: there is not enough memory") from None
    except Exception as error:  # damage surfaces as almost any kind of error
        cause = error if zipfile.is_zipfile(path) else "--model or nclearn.save writes one"
        raise InputError(f"{path} is damaged, or is not an nclearn model: {cause}") from None


def _check_size(archive: zipfile.ZipFile, packed: int) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    limit = min(_MOST_BYTES, max(100 * packed, 2**26))  # `save` does not compress at all
    if unpacked > limit or archive.getinfo("model.json").file_size > _MOST_JSON_BYTES:
        raise InputError(f"it unpacks to {unpacked:,} bytes, beyond the limit of {limit:,}")


def _read_array(archive: zipfile.ZipFile, position: int) -> np.ndarray:
    content = archive.read(f"{position}.npy")  # read whole, so that its checksum is verified
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("an array's size is not what its header says")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
