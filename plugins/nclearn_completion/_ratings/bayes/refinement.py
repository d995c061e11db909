"""Whether averaging predicts held-out ratings better than the penalised fit; and doing it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.factors import Factors
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS, Misfit
from nclearn_completion._ratings.bayes.average import Average, averaged
from nclearn_completion._ratings.bayes.newcomers import Prior
from nclearn_completion._ratings.bayes.sampler import Sampler

FEWEST = 400  # ratings; fewer leave too few held out to judge by
# With a bias and a value, 14 and 22 factors fill whole vector registers. On MovieLens 1M the wider
# gains 0.25% of RMSE for twice the time, and on 100K nothing; 30 gains no more on either.
_NARROW_RANK, DRAWN_RANK = 14, 22
_WIDE_FROM = 200_000  # ratings
_BURN_IN = 8
# The draws that are averaged. The more ratings, the less they differ.
_DRAWS_FOR_A_MILLION, _FEWEST_DRAWS, _MOST_DRAWS = 56, 32, 144
_TRIAL_SHARE = 0.25


@dataclass(frozen=True)
class Start:
    """The penalised fit's tables, as `Sampler` takes them but in the ratings' own unit."""

    tables: list[np.ndarray]
    centre: float

    @classmethod
    def of(cls, misfit: Misfit, x: Factors, centre: float) -> "Start":
        biases = [[bias] if misfit.bias_ridges else [] for bias in x.biases]
        tables = zip(misfit.tables(x), biases, strict=True)
        return cls(
            [np.column_stack([t[:, : x.rank], *bias]) for t, bias in tables], centre + x.offset
        )


@dataclass(frozen=True)
class Verdict:
    uneven: bool
    rmse: float


@dataclass(frozen=True)
class Refinement:
    biases: bool
    max_rank: int
    seed: int

    def trial(
        self, training: Ratings, held_out: Ratings, start: Start, progress: Callable[[float], None]
    ) -> Verdict:
        """The better of a short run with even noise and one with uneven noise."""
        sampler, unit = self._sampler(training, start)
        draws = round(_TRIAL_SHARE * _draws(training))
        tick = _ticker(progress, 2 * (_BURN_IN + draws))
        verdicts = []
        for uneven in (False, True):
            sampler.uneven = uneven
            model = self._run(sampler, draws, tick).rescaled(start.centre, unit)
            squares = (model.predict(held_out) - held_out.values) ** 2
            rmse = float(np.sqrt(np.average(squares, weights=held_out.weights)))
            verdicts.append(Verdict(uneven, rmse))
        return min(verdicts, key=lambda verdict: verdict.rmse)

    def fit(
        self, ratings: Ratings, start: Start, verdict: Verdict, progress: Callable[[float], None]
    ) -> tuple[Average, Prior]:
        sampler, unit = self._sampler(ratings, start)
        sampler.uneven, draws = verdict.uneven, _draws(ratings)
        tick = _ticker(progress, _BURN_IN + draws)
        model = self._run(sampler, draws, tick).rescaled(start.centre, unit)
        # A newcomer's ratings have a weight of one, which need not be the usual weight.
        noise = verdict.rmse * np.sqrt(sampler.sides[ROWS].rows.mean_weight)
        return model, Prior.of(sampler, model, unit, float(noise))

    def _sampler(self, ratings: Ratings, start: Start) -> tuple[Sampler, float]:
        values = ratings.values - start.centre
        unit = float(np.sqrt(np.mean(values**2))) or 1.0
        sides = replace(ratings, values=values / unit).sides(0.0, np.float32)
        units = np.full(start.tables[COLUMNS].shape[1], np.sqrt(unit))
        units[len(units) - self.biases :] = unit
        tables = [table / units for table in start.tables]
        wide = len(ratings) >= _WIDE_FROM or len(units) > _NARROW_RANK
        rank = min(DRAWN_RANK if wide else _NARROW_RANK, self.max_rank, *ratings.shape)
        return Sampler(sides, tables, rank, self.biases, np.random.default_rng(self.seed)), unit

    def _run(self, sampler: Sampler, draws: int, tick: Callable[[], None]) -> Average:
        for _ in range(_BURN_IN):
            sampler.sweep()
            tick()
        return averaged(sampler, draws, self.max_rank, tick)


def _draws(ratings: Ratings) -> int:
    draws = _DRAWS_FOR_A_MILLION * (len(ratings) / 1e6) ** -0.4
    return int(np.clip(draws, _FEWEST_DRAWS, _MOST_DRAWS))


def _ticker(progress: Callable[[float], None], total: int) -> Callable[[], None]:
    done = count(1)
    return lambda: progress(next(done) / total)
