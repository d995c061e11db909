"""Gong, Zhang, Lu, Huang & Ye (2013), A general iterative shrinkage and thresholding algorithm."""

from nclearn import Solver, SparseLogisticRegression, get_penalty, get_solver
from nclearn_papers import datasets
from nclearn_papers.experiment import Settings, Table
from nclearn_papers.logistic import add_logistic_solvers

_SOLVERS: dict[str | Solver, str] = {
    "gist": "the fastest, and the lowest objective",
    get_solver("gist", memory=1): "as low, mostly slower",
    "scp": "as good, or slower and much higher",
    "dca": "",
}


def sparse_logistic(settings: Settings) -> Table:
    table = Table(
        "GIST: sparse logistic regression",
        "Capped-l1 with theta 0.1 and alpha 0.0001, on documents of unit norm. The paper gives "
        "plots and no table; dca is its multi-stage method.",
    )
    model = SparseLogisticRegression(get_penalty("capped-l1", theta=0.1), 1e-4)
    for split in datasets.documents(settings):
        add_logistic_solvers(table, split, model, _SOLVERS, settings)
        table.add_speedup(split.name, "gist", "gist:memory=1", "mostly above 1")
        table.add_speedup(split.name, "gist", "scp", "1 or more")
    return table
