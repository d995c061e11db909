"""Sparse, structured and transductive linear models."""

from nclearn import hookimpl


@hookimpl
def nclearn_problems() -> dict[str, str]:
    return {"linear": "nclearn_linear._solving.plain:PlainLinear"}


@hookimpl
def nclearn_models() -> dict[str, str]:
    package = "nclearn_linear._estimators"
    return {
        "SparseCoxRegression": f"{package}.cox:SparseCoxRegression",
        "SparseLinearRegression": f"{package}.regressor:SparseLinearRegression",
        "SparseLogisticRegression": f"{package}.classifier:SparseLogisticRegression",
        "TransductiveLogisticRegression": (
            f"{package}.transductive:TransductiveLogisticRegression"
        ),
    }
