"""The loss of matrix completion, and the biases that go with it."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_completion._low_rank.distributed_array import map_rows
from nclearn_completion._low_rank.entries import SparseRows
from nclearn_completion._low_rank.factors import Factorisation

ROWS, COLUMNS = 0, 1
_EM_STEPS = 8  # for the ridges on the biases


@dataclass(frozen=True)
class CompletionLoss:
    """½Σ w(value − prediction)² + ½Σ ridge·bias², over the observed entries.

    The prediction is Xᵢⱼ/(scaleᵢ·scaleⱼ) + biasᵢ + biasⱼ + offset. Scales that grow with the
    number of entries make the penalty on X weigh more on the rows and columns that are seen most
    (Salakhutdinov & Srebro 2010). Each tuple is indexed by side: `ROWS`, then `COLUMNS`.
    """

    sides: tuple[SparseRows, SparseRows]
    scales: tuple[np.ndarray, np.ndarray]
    bias_ridges: tuple[float, float] | None = None

    @classmethod
    def of(cls, sides: tuple[SparseRows, SparseRows]) -> "CompletionLoss":
        """The plain loss: no biases, and scales of 1."""
        return cls(sides, (np.ones_like(sides[ROWS].counts), np.ones_like(sides[COLUMNS].counts)))

    def with_popularity(self, popularity: float) -> "CompletionLoss":
        """With squared scales in proportion to count^popularity, and 1 at the average entry."""
        rows, columns = (
            (powers := (side.counts / side.mean_weight + 1) ** (popularity / 2))
            / np.average(powers, weights=side.counts)
            for side in self.sides
        )
        return replace(self, scales=(rows, columns))

    def with_biases(self) -> tuple["CompletionLoss", Factorisation]:
        """The loss with ridges on the biases, and the best point with biases alone.

        The ridges are estimated by expectation-maximisation, with the biases as Gaussian random
        effects.
        """
        unit = self.sides[ROWS].mean_weight
        counts = [side.counts for side in self.sides]
        loss, x = replace(self, bias_ridges=(unit, unit)), Factorisation.zero(self.scales)
        for _ in range(_EM_STEPS):
            x = loss.with_best_biases(x)
            noise = 2 * replace(loss, bias_ridges=None).value(x) * unit / counts[ROWS].sum()
            ridges = []
            for count, bias, ridge in zip(counts, x.biases, loss.bias_ridges or (), strict=True):
                seen = count > 0
                spread = bias[seen].var() + np.mean(noise / (count[seen] + ridge))
                ridges.append(float(np.clip(noise / (spread or 1.0), 1e-3 * unit, 1e3 * unit)))
            loss = replace(loss, bias_ridges=(ridges[ROWS], ridges[COLUMNS]))
        return loss, loss.with_best_biases(x)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.scales[ROWS]), len(self.scales[COLUMNS])

    @property
    def step(self) -> float:
        """The gradient step that fits an entry of the mean weight exactly."""
        return 1 / self.sides[ROWS].mean_weight

    def value(self, x: Factorisation) -> float:
        return self.residual_product(x, ROWS, np.zeros((self.shape[COLUMNS], 0)))[1]

    def augmented_factors(self, x: Factorisation) -> tuple[np.ndarray, np.ndarray]:
        """[factors, bias, 1, offset] and [factors, 1, bias, 1], whose product predicts."""
        left, right = (
            map_rows(_augmented, vectors * (np.sqrt(x.sigma) / self._scale(side)), bias, side, last)
            for side, vectors, bias, last in zip(
                (ROWS, COLUMNS), (x.U, x.V), x.biases, (x.offset, 1.0), strict=True
            )
        )
        return left, right

    def residual_product(
        self, x: Factorisation, side: int, table: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """G·table for the rows or Gᵀ·table for the columns, G = −∂loss/∂X; and the loss."""
        tables = self.augmented_factors(x)
        product, squares = self.sides[side].residual_product(
            tables[side], tables[1 - side], table / self._scale(1 - side)
        )
        for ridge, bias in zip(self.bias_ridges or (), x.biases, strict=False):
            squares += ridge * float(bias @ bias)
        return product / self._scale(side), squares / 2

    def curvature(self, left: np.ndarray, right: np.ndarray) -> float:
        """The loss's second derivative along left·rightᵀ."""
        left, right = left / self._scale(ROWS), right / self._scale(COLUMNS)
        return self.sides[ROWS].residual_product(left, right, right[:, :0], value_scale=0.0)[1]

    def curvatures(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """`curvature` along each pair of columns, in one pass."""
        sums = self.sides[ROWS].weighted_sums((v / self._scale(COLUMNS)) ** 2)
        return np.maximum(np.sum(sums * (u / self._scale(ROWS)) ** 2, axis=0), 1e-300)

    def mean_curvatures(self, side: int) -> np.ndarray:
        """The mean second derivative in each row, or column, of X."""
        other = self.sides[1 - side].counts
        typical = np.average(self.scales[1 - side] ** -2, weights=other) / len(other)
        return self.sides[side].counts / self.scales[side] ** 2 * typical

    def with_best_biases(self, x: Factorisation) -> Factorisation:
        """`x` after minimising over each side's biases in turn."""
        biases = list(x.biases)
        for side in (ROWS, COLUMNS) if self.bias_ridges else ():
            biases[side] = biases[side] + self._bias_step(x, side)
            x = replace(x, biases=(biases[ROWS], biases[COLUMNS]))
        return self.centred(x)

    def centred(self, x: Factorisation) -> Factorisation:
        """The same predictions, with the biases' means moved to the offset, which has no ridge."""
        offset, biases = x.offset, []
        for side, bias in zip(self.sides, x.biases, strict=True):
            offset += (mean := float(bias[side.counts > 0].mean()))
            biases.append(bias - mean * (side.counts > 0))
        return replace(x, biases=(biases[ROWS], biases[COLUMNS]), offset=offset)

    def _bias_step(self, x: Factorisation, side: int) -> np.ndarray:
        assert self.bias_ridges
        ridge = self.bias_ridges[side]
        sums = self.residual_product(x, side, self._scale(1 - side))[0][:, 0] * self.scales[side]
        return (sums - ridge * x.biases[side]) / (self.sides[side].counts + ridge)

    def _scale(self, side: int) -> np.ndarray:
        return self.scales[side][:, None]


def _augmented(factors: np.ndarray, biases: np.ndarray, side: int, last: float) -> np.ndarray:
    rank = factors.shape[1]
    table = np.ones((len(factors), rank + 3))
    table[:, :rank], table[:, rank + side], table[:, -1] = factors, biases, last
    return table
