"""What `nclearn predict` does with a linear model."""

from collections.abc import Iterator
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from nclearn_files.prediction import PredictionRequest, Predictions
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_linear._estimators.scoring import (
    ClassificationScoring,
    RegressionScoring,
    Scoring,
)
from nclearn_linear.jobs.reading import DatasetReader
from nclearn_linear.jobs.summary import Dataset, SparseLinearModel, describe_scores
from nclearn_tables.categories import as_text
from nclearn_tables.kinds import may_be_id
from nclearn_tables.names import find_column, label, listed
from nclearn_tables.notes import note

_MOST_NOTED = 5  # columns, and rows of each


@runtime_checkable
class HasCoefficients(Protocol):
    """A plugin's linear estimator in scikit-learn's manner."""

    coef_: object


def predict_file(
    model: BaseEstimator, encoding: FeatureEncoding, scoring: Scoring, request: PredictionRequest
) -> Predictions:
    dialect = request.dialect.copy()
    dialect["keep_totals"] = True  # every row gets its prediction
    reader = DatasetReader(dialect, request.first_index, request.note)
    data, has_targets = reader.read(encoding, request.path, empty_rows=True)
    table = pd.DataFrame(scoring.predictions(model, data, request.times))
    if data.table is not None:
        table = pd.concat([table, _ids(data.table, encoding, taken=table.columns)], axis=1)
    if isinstance(model, SparseLinearModel):
        for caution in _cautions(model, data):
            note(caution)
    scores = scoring.measure(model, data) if has_targets else {}
    if scores:
        request.note(f"Score: {describe_scores(scores)}")
    return Predictions(table, table["prediction"].to_numpy, dict(scores))


def _ids(table: pd.DataFrame, encoding: FeatureEncoding, taken: pd.Index) -> pd.DataFrame:
    """The columns that name the rows or their subjects, under names that are not `taken`."""
    known = {column.name: column for column in encoding.schema.columns} if encoding.schema else {}
    features = {find_column(table, name) for name in encoding.columns or table.columns}
    ids = {}
    for name, cells in table.items():
        if name in features or name == encoding.target:
            continue
        column = known.get(name)
        if column is None or (column.role, column.evidence) == ("left out", "given"):
            is_id = may_be_id(cells)  # training never saw it, or was told to drop it
        else:
            is_id = column.kind == "id" or column.role == "subject"
        if is_id:
            ids[f"id_{name}" if name in taken else label(name)] = cells.map(as_text, "ignore")
    return pd.DataFrame(ids).reset_index(drop=True)


def _cautions(model: SparseLinearModel, data: Dataset) -> Iterator[str]:
    """About rows for which the training data says little."""
    encoding = model._feature_encoding()
    for feature, usual, count in model._separating or ():
        if len(rows := np.flatnonzero(data.column(feature) != usual)):
            yield (
                f"For {_numbered(rows)}, the prediction rests on {encoding.names([feature])[0]}, "
                f"which was unusual in only {count} training rows, all of one class. It is less "
                "certain than it looks"
            )
    if model.curved_:
        is_beyond = model._terms().beyond_range(model._features(data.X))
        for feature in np.flatnonzero(is_beyond.any(axis=0))[:_MOST_NOTED]:
            yield (
                f"In {_numbered(np.flatnonzero(is_beyond[:, feature]))}, "
                f"{encoding.names([feature])[0]} is beyond the range of the training rows, where "
                "its curve is held level"
            )


def _numbered(rows: np.ndarray) -> str:
    return f"row{'s' * (len(rows) > 1)} {listed([str(row + 1) for row in rows], _MOST_NOTED)}"


def predict_file_by_plugin(model: BaseEstimator, request: PredictionRequest) -> Predictions:
    """For a model that `HasCoefficients`, and knows nothing of files."""
    names = getattr(model, "feature_names_in_", None)
    scoring = ClassificationScoring() if hasattr(model, "classes_") else RegressionScoring()
    encoding = FeatureEncoding.of_numbers(model.n_features_in_, names)
    return predict_file(model, encoding, scoring, request)
