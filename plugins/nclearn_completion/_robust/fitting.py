"""Estimating the rank, the noise scale and the components together.

The fit starts from the columns' medians, and adds components while they lower the median absolute
residual, which a component that only fits outliers does not. Real data, such as video, have a long
tail of weak components, and a fit with many of those absorbs the outliers too. So once the
residuals are small, further components need a gap in the spectrum.
"""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_completion._low_rank.factors import Factorisation, subspace_iteration
from nclearn_completion._robust.reweighting import MaskedMatrix, regress

OUTLIER_THRESHOLD = 2.5  # times the scale; larger residuals are partly outliers
_NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal variable
_SAMPLE = 100_000  # entries from which the scale is estimated
_MEDIAN_ROWS = 301  # rows from which the columns' medians are estimated
_FINEST = {4: 1e-5, 8: 1e-7}  # the least scale, relative to the values, by the bytes of a float
_ABOVE_NOISE = 1.15  # times the largest singular value that noise would give
_ENTRIES_PER_PARAMETER = 1.5  # with fewer, the factors could fit any outlier
_FEWEST_TRIED = 8  # candidate components in each step
_SIMILAR = 0.4  # of the strongest new component; weaker ones wait until the scale has fallen
# New components must lower the squared scale by these shares of itself and of the predicted gain.
_LEAST_GAIN, _OF_PREDICTED = 0.04, 0.4
_SMALL = 0.15  # of the values' deviation; the residuals then hold 2% of their variance
_GAP = 1.2  # the ratio of successive squared singular values that counts as a gap
_LARGEST_GRAM = 1000  # rows that are searched for a gap
_TOLERANCE, _MOST_ROUNDS = 0.01, 60  # reweighting stops when a round lowers the scale by less


@dataclass(frozen=True)
class RobustFit:
    scores: np.ndarray
    components: np.ndarray
    scale: float
    rounds: int = 0

    @property
    def rank(self) -> int:
        return len(self.components)


