"""DataFrames as they come, with text, dates and gaps. A model keeps a schema of plain values."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn_tables.encoder import TableEncoder
from nclearn_tables.names import find_columns, label
from nclearn_tables.schema import as_state


def is_raw(X: Any) -> bool:
    """Whether this is a DataFrame that cannot be taken for numbers as it is."""
    if not isinstance(X, pd.DataFrame):
        return False
    try:
        return any(dtype.kind == "M" for dtype in X.dtypes) or bool(
            np.isnan(X.to_numpy(float)).any()
        )
    except (TypeError, ValueError):
        return True


def schema_of(X: pd.DataFrame, kinds: Any) -> dict[str, Any]:
    encoder = TableEncoder(kinds=kinds).fit(X)
    return {
        "width": len(encoder.features()),
        "columns": encoder.columns_,
        "blanks": encoder.blanks_,
        "guesses": as_state(encoder.schema_),
    }


def encoded(schema: dict[str, Any] | None, X: Any) -> Any:
    """The features of `X`, unless it holds those already."""
    if schema and schema.get("used") is not None and np.shape(X)[1] > schema["width"]:
        return sparse.csr_array(X)[:, schema["used"]]
    if not (schema and schema["columns"] and isinstance(X, pd.DataFrame)):
        return X
    encoder = TableEncoder.of(schema["columns"], blanks=schema.get("blanks"))
    names = encoder.get_feature_names_out().tolist()
    if X.columns.tolist() == names and not is_raw(X):
        return X
    return pd.DataFrame(encoder.transform(X), columns=names, copy=False)


def offset_column(schema: dict[str, Any] | None, X: Any) -> Any:
    name = schema.get("offset") if schema else None
    return (
        X[find_columns(X, [name])[0]] if name is not None and isinstance(X, pd.DataFrame) else None
    )


def with_categories(groups: Any, schema: dict[str, Any] | None) -> Any:
    """`groups` in which a text column stands for all the features that it has become."""
    if not schema or not isinstance(groups, dict | list | tuple):
        return groups
    if isinstance(groups, dict):
        return {
            name: with_categories([group] if isinstance(group, str) else group, schema)
            for name, group in groups.items()
        }
    encoder = TableEncoder.of(schema["columns"])
    features: dict[Any, list[str]] = {}
    for (column, _), name in zip(encoder.features(), encoder.get_feature_names_out(), strict=True):
        features.setdefault(column, []).append(name)
    return [
        member
        for item in groups
        for member in (
            features.get(item, [item]) if isinstance(item, str) else [with_categories(item, schema)]
        )
    ]


def column_names(model: Any) -> list[str]:
    """For each feature, the name of the column that it came from."""
    schema = model._schema_ or {}
    if schema.get("columns"):
        return [label(column) for column, _ in TableEncoder.of(schema["columns"]).features()]
    if hasattr(model, "feature_names_in_"):
        return model.feature_names_in_.tolist()
    if (first := schema.get("first_index")) is not None:  # a LIBSVM file's indices
        used = range(schema["width"]) if schema.get("used") is None else schema["used"]
        return [str(first + index) for index in used]
    return [f"x{j}" for j in range(model.n_features_in_)]
