"""The shipped penalties."""

from nclearn import hookimpl


@hookimpl
def nclearn_penalties() -> dict[str, str]:
    return {
        "l1": "nclearn_penalties._piecewise:L1",
        "lsp": "nclearn_penalties._smooth:LogSum",
        "mcp": "nclearn_penalties._piecewise:MCP",
        "scad": "nclearn_penalties._piecewise:SCAD",
        "capped-l1": "nclearn_penalties._piecewise:CappedL1",
        "geman": "nclearn_penalties._smooth:Geman",
        "laplace": "nclearn_penalties._smooth:Laplace",
        "lp": "nclearn_penalties._smooth:Lp",
        "l0": "nclearn_penalties._piecewise:L0",
    }
