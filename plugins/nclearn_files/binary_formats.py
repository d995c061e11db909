"""Tables that are not text: Parquet files and NumPy arrays."""

import io
from importlib.util import find_spec

import numpy as np
import pandas as pd

from nclearn import InputError

_MOST_CELLS = 2 * 10**9


def require(module: str, extra: str) -> None:
    if not find_spec(module):
        raise InputError(f"reading it needs the [{extra}] extra; install it: pip install {module}")


def parquet_as_frame(content: bytes) -> pd.DataFrame:
    require("pyarrow", "parquet")
    from pyarrow import BufferReader, int64, parquet, uint64

    try:
        file = parquet.ParquetFile(BufferReader(content))
        check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
        table, nullable = file.read(), {int64(): pd.Int64Dtype(), uint64(): pd.UInt64Dtype()}
        # Integers with a null would become floats, in which long ids merge.
        has_nulls = any(column.null_count and column.type in nullable for column in table.columns)
        frame = table.to_pandas(types_mapper=nullable.get if has_nulls else None)
        return frame.reset_index() if any(frame.index.names) else frame.reset_index(drop=True)
    except InputError:
        raise
    except Exception as error:  # Arrow has a dozen kinds
        raise InputError(f"it is not a readable Parquet file: {error}") from None


def npy_as_array(content: bytes) -> np.ndarray:
    try:
        array = np.atleast_2d(np.load(io.BytesIO(content), allow_pickle=False))
    except Exception as error:  # a damaged header fails in Python's own parser
        raise InputError(f"it is not a readable .npy array: {error}") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"expected rows of numbers, not {array.dtype} in the shape {array.shape}")
    return array


def check_cell_count(count: int) -> None:
    if count > _MOST_CELLS:
        raise InputError(f"it has {count:,} cells, more than the limit of {_MOST_CELLS:,}")
