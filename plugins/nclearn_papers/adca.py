"""Phan, Le & Le Thi (2018), Accelerated difference of convex functions algorithm: Table 1."""

from nclearn import Solver, SparseLogisticRegression, get_penalty, get_solver
from nclearn_papers import datasets
from nclearn_papers.experiment import Settings, Table
from nclearn_papers.logistic import add_logistic_solvers, fitted_row

_PENALTY = get_penalty("laplace", theta=0.2)
_ALPHA = _PENALTY.alpha_for(1e-3)  # the paper's λ gives its figures if taken as the slope at zero
_SOLVERS: tuple[str | Solver, ...] = (
    get_solver("adca", line_search=False),
    get_solver("dca-one-step", line_search=False),
    "nmapg",
)
_PAPER = {
    "a9a": ("84.98, 33.3, 1.11 s", "84.95, 32.5, 7.11 s", "84.97, 32.5, 14.0 s"),
    "w8a": ("98.51, 15.7, 5.58 s", "98.43, 16.0, 32.8 s", "98.40, 19.3, 54.8 s"),
}
_SPEEDUPS = {"a9a": "6.4", "w8a": "5.9"}


def sparse_logistic(settings: Settings) -> Table:
    table = Table(
        "ADCA: sparse logistic regression",
        "The laplace penalty with theta 0.2 and a slope of 0.001 at zero. ADCA and DCA have a "
        "fixed step, as in the paper. The last row is nclearn's default at the same strength.",
    )
    for split in datasets.binary_features(settings):
        model = SparseLogisticRegression(_PENALTY, _ALPHA)
        solvers = dict(zip(_SOLVERS, _PAPER.get(split.name, _PAPER["a9a"]), strict=True))
        add_logistic_solvers(table, split, model, solvers, settings)
        row = fitted_row(split, "auto", model.fit(*split.train))
        table.rows.append(row | {"objective": model.objective_})
        paper = _SPEEDUPS.get(split.name, "2.1 to 12")
        table.add_speedup(
            split.name, "adca:line_search=False", "dca-one-step:line_search=False", paper
        )
    return table
