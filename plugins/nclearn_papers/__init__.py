"""The experiments of the four papers that nclearn implements, written with its public names."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nclearn_papers.experiment import Experiment

_EXPERIMENTS = {
    "n2c": ["sparse_group_lasso", "tree_lasso", "completion", "tv_denoising"],
    "dc-newton": ["sparse_logistic", "transduction"],
    "adca": ["sparse_logistic"],
    "gist": ["sparse_logistic"],
}
PAPERS = tuple(_EXPERIMENTS)


def experiments(paper: str) -> list[Experiment]:
    module = f"{__name__}.{paper.replace('-', '_')}"
    return [resolve_name(f"{module}:{name}") for name in _EXPERIMENTS[paper]]
