"""What --scheduler does: connecting to Dask, and reading partitioned input on its workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from nclearn import InputError, io
from nclearn.remote import Parts
from nclearn_cli._terminal import Terminal


@contextmanager
def connected(address: str) -> Iterator[Any]:
    if not find_spec("distributed"):
        raise InputError(
            '--scheduler needs the [dask] extra; install it with: pip install "dask[complete]"'
        )
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            raise InputError(f"the scheduler at {address} has no workers")
        yield client


def partitions(path: Path) -> list[Path]:
    """A file, the files of a folder, or those that match a pattern. Workers need the same paths."""
    pattern = path / "*" if path.is_dir() else path
    found = (
        [path] if path.is_file() else Path(path.anchor).glob(str(pattern.relative_to(path.anchor)))
    )
    files = sorted(file.resolve() for file in found if file.is_file() and file.name[0] not in "._")
    if not files:
        raise InputError(f"{path}: there is no such file, and none in or like it")
    return files


def read_ratings(path: Path, first: Any, **reading: Any) -> Any:
    import dask.dataframe

    types = {"user": object, "item": object, "rating": float}
    if "time" in first:
        types["time"] = first["time"].dtype

    def read(file: Path) -> Any:
        return io.read_ratings(file, **reading).reindex(columns=list(types)).astype(types)

    return dask.dataframe.from_map(read, partitions(path), meta=types).persist()


def read_rows(reader: Any, path: Path, roles: Any) -> tuple[Any, Any]:
    """As `Reader.learn`, with Dask arrays. Categories and means come from the first file."""
    import dask.array

    files = partitions(path)
    schema, first = reader.learn(files[0], roles, narrow=False)
    if first.groups is not None:
        reader.terminal.note("With --scheduler the folds are random all the same.")
        first = first._replace(groups=None)
    silent = type(reader)(Terminal(quiet=True, json=False), reader.dialect, reader.first_index)
    if schema.columns is None:
        found = Parts.of(lambda file: silent.learn(file, roles, narrow=False)[0], files).fetch(
            lambda s: s
        )
        schema.first_index = min(s.first_index for s in found)
        schema.width = max(s.width + s.first_index for s in found) - schema.first_index
    parts = Parts.of(partial(_labelled_rows, silent, schema, roles.weights), files)
    heights, kinds = zip(*parts.fetch(lambda rows: (len(rows[1]), rows[1].dtype)), strict=True)

    def joined(field: int) -> Any:
        dtype = np.result_type(*kinds) if field == 1 else float
        width = [schema.width] if field == 0 else []
        return dask.array.concatenate(
            [
                dask.array.from_delayed(rows[field].astype(dtype), (height, *width), dtype)
                for rows, height in zip(parts.handles, heights, strict=True)
            ]
        )

    return schema, type(first)(*(None if v is None else joined(k) for k, v in enumerate(first)))


def _labelled_rows(reader: Any, schema: Any, weights: str | None, file: Path) -> list[Any]:
    import pandas as pd

    from nclearn_cli._linear.features import whole_if_possible

    X, y, *others = reader.apply(schema, file, weights)
    if y is None:
        raise InputError(f"{file} lacks the target column {schema.target!r}")
    known, X = ~pd.isna(y), X.to_numpy() if isinstance(X, pd.DataFrame) else X
    return [X[known], whole_if_possible(y[known]), *(v if v is None else v[known] for v in others)]
