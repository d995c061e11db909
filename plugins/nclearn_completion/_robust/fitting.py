"""Finding the rank, the scale and the components together.

The fit starts from the columns' medians. It takes in further components for as long as they
shrink the typical residual; one that only follows some outliers leaves that as it is. Real data,
such as video, have ever weaker components without end, and a fit with many of those takes in the
outliers too. So once the residuals are small, further components must stand clear of the rest.
"""

from dataclasses import dataclass

import numpy as np

from nclearn_completion._low_rank.factors import Factors, leading_values
from nclearn_completion._robust.reweighting import Entries, regress

REACH = 2.5  # times the scale, from where a residual is in part an outlier
_MEDIAN_SIZE = 0.6745  # of a standard normal value
_SAMPLE, _MEDIAN_ROWS = 100_000, 301  # entries and rows, for medians
_FINEST = {4: 1e-5, 8: 1e-7}  # scale, against the values, by the bytes of one
_ABOVE_NOISE = 1.15  # times the largest singular value that noise would give
_FEWEST_TRIED = 8
_SIMILAR = 0.4  # of the strongest new component; weaker ones wait until the scale has fallen
_LEAST_GAIN, _OF_PROMISE = 0.04, 0.4  # the fall of the squared scale, and against that foreseen
_SMALL = 0.15  # of the values' deviation; the residuals then hold 2% of their variance
_GAP, _LARGEST_GRAM = 1.2, 1000  # between squared singular values; rows that are looked at
_SETTLED, _MOST_ROUNDS = 0.01, 60  # the scale's relative fall in a round


@dataclass(frozen=True)
class Fit:
    scores: np.ndarray
    components: np.ndarray
    scale: float
    rounds: int = 0

    @property
    def rank(self) -> int:
        return len(self.components)


class Search:
    def __init__(self, entries: Entries, max_rank: int, random: np.random.Generator) -> None:
        self._entries, self._random, values = entries, random, entries.values
        self._share = float(entries.known.mean())
        # Beyond this, the factors have so many values that they could follow any outlier.
        self._most = max(min(max_rank, int(self._share * values.size / sum(values.shape) / 1.5)), 1)
        places = np.arange(values.size)
        places = random.choice(places, _SAMPLE) if values.size > _SAMPLE else places
        self._sample = np.unravel_index(places[entries.known.flat[places]], values.shape)
        typical = float(np.abs(values[self._sample]).mean()) or 1.0
        sampled = values[self._sample]
        self._spread = float(np.median(np.abs(sampled - np.median(sampled)))) / _MEDIAN_SIZE
        self._floor = _FINEST[values.dtype.itemsize] * typical

    def run(self) -> Fit:
        values, rows = self._entries.values, len(self._entries.values)
        some = self._random.permutation(rows)[:_MEDIAN_ROWS]
        known = self._entries.known[some]
        ordered = np.sort(np.where(known, values[some], np.nan), axis=0)
        medians = np.take_along_axis(ordered, known.sum(axis=0)[None] // 2, axis=0)
        scores, components = np.ones((rows, 1), values.dtype), np.nan_to_num(medians)
        best = self._settled(Fit(scores, components, self._scale(scores, components)))
        while best.rank < self._most and best.scale > self._floor:
            wider, promise = self._widened(best)
            if promise < _LEAST_GAIN:
                break
            wider = self._settled(wider)
            if 1 - (wider.scale / best.scale) ** 2 < max(_LEAST_GAIN, _OF_PROMISE * promise):
                break
            best = wider
        return self._pruned(self._settled(best) if best.scale <= self._floor else best)

    def _scale(self, scores: np.ndarray, components: np.ndarray) -> float:
        """The deviation of the sound residuals, allowing for the values that were fitted."""
        (rows, columns), values = self._sample, self._entries.values
        sizes = np.abs(
            values[rows, columns] - np.einsum("ek,ke->e", scores[rows], components[:, columns])
        )
        fitted = len(components) * sum(values.shape) / (self._share * values.size)
        return max(
            float(np.median(sizes)) / _MEDIAN_SIZE / np.sqrt(max(1 - fitted, 0.1)), self._floor
        )

    def _weights(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        thresholds = np.full(len(fit.scores), REACH * fit.scale)
        return self._entries.weights(fit.scores, fit.components, thresholds)

    def _settled(self, fit: Fit) -> Fit:
        """Alternating reweighted regressions, while the scale falls."""
        for done in range(_MOST_ROUNDS):
            weights, weighted = self._weights(fit)
            components = regress(weights.T, weighted.T, fit.scores.T, fit.components.T).T
            scores = regress(weights, weighted, components, fit.scores)
            last, fit = (
                fit,
                Fit(scores, components, self._scale(scores, components), fit.rounds + 1),
            )
            if done and last.scale * (1 - _SETTLED) < fit.scale:
                break
        return fit

    def _noise_edge(self, deviation: float) -> float:
        return _ABOVE_NOISE * deviation * float(np.sum(np.sqrt(self._entries.values.shape)))

    def _widened(self, fit: Fit) -> tuple[Fit, float]:
        """With the residuals' strongest components; and the share of their squares in those."""
        weights, weighted = self._weights(fit)
        pulls = weighted - weights * (fit.scores @ fit.components)
        if fit.scale < _SMALL * self._spread and not _has_clear_components(pulls):
            return fit, 0.0
        total = float(np.einsum("ij,ij->", pulls, pulls, dtype=float))
        count = min(max(fit.rank, _FEWEST_TRIED), *pulls.shape)
        sizes, right = leading_values(
            lambda table: (pulls @ table.astype(pulls.dtype)).astype(float),
            lambda table: (pulls.T @ table.astype(pulls.dtype)).astype(float),
            self._random.normal(size=(pulls.shape[1], count)),
            steps=3,
        )
        least = max(self._noise_edge(np.sqrt(total / pulls.size)), _SIMILAR * sizes.max(initial=0))
        kept = np.flatnonzero(sizes > least)[: self._most - fit.rank]
        new = right[:, kept].T.astype(pulls.dtype)
        scores = np.hstack([fit.scores, pulls @ new.T / pulls.dtype.type(self._share)])
        wider = Fit(scores, np.vstack([fit.components, new]), fit.scale, fit.rounds)
        return wider, float(np.sum(sizes[kept] ** 2)) / (total or 1.0)

    def _pruned(self, fit: Fit) -> Fit:
        """With orthonormal components, and none that noise would explain."""
        while True:
            x = Factors.zero((fit.scores[:, 0], fit.components[0]))
            x = x.set_to(fit.scores.astype(float), fit.components.T.astype(float))
            kept = x.keeping(x.sigma > self._noise_edge(fit.scale) / np.sqrt(self._share))
            dtype, rank = fit.scores.dtype, fit.rank
            fit = Fit(
                (kept.U * kept.sigma).astype(dtype), kept.V.T.astype(dtype), fit.scale, fit.rounds
            )
            if fit.rank in (0, rank):
                return fit
            fit = self._settled(fit)


def _has_clear_components(residuals: np.ndarray) -> bool:
    """Whether the spectrum has a gap: a sharper drop than if the kth singular value were 1/k."""
    wide = residuals if len(residuals) <= residuals.shape[1] else residuals.T
    wide = wide[:: -(-len(wide) // _LARGEST_GRAM)]
    squares = np.linalg.eigvalsh((wide @ wide.T).astype(float))[::-1][: len(wide) // 2 + 1]
    levelled = squares * np.arange(1, len(squares) + 1) ** 2
    return bool(np.any(levelled[:-1] > _GAP * levelled[1:]))
