"""A fitted model's terms: its features, and any hinges and pairs, with their coefficients."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from nclearn_linear._arguments import Matrix
from nclearn_linear._estimators.hinges import HingeBasis, dense


@dataclass(frozen=True)
class Terms:
    """`coefficients` has a row for each output."""

    coefficients: np.ndarray
    curves: HingeBasis | None

    def margins(self, X: Matrix) -> np.ndarray:
        margins = self._expanded(X) @ self.coefficients.T
        if self.curves and self.curves.slopes is not None:
            margins += self.curves.excess(dense(X)) @ self.curves.slopes.T
        return margins

    def by_column(self, X: Matrix, names: list[str]) -> dict[tuple[str, ...], np.ndarray]:
        """The parts of `margins`. Features of one name count as one column."""
        features, parents = self._expanded(X), self._parents()
        features = sparse.csc_array(features) if sparse.issparse(features) else features
        members: dict[tuple[str, ...], list[int]] = {}
        for j in np.flatnonzero(self.coefficients.any(axis=0)).tolist():
            key = tuple(" + ".join(dict.fromkeys(names[k] for k in own)) for own in parents[j])
            members.setdefault(key, []).append(j)
        parts = {
            key: features[:, own] @ self.coefficients[:, own].T for key, own in members.items()
        }
        if self.curves and (slopes := self.curves.slopes) is not None:
            excess = self.curves.excess(dense(X))
            for j in np.flatnonzero(slopes.any(axis=0)).tolist():
                parts[names[j],] = parts.get((names[j],), 0) + np.outer(excess[:, j], slopes[:, j])
        return parts

    def beyond_range(self, X: Matrix) -> np.ndarray:
        """For each row and given feature, whether its effect is held level outside its range."""
        if not self.curves:
            return np.zeros(X.shape, bool)
        is_level = self.chosen()
        if self.curves.slopes is not None:
            is_level &= ~self.curves.slopes.any(axis=0)
        return self.curves.is_outside(dense(X)) & is_level

    def chosen(self) -> np.ndarray:
        """Whether each given feature has any part in the model."""
        used = np.count_nonzero(self.coefficients, axis=0) > 0
        if not self.curves:
            return used
        chosen = np.zeros(len(self.curves.low), bool)
        for own in compress(self._parents(), used):
            chosen[np.concatenate(own)] = True
        return chosen

    def _expanded(self, X: Matrix) -> Matrix:
        return self.curves.expand(dense(X)) if self.curves else X

    def _parents(self) -> list[list[list[int]]]:
        if self.curves:
            return self.curves.parents()
        return [[[j]] for j in range(self.coefficients.shape[1])]
