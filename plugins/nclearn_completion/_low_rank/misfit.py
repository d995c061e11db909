"""The loss of matrix completion, and the biases that go with it."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_completion._low_rank.entries import Rows
from nclearn_completion._low_rank.factors import Factors
from nclearn_completion._low_rank.tall import by_rows

ROWS, COLUMNS = 0, 1


@dataclass(frozen=True)
class Misfit:
    """½Σ w(value − prediction)² + ½Σ ridge·bias², over the observed entries.

    The prediction is Xᵢⱼ/(scaleᵢ·scaleⱼ) + biasᵢ + biasⱼ + offset. Scales that grow with the
    number of entries make the penalty on X weigh more on the rows and columns that are seen most
    (Salakhutdinov & Srebro 2010). Each pair holds that of the rows, then that of the columns.
    """

    sides: tuple[Rows, Rows]
    scales: tuple[np.ndarray, np.ndarray]
    bias_ridges: tuple[float, float] | None = None

    @classmethod
    def of(cls, sides: tuple[Rows, Rows]) -> "Misfit":
        """The plain misfit: no biases, and scales of 1."""
        return cls(sides, (np.ones_like(sides[ROWS].counts), np.ones_like(sides[COLUMNS].counts)))

    def weighted(self, popularity: float) -> "Misfit":
        """With squared scales in proportion to count^popularity, and 1 at the average entry."""
        rows, columns = (
            (powers := (side.counts / side.mean_weight + 1) ** (popularity / 2))
            / np.average(powers, weights=side.counts)
            for side in self.sides
        )
        return replace(self, scales=(rows, columns))

    def with_biases(self) -> tuple["Misfit", Factors]:
        """With the ridges under which biases alone explain the entries best.

        This is expectation-maximisation for Gaussian random effects. The biases are returned too.
        """
        unit = self.sides[ROWS].mean_weight
        counts = [side.counts for side in self.sides]
        misfit, x = replace(self, bias_ridges=(unit, unit)), Factors.zero(self.scales)
        for _ in range(8):
            x = misfit.with_best_biases(x)
            noise = 2 * replace(misfit, bias_ridges=None).value(x) * unit / counts[ROWS].sum()
            ridges = []
            for count, bias, ridge in zip(counts, x.biases, misfit.bias_ridges or (), strict=True):
                seen = count > 0
                spread = bias[seen].var() + np.mean(noise / (count[seen] + ridge))
                ridges.append(float(np.clip(noise / (spread or 1.0), 1e-3 * unit, 1e3 * unit)))
            misfit = replace(misfit, bias_ridges=(ridges[ROWS], ridges[COLUMNS]))
        return misfit, misfit.with_best_biases(x)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.scales[ROWS]), len(self.scales[COLUMNS])

    def value(self, x: Factors) -> float:
        return self.pull(x, ROWS, np.zeros((self.shape[COLUMNS], 0)))[1]

    def tables(self, x: Factors) -> tuple[np.ndarray, np.ndarray]:
        """Two tables whose product predicts: [factors, bias, 1, offset], [factors, 1, bias, 1]."""
        left, right = (
            by_rows(_table, vectors * (np.sqrt(x.sigma) / self._scale(side)), bias, side, last)
            for side, vectors, bias, last in zip(
                (ROWS, COLUMNS), (x.U, x.V), x.biases, (x.offset, 1.0), strict=True
            )
        )
        return left, right

    def pull(self, x: Factors, side: int, table: np.ndarray) -> tuple[np.ndarray, float]:
        """G·table for the rows or Gᵀ·table for the columns, G = −∂misfit/∂X; and the misfit."""
        tables = self.tables(x)
        pulled, squares = self.sides[side].pull(
            tables[side], tables[1 - side], table / self._scale(1 - side)
        )
        for ridge, bias in zip(self.bias_ridges or (), x.biases, strict=False):
            squares += ridge * float(bias @ bias)
        return pulled / self._scale(side), squares / 2

    def energy(self, left: np.ndarray, right: np.ndarray) -> float:
        """The misfit's second derivative along left·rightᵀ."""
        left, right = left / self._scale(ROWS), right / self._scale(COLUMNS)
        return self.sides[ROWS].pull(left, right, right[:, :0], keep=0.0)[1]

    def curvatures(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """`energy` along each pair of columns, in one pass."""
        sums = self.sides[ROWS].sums((v / self._scale(COLUMNS)) ** 2)
        return np.maximum(np.sum(sums * (u / self._scale(ROWS)) ** 2, axis=0), 1e-300)

    def density(self, side: int) -> np.ndarray:
        """The mean second derivative in each row, or column, of X."""
        other = self.sides[1 - side].counts
        typical = np.average(self.scales[1 - side] ** -2, weights=other) / len(other)
        return self.sides[side].counts / self.scales[side] ** 2 * typical

    def with_best_biases(self, x: Factors) -> Factors:
        """`x` after minimising over each side's biases in turn."""
        biases = list(x.biases)
        for side in (ROWS, COLUMNS) if self.bias_ridges else ():
            biases[side] = biases[side] + self._bias_step(x, side)
            x = replace(x, biases=(biases[ROWS], biases[COLUMNS]))
        return self.centred(x)

    def centred(self, x: Factors) -> Factors:
        """The same predictions, with the biases' means moved to the offset, which has no ridge."""
        offset, biases = x.offset, []
        for side, bias in zip(self.sides, x.biases, strict=True):
            offset += (mean := float(bias[side.counts > 0].mean()))
            biases.append(bias - mean * (side.counts > 0))
        return replace(x, biases=(biases[ROWS], biases[COLUMNS]), offset=offset)

    def _bias_step(self, x: Factors, side: int) -> np.ndarray:
        assert self.bias_ridges
        ridge = self.bias_ridges[side]
        sums = self.pull(x, side, self._scale(1 - side))[0][:, 0] * self.scales[side]
        return (sums - ridge * x.biases[side]) / (self.sides[side].counts + ridge)

    def _scale(self, side: int) -> np.ndarray:
        return self.scales[side][:, None]


def _table(factors: np.ndarray, biases: np.ndarray, side: int, last: float) -> np.ndarray:
    rank = factors.shape[1]
    table = np.ones((len(factors), rank + 3))
    table[:, :rank], table[:, rank + side], table[:, -1] = factors, biases, last
    return table
