"""What `nclearn predict` does with a linear model."""

from typing import Protocol, runtime_checkable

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
from nclearn_linear.jobs.summary import describe_scores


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
    scores = scoring.measure(model, data) if has_targets else {}
    if scores:
        request.note(f"Score: {describe_scores(scores)}")
    return Predictions(table, table["prediction"].to_numpy, dict(scores))


def predict_file_by_plugin(model: BaseEstimator, request: PredictionRequest) -> Predictions:
    """For a model that `HasCoefficients`, and knows nothing of files."""
    names = getattr(model, "feature_names_in_", None)
    scoring = ClassificationScoring() if hasattr(model, "classes_") else RegressionScoring()
    encoding = FeatureEncoding.of_numbers(model.n_features_in_, names)
    return predict_file(model, encoding, scoring, request)
