"""The one way in for frames and series: those of polars and Arrow become pandas'.

Neither library is imported here, and polars does not need pyarrow.
"""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables.names import quoted_name

if TYPE_CHECKING:
    import polars


def as_pandas(data: Any) -> Any:
    """A frame or series of polars or Arrow in pandas, and anything else as it is.

    Each column keeps its own type, and integers with gaps stay integers, so no id is rounded.
    """
    if pl := sys.modules.get("polars"):
        if isinstance(data, pl.LazyFrame):
            raise InputError("a polars LazyFrame has no rows yet; call .collect() first")
        if isinstance(data, pl.DataFrame):
            return pd.DataFrame({column.name: _from_polars(column) for column in data})
        if isinstance(data, pl.Series):
            return _from_polars(data)
    if (pa := sys.modules.get("pyarrow")) and isinstance(
        data, pa.Table | pa.RecordBatch | pa.ChunkedArray | pa.Array
    ):
        exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        if getattr(data, "null_count", None) == 0:  # scikit-learn makes floats of nullable labels
            exact = {}
        return data.to_pandas(types_mapper=exact.get, date_as_object=False)
    return data


def _from_polars(column: "polars.Series") -> pd.Series:
    pl = sys.modules["polars"]
    if column.dtype.is_nested():
        raise InputError(f"{quoted_name(column.name)} must hold single values, not {column.dtype}")
    if column.dtype in (pl.Categorical, pl.Enum):
        return pd.Series(column.to_list(), dtype="category", name=column.name)
    if column.dtype.is_integer() and "128" in str(column.dtype):  # which NumPy lacks
        return pd.Series(column.to_list(), dtype=object, name=column.name)
    if column.dtype.is_integer() and column.null_count():
        parts = column.fill_null(0).to_numpy(), column.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(*parts, copy=True), name=column.name)
    return pd.Series(column.to_numpy(), name=column.name, copy=True)


def as_polars(frame: pd.DataFrame) -> "polars.DataFrame":
    """For `set_output`. scikit-learn's own way, through one array, loses the columns' types."""
    import polars

    cells = frame.astype(object).where(frame.notna(), None)
    return polars.DataFrame({str(name): cells[name].tolist() for name in cells}, strict=False)


def of_numbers(data: Any) -> Any:
    """As `as_pandas`, where only numbers will do. A column of anything else is named."""
    if not isinstance(data := as_pandas(data), pd.DataFrame):
        return data
    for place in np.flatnonzero([dtype.kind not in "biuf" for dtype in data.dtypes]):
        cells = data.iloc[:, place].dropna().astype(object)
        try:
            cells.to_numpy().astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{quoted_name(cells.name)} must hold numbers: {error}") from None
    return data


def holds_durations(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("timedelta", "timedelta64")


def measured(column: pd.Series) -> pd.Series:
    """Durations as numbers of days, periods as their first moments, and others as they are."""
    if holds_durations(column):
        return pd.to_timedelta(column) / pd.Timedelta(days=1)
    return column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
