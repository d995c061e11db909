"""Solvers for any problem that offers what they need."""

from nclearn import hookimpl


@hookimpl
def nclearn_solvers() -> dict[str, str]:
    return {
        "nmapg": "nclearn_solvers._nmapg:NmAPG",
        "inexact-nmapg": "nclearn_solvers._inexact_nmapg:InexactNmAPG",
        "dca": "nclearn_solvers._dca:DCA",
    }
