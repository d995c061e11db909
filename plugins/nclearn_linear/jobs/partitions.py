"""Reading training data that comes in many files, on Dask's workers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from nclearn.remote import Parts
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_linear.jobs.columns import ColumnOptions
from nclearn_linear.jobs.reading import DatasetReader
from nclearn_tables.targets import whole_if_possible


def read_partitions(
    reader: DatasetReader, files: list[Path], options: ColumnOptions
) -> tuple[FeatureEncoding, Dataset]:
    """As `read_training`, with Dask arrays. Categories and means come from the first file."""
    import dask.array

    encoding, first = reader.read_training(files[0], options, narrow=False)
    if first.groups is not None:
        reader.note("With --scheduler the folds are random all the same.")
    silent = replace(reader, note=lambda line: None)
    if encoding.columns is None:
        encoding = _spanning(silent, files)
    parts = Parts.of(partial(_labelled_rows, silent, encoding, options.weights), files)
    heights, dtypes = zip(*parts.fetch(lambda rows: (len(rows[1]), rows[1].dtype)), strict=True)

    def joined(field: int, dtype: np.dtype | type, *width: int) -> np.ndarray:
        return dask.array.concatenate(
            [
                dask.array.from_delayed(rows[field].astype(dtype), (height, *width), dtype)
                for rows, height in zip(parts.handles, heights, strict=True)
            ]
        )

    return encoding, Dataset(
        joined(0, float, encoding.width),
        joined(1, np.result_type(*dtypes)),
        None if first.weights is None else joined(2, float),
        None if first.offsets is None else joined(3, float),
    )


def _spanning(reader: DatasetReader, files: list[Path]) -> FeatureEncoding:
    """The encoding that has the indices of all these LIBSVM files."""

    def indices(file: Path) -> tuple[int, int]:
        encoding, _ = reader.read_training(file, ColumnOptions(), narrow=False)
        first = encoding.first_index or 0
        return first, first + encoding.width

    firsts, ends = zip(*Parts.of(indices, files).fetch(lambda span: span), strict=True)
    return FeatureEncoding(max(ends) - min(firsts), first_index=min(firsts))


def _labelled_rows(
    reader: DatasetReader, encoding: FeatureEncoding, weights: str | None, file: Path
) -> list[np.ndarray | None]:
    data = reader.read_labelled(encoding, file, weights)
    X, y, *others = data.rows(~pd.isna(data.y))[:4]
    return [X.to_numpy() if isinstance(X, pd.DataFrame) else X, whole_if_possible(y), *others]