class RankSearch:
    """Greedy forward selection of the rank, with a robust refit after each step."""

    def __init__(self, entries: MaskedMatrix, max_rank: int, random: np.random.Generator) -> None:
        self._entries, self._random, values = entries, random, entries.values
        self._known_share = float(entries.known.mean())
        most = int(self._known_share * values.size / sum(values.shape) / _ENTRIES_PER_PARAMETER)
        self._max_rank = max(min(max_rank, most), 1)
        places = np.arange(values.size)
        places = random.choice(places, _SAMPLE) if values.size > _SAMPLE else places
        self._sample = np.unravel_index(places[entries.known.flat[places]], values.shape)
        sampled = values[self._sample]
        typical = float(np.abs(sampled).mean()) or 1.0
        self._spread = float(np.median(np.abs(sampled - np.median(sampled)))) / _NORMAL_MAD
        self._floor = _FINEST[values.dtype.itemsize] * typical

    def run(self) -> RobustFit:
        values, rows = self._entries.values, len(self._entries.values)
        some = self._random.permutation(rows)[:_MEDIAN_ROWS]
        known = self._entries.known[some]
        ordered = np.sort(np.where(known, values[some], np.nan), axis=0)
        medians = np.take_along_axis(ordered, known.sum(axis=0)[None] // 2, axis=0)
        scores, components = np.ones((rows, 1), values.dtype), np.nan_to_num(medians)
        best = self._reweighted(RobustFit(scores, components, self._scale(scores, components)))
        while best.rank < self._max_rank and best.scale > self._floor:
            wider, predicted_gain = self._with_more_components(best)
            if predicted_gain < _LEAST_GAIN:
                break
            wider = self._reweighted(wider)
            gain = 1 - (wider.scale / best.scale) ** 2
            if gain < max(_LEAST_GAIN, _OF_PREDICTED * predicted_gain):
                break
            best = wider
        return self._pruned(self._reweighted(best) if best.scale <= self._floor else best)

    def _scale(self, scores: np.ndarray, components: np.ndarray) -> float:
        """The noise's deviation, from the median residual and the degrees of freedom."""
        (rows, columns), values = self._sample, self._entries.values
        predicted = np.einsum("ek,ke->e", scores[rows], components[:, columns])
        deviation = float(np.median(np.abs(values[rows, columns] - predicted))) / _NORMAL_MAD
        fitted = len(components) * sum(values.shape) / (self._known_share * values.size)
        return max(deviation / np.sqrt(max(1 - fitted, 0.1)), self._floor)

    def _weights(self, fit: RobustFit) -> tuple[np.ndarray, np.ndarray]:
        thresholds = np.full(len(fit.scores), OUTLIER_THRESHOLD * fit.scale)
        return self._entries.weights(fit.scores, fit.components, thresholds)

    def _reweighted(self, fit: RobustFit) -> RobustFit:
        """Iteratively reweighted least squares on each factor in turn, while the scale falls."""
        for done in range(_MOST_ROUNDS):
            weights, weighted = self._weights(fit)
            components = regress(weights.T, weighted.T, fit.scores.T, fit.components.T).T
            scores = regress(weights, weighted, components, fit.scores)
            last = fit
            fit = RobustFit(scores, components, self._scale(scores, components), last.rounds + 1)
            if done and last.scale * (1 - _TOLERANCE) < fit.scale:
                break
        return fit

    def _noise_edge(self, deviation: float) -> float:
        """A bound on the singular values of a matrix of pure noise with this deviation."""
        return _ABOVE_NOISE * deviation * float(np.sum(np.sqrt(self._entries.values.shape)))

    def _with_more_components(self, fit: RobustFit) -> tuple[RobustFit, float]:
        """The fit with the residuals' top components added, and their share of the squares."""
        weights, weighted = self._weights(fit)
        residuals = weighted - weights * (fit.scores @ fit.components)
        if fit.scale < _SMALL * self._spread and not _has_spectral_gap(residuals):
            return fit, 0.0
        total = float(np.einsum("ij,ij->", residuals, residuals, dtype=float))
        count = min(max(fit.rank, _FEWEST_TRIED), *residuals.shape)
        sizes, right = subspace_iteration(
            lambda table: (residuals @ table.astype(residuals.dtype)).astype(float),
            lambda table: (residuals.T @ table.astype(residuals.dtype)).astype(float),
            self._random.normal(size=(residuals.shape[1], count)),
            steps=3,
        )
        edge = self._noise_edge(np.sqrt(total / residuals.size))
        least = max(edge, _SIMILAR * sizes.max(initial=0))
        kept = np.flatnonzero(sizes > least)[: self._max_rank - fit.rank]
        new = right[:, kept].T.astype(residuals.dtype)
        new_scores = residuals @ new.T / residuals.dtype.type(self._known_share)
        scores = np.hstack([fit.scores, new_scores])
        wider = RobustFit(scores, np.vstack([fit.components, new]), fit.scale, fit.rounds)
        return wider, float(np.sum(sizes[kept] ** 2)) / (total or 1.0)

    def _pruned(self, fit: RobustFit) -> RobustFit:
        """With orthonormal components, and none that noise would explain."""
        while True:
            x = Factorisation.zero((fit.scores[:, 0], fit.components[0]))
            x = x.with_product(fit.scores.astype(float), fit.components.T.astype(float))
            edge = self._noise_edge(fit.scale) / np.sqrt(self._known_share)
            x, dtype, rank = x.with_components(x.sigma > edge), fit.scores.dtype, fit.rank
            fit = replace(fit, scores=(x.U * x.sigma).astype(dtype), components=x.V.T.astype(dtype))
            if fit.rank in (0, rank):
                return fit
            fit = self._reweighted(fit)


def _has_spectral_gap(residuals: np.ndarray) -> bool:
    """Whether the spectrum has a gap: a sharper drop than if the kth singular value were 1/k."""
    wide = residuals if len(residuals) <= residuals.shape[1] else residuals.T
    wide = wide[:: -(-len(wide) // _LARGEST_GRAM)]
    squares = np.linalg.eigvalsh((wide @ wide.T).astype(float))[::-1][: len(wide) // 2 + 1]
    levelled = squares * np.arange(1, len(squares) + 1) ** 2
    return bool(np.any(levelled[:-1] > _GAP * levelled[1:]))
