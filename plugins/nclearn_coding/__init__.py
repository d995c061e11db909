"""Robust sparse coding."""

from nclearn import hookimpl


@hookimpl
def nclearn_problems() -> dict[str, str]:
    return {"coding": "nclearn_coding._problem:PlainCoding"}


@hookimpl
def nclearn_models() -> dict[str, str]:
    return {"RobustSparseCoder": "nclearn_coding._coder:RobustSparseCoder"}
