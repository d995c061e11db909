"""Sparse, structured and transductive linear models."""

from nclearn import hookimpl


@hookimpl
def nclearn_problems() -> dict[str, str]:
    return {"linear": "nclearn_linear._plain:PlainLinear"}


@hookimpl
def nclearn_models() -> dict[str, str]:
    return {
        "SparseLinearRegression": "nclearn_linear._regressor:SparseLinearRegression",
        "SparseLogisticRegression": "nclearn_linear._classifier:SparseLogisticRegression",
        "TransductiveLogisticRegression": (
            "nclearn_linear._transductive:TransductiveLogisticRegression"
        ),
    }
