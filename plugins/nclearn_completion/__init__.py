"""Matrix completion with a penalty on the singular values."""

from nclearn import hookimpl


@hookimpl
def nclearn_problems() -> dict[str, str]:
    return {"completion": "nclearn_completion._low_rank.plain:PlainCompletion"}


@hookimpl
def nclearn_solvers() -> dict[str, str]:
    return {
        "als": "nclearn_completion._low_rank.als:ALS",
        "n2c-fw": "nclearn_completion._low_rank.frank_wolfe:FrankWolfe",
        "fancl": "nclearn_completion._low_rank.fancl:FaNCL",
    }


@hookimpl
def nclearn_models() -> dict[str, str]:
    return {
        "MatrixCompletion": "nclearn_completion._estimator:MatrixCompletion",
        "RobustPCA": "nclearn_completion._robust.estimator:RobustPCA",
        "LowRankImputer": "nclearn_completion._tables.imputer:LowRankImputer",
    }
