"""The registered "completion" problem, for those who call `solve` themselves."""

import numpy as np
from scipy import sparse

from nclearn import InputError, Penalty, get_penalty
from nclearn_completion import _feedback, _inputs
from nclearn_completion._low_rank.loss import CompletionLoss
from nclearn_completion._low_rank.problem import CompletionProblem


class PlainCompletion(CompletionProblem):
    """Minimise ½Σ (stored entry − Xᵢⱼ)² + Σ P(σₖ(X); alpha), for a SciPy sparse matrix.

    A point has the attributes `U`, `sigma` and `V` of X's singular value decomposition.
    """

    def __init__(
        self,
        matrix: sparse.sparray | sparse.spmatrix,
        alpha: float,
        penalty: str | Penalty = "lsp",
        max_rank: int | None = None,
    ) -> None:
        if not sparse.issparse(matrix) or not matrix.nnz:
            raise InputError("the matrix must be sparse, with the observed entries stored")
        stored = matrix.tocoo()
        given = _inputs.checked(stored.row, stored.col, stored.data, None, stored.shape, None)
        loss = CompletionLoss.of(_feedback.without_repeats(given).sides(0.0, np.float64))
        super().__init__(loss, get_penalty(penalty), alpha, max_rank)
