"""The neighbours of a stationary point: features that enter, leave, or swap places.

All are chosen on the loss's quadratic model, with the intercept minimised out. What enters or
leaves is a block of the `Partition`: one feature, or a group.
"""

from collections.abc import Iterator

import numpy as np

from nclearn_linear._solving.loss import LinearLoss
from nclearn_linear._solving.quadratic import CentredColumns
from nclearn_linear._solving.sample_losses import OutputLoss, each_output, positive_curvature
from nclearn_linear._structures.partition import Partition

_MOVES_AT_ONCE = 20  # at least; after a failure, a third as many are tried
_LONGEST_MOVE = 3.0  # of a margin that is a logarithm, beyond which the model is no guide
_SWAPS = 8  # more hardly ever led lower
# Swaps need the Hessian's row for each selected feature, which is cheap on a dense table.
_MOST_FOR_CHEAP_SWAPS, _MOST_FOR_SWAPS, _MOST_HESSIAN_ENTRIES = 40, 300, 20_000_000
_JITTER = 1e-9  # of the diagonal, so that equal columns can be factorised


class LocalModel:
    """The quadratic model at `x`, in the coefficients of one output."""

    def __init__(
        self, loss: LinearLoss, partition: Partition, x: np.ndarray, output: int, own: OutputLoss
    ) -> None:
        self._loss, self._partition, self._x, self._output = loss, partition, x, output
        sample_loss, z, y = own
        self._is_logarithmic = sample_loss.binary or sample_loss.bound is None
        curvatures = positive_curvature(sample_loss, z, y) * loss.samples.weights
        self._columns = CentredColumns(loss, partition.members, sample_loss, curvatures)
        self._loss_at = lambda change: sample_loss.value(z + change, y) @ loss.samples.weights
        self._w = x[output, partition.members]
        self._gradient = loss.gradient(x)[output, partition.members]
        self._is_selected = partition.sizes(self._w) > 0

    def single_moves(self) -> Iterator[np.ndarray]:
        """Points at which some of the blocks that gain by entering or leaving alone have moved."""
        whole, g, h = self._partition, self._gradient, self._columns.diagonal
        # A concave penalty lies above its chord, which rules out most blocks without a prox.
        may_enter = whole.values(g / h) < whole.sums(g**2 / h)
        part = whole.take(blocks := np.flatnonzero(self._is_selected | may_enter))
        places = whole.places(blocks)
        w, g, h = self._w[places], g[places], part.spread(part.maxima(h[places]))

        best, is_selected = part.nonconvex_prox(w - g / h, 1 / h), self._is_selected[blocks]
        if self._is_logarithmic:
            reach = part.sizes(best * self._columns.largest(places)) * ~is_selected
            best /= part.spread(np.maximum(reach / _LONGEST_MOVE, 1))
        change = best - w
        gains = part.values(w) - part.values(best) - part.sums(change * (g + h * change / 2))
        leaves = is_selected & (part.sizes(best) == 0) & (gains > 0)
        gains[leaves] -= self._model_errors(blocks[leaves])
        (movers,) = np.nonzero((gains > 0) & ((part.sizes(best) > 0) != is_selected))
        movers = movers[np.argsort(-gains[movers])]
        count = min(len(movers), max(_MOVES_AT_ONCE, int(is_selected.sum())))
        for chosen in map(part.places, _ever_fewer(movers, count)):
            yield self._moved(places[chosen], change[chosen])

    def swaps(self, cheap: bool) -> Iterator[np.ndarray]:
        """Points at which selected blocks have left, or one has made way for the best other.

        The remaining coefficients make up for both changes, which correlated features need.
        """
        whole, (selected,) = self._partition, np.nonzero(self._is_selected)
        (support,) = np.nonzero(self._w)
        if not self._affords_swaps(len(support), cheap):
            return
        rows, owners = self._columns.hessian_rows(support), whole.spread(np.arange(whole.count))
        firsts = np.searchsorted(owners[support], selected)
        inverse = np.linalg.inv(
            rows[:, support] + _JITTER * np.diag(self._columns.diagonal[support])
        )
        regression = inverse @ rows  # of every column on the selected ones
        unexplained = self._columns.diagonal - np.einsum("aj,aj->j", rows, regression)

        # Holding a block at zero changes each other feature's gradient and remaining curvature.
        within = np.linalg.inv(inverse * np.equal.outer(owners[support], owners[support]))
        multipliers = within @ self._w[support]
        shifts = np.add.reduceat(regression * multipliers[:, None], firsts)
        freed = np.add.reduceat(regression * (within @ regression), firsts)
        gradients = np.vstack([self._gradient - shifts, self._gradient])
        curvatures = np.vstack([unexplained + freed, unexplained])
        steps = -gradients / np.maximum(curvatures, _JITTER * self._columns.diagonal)
        steps = np.maximum(steps, 0) if whole.positive else steps

        falls, costs = whole.sums(-gradients * steps / 2), whole.values(steps)
        ratios = np.where(self._is_selected, -1, falls / (costs + _JITTER * falls.max() + 1e-300))
        entering, trials = ratios.argmax(axis=1), np.arange(len(ratios))
        entering_gains = (falls - costs)[trials, entering]
        leaving_gains = whole.values(self._w)[selected] + np.add.reduceat(
            self._w[support] * (self._gradient[support] - multipliers / 2), firsts
        )
        leaving_gains[leaving_gains > 0] -= self._model_errors(selected[leaving_gains > 0])
        nothing = np.zeros(0, int)
        for leaving in _ever_fewer(selected[np.argsort(-leaving_gains)], np.sum(leaving_gains > 0)):
            yield self._swapped(support, whole.places(leaving), nothing, rows)
        for trial in np.argsort(-entering_gains - np.append(leaving_gains, 0))[:_SWAPS]:
            leaving = whole.places(selected[trial : trial + 1])
            yield self._swapped(support, leaving, whole.places(entering[trial : trial + 1]), rows)

    def _model_errors(self, blocks: np.ndarray) -> np.ndarray:
        """By how much the model underrates the loss when each of these blocks leaves alone.

        A coefficient that nearly separates the classes has hardly any curvature, and seems free.
        """
        errors = np.zeros(len(blocks))
        for number in range(len(blocks) if self._is_logarithmic else 0):
            places = self._partition.places(blocks[number : number + 1])
            change = -self._columns.dense(places) @ self._w[places]
            if np.abs(change).max() > _LONGEST_MOVE:
                linear = -self._gradient[places] @ self._w[places]
                rise = self._loss_at(change) - self._loss_at(0.0) - linear
                errors[number] = rise - self._columns.curvatures @ change**2 / 2
        return errors

    def _affords_swaps(self, size: int, cheap: bool) -> bool:
        if not size or size * len(self._w) > _MOST_HESSIAN_ENTRIES:
            return False
        if not cheap:
            return size <= _MOST_FOR_SWAPS
        return self._loss.samples.matrix.is_dense and size <= _MOST_FOR_CHEAP_SWAPS

    def _swapped(
        self, support: np.ndarray, leaving: np.ndarray, entering: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """The model's minimiser without `leaving`, where the penalty keeps its present slopes."""
        stays = ~np.isin(support, leaving)
        free, places = np.r_[support[stays], entering], np.r_[support[stays], entering, leaving]
        hessian = np.vstack([rows[stays][:, places], self._columns.hessian(entering, places)])
        gradient = np.r_[np.zeros(stays.sum()), self._gradient[entering]]
        gradient -= hessian[:, len(free) :] @ self._w[leaving]
        regularised = hessian[:, : len(free)] + _JITTER * np.diag(self._columns.diagonal[free])
        return self._moved(
            places, np.r_[-np.linalg.solve(regularised, gradient), -self._w[leaving]]
        )

    def _moved(self, places: np.ndarray, change: np.ndarray) -> np.ndarray:
        if self._partition.positive:
            change = np.maximum(change, -self._w[places])
        x = self._x.copy()
        x[self._output, self._partition.members[places]] += change
        x[self._output, -1] -= self._columns.intercept_slopes[places] @ change
        return x


def _ever_fewer(ranked: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """The first `count`, then a third as many, and so on down to the first alone."""
    while count:
        yield ranked[:count]
        count = round(count / 3)


def neighbours(
    loss: LinearLoss, partition: Partition, x: np.ndarray, cheap: bool
) -> Iterator[np.ndarray]:
    """The single moves of each output, and then its swaps."""
    if not partition.count:
        return
    models = []
    for output, own in enumerate(each_output(loss.sample_loss, loss.margins(x), loss.samples.y)):
        models.append(LocalModel(loss, partition, x, output, own))
        yield from models[-1].single_moves()
    for model in models:
        yield from model.swaps(cheap)
