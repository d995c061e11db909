"""Running the Gibbs sampler: a short run to validate it, and a long one to fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.loss import ROWS
from nclearn_completion._ratings.bayes.posterior_mean import BiasedFactors, posterior_mean
from nclearn_completion._ratings.bayes.sampler import GibbsSampler
from nclearn_completion._ratings.bayes.user_prior import UserPrior
from nclearn_completion._search import Progress

FEWEST_TO_AVERAGE = 400  # ratings; fewer leave too few held out to validate on
# With a bias and a value, 14 and 22 factors fill whole vector registers. On MovieLens 1M the wider
# gains 0.25% of RMSE for twice the time, and on 100K nothing; 30 gains no more on either.
_NARROW_RANK, SAMPLED_RANK = 14, 22
_WIDE_FROM = 200_000  # ratings
_BURN_IN = 8
# The draws that are averaged. The more ratings, the less they differ.
_DRAWS_FOR_A_MILLION, _FEWEST_DRAWS, _MOST_DRAWS = 56, 32, 144
_TRIAL_SHARE = 0.25  # of those draws, in a validation run


@dataclass(frozen=True)
class NoiseModelScore:
    """The held-out RMSE of the posterior mean under one model of the noise."""

    heteroscedastic: bool
    rmse: float


@dataclass(frozen=True)
class PosteriorAveraging:
    """Fits the posterior mean of Bayesian matrix factorisation, from a penalised fit."""

    biases: bool
    max_rank: int
    seed: int

    def validate(
        self, training: Ratings, held_out: Ratings, start: BiasedFactors, progress: Progress
    ) -> NoiseModelScore:
        """The better of two short runs, with homoscedastic and with heteroscedastic noise."""
        sampler, unit = self._sampler(training, start)
        draws = round(_TRIAL_SHARE * _draws(training))
        tick = _ticker(progress, 2 * (_BURN_IN + draws))
        scores = []
        for heteroscedastic in (False, True):
            sampler.heteroscedastic = heteroscedastic
            model = self._run(sampler, draws, tick).rescaled(start.mean, unit)
            squares = (model.predict(held_out) - held_out.values) ** 2
            rmse = float(np.sqrt(np.average(squares, weights=held_out.weights)))
            scores.append(NoiseModelScore(heteroscedastic, rmse))
        return min(scores, key=lambda score: score.rmse)

    def fit(
        self, ratings: Ratings, start: BiasedFactors, noise: NoiseModelScore, progress: Progress
    ) -> tuple[BiasedFactors, UserPrior]:
        sampler, unit = self._sampler(ratings, start)
        sampler.heteroscedastic, draws = noise.heteroscedastic, _draws(ratings)
        tick = _ticker(progress, _BURN_IN + draws)
        model = self._run(sampler, draws, tick).rescaled(start.mean, unit)
        # A new user's ratings have a weight of one, which need not be the usual weight.
        deviation = noise.rmse * np.sqrt(sampler.sides[ROWS].rows.mean_weight)
        return model, UserPrior.of(sampler, model, unit, float(deviation))

    def _sampler(self, ratings: Ratings, start: BiasedFactors) -> tuple[GibbsSampler, float]:
        """A sampler on the standardised ratings, and the unit that they were divided by."""
        values = ratings.values - start.mean
        unit = float(np.sqrt(np.mean(values**2))) or 1.0
        sides = replace(ratings, values=values / unit).sides(0.0, np.float32)
        tables = [factors / np.sqrt(unit) for factors in start.factors]
        if self.biases:
            tables = [np.c_[table, b / unit] for table, b in zip(tables, start.biases, strict=True)]
        wide = len(ratings) >= _WIDE_FROM or tables[ROWS].shape[1] > _NARROW_RANK
        rank = min(SAMPLED_RANK if wide else _NARROW_RANK, self.max_rank, *ratings.shape)
        random = np.random.default_rng(self.seed)
        return GibbsSampler(sides, tables, rank, self.biases, random), unit

    def _run(self, sampler: GibbsSampler, draws: int, tick: Callable[[], None]) -> BiasedFactors:
        for _ in range(_BURN_IN):
            sampler.sweep()
            tick()
        return posterior_mean(sampler, draws, self.max_rank, tick)


def _draws(ratings: Ratings) -> int:
    draws = _DRAWS_FOR_A_MILLION * (len(ratings) / 1e6) ** -0.4
    return int(np.clip(draws, _FEWEST_DRAWS, _MOST_DRAWS))


def _ticker(progress: Progress, total: int) -> Callable[[], None]:
    done = count(1)
    return lambda: progress(next(done) / total)
