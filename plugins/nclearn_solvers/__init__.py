"""Solvers for any problem that offers what they need."""

from nclearn import hookimpl


@hookimpl
def nclearn_solvers() -> dict[str, str]:
    return {
        "nmapg": "nclearn_solvers._nmapg:NmAPG",
        "inexact-nmapg": "nclearn_solvers._inexact_nmapg:InexactNmAPG",
        "dca": "nclearn_solvers._dca:DCA",
        "dca-one-step": "nclearn_solvers._dca:OneStepDCA",
        "adca": "nclearn_solvers._adca:ADCA",
        "dc-newton": "nclearn_solvers._dc_newton:DCNewton",
        "gist": "nclearn_solvers._gist:GIST",
        "scp": "nclearn_solvers._scp:SCP",
        "mowl-qn": "nclearn_solvers._mowlqn:MOWLQN",
        "svrg": "nclearn_solvers._svrg:SVRG",
        "admm": "nclearn_solvers._admm:ADMM",
        "local-search": "nclearn_solvers._local_search:LocalSearch",
    }
