"""The three ways in which low-rank groups of patches restore a picture."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nclearn import Penalty, get_penalty
from nclearn_imaging._filters import box_mean, neighbours
from nclearn_imaging._noise import Noise
from nclearn_imaging._patches import Groups, removal_polynomial

Report = Callable[[float, float], None]  # takes the share that is done, and the last change


@dataclass(frozen=True)
class LowRank:
    """Each method takes the picture `y`, a first guess `x`, and which pixels of `y` say nothing."""

    penalty: str | Penalty
    strength: float
    noise: Noise
    report: Report

    def remove_gaussian(
        self, y: np.ndarray, x: np.ndarray, unknown: np.ndarray, missing: np.ndarray
    ) -> np.ndarray:
        """Shrink, feed back a tenth of what was removed, shrink what noise is left, and so on."""
        # Overrating the noise costs more than underrating it.
        sigma, polynomial = 0.97 * self.noise.sigma * self.strength, self._polynomial(0.9, 0.33)
        rounds = 9 if len(y) == 1 else 7
        level: np.ndarray | float = sigma
        for k, count in enumerate(np.linspace(90, 45, rounds, dtype=int)):
            z = np.where(unknown, x, x + 0.08 * (y - x)) if k else x
            groups = self._groups(x, count, k)
            if k:
                gone = box_mean(
                    np.mean(np.where(unknown, sigma**2, (y - z) ** 2), axis=0)[None], 3
                )[0]
                level = 0.31 * np.sqrt(np.abs(sigma**2 - 0.9 * gone) + 0.01 * sigma**2)
            last, x = x, z - groups.removed(z, level, polynomial)
            if self.noise.rate:  # a suspect that lies near the estimate is just noisy
                far = np.abs(y - x) > 2.8 * self.noise.sigma
                unknown = missing | (far if self.noise.random else far & unknown)
            self._tell(k, rounds, x - last)
        return x

    def fill(self, x: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """Move each unknown pixel to what its groups predict, as ever finer structure counts."""
        share, last = float(unknown.mean()), x
        rounds = round(8 + 10 * share)
        measure = self._measure(0.006 + 0.05 * share, 0.003 + 0.008 * share, rounds)
        for k in range(rounds):
            moved = x - 1.1 * measure(x, k) + 0.35 * (x - last)
            last, x = x, np.where(unknown, np.clip(moved, 0, 1), x)
            self._tell(k, rounds, x - last)
        return x

    def remove_impulses(self, y: np.ndarray, x: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """Mix each pixel with its prediction by the chance that it is sound.

        A sound pixel's error follows Student's t, scaled by the errors of its sound neighbours. An
        impulse is uniform. Pixels that are very likely sound end up unchanged.
        """
        rate, rounds = self.noise.random * self.strength, 10
        # Pure black or white pixels side by side are a frame or a stroke, not impulses.
        own = (
            (y % 1 == 0)
            & np.logical_or.reduce([y == beside for beside in neighbours(y)])
            & ~unknown
        )
        x = np.where(own, y, x)
        sound = ((np.abs(y - x) < 0.02) & ~unknown).astype(np.float32)
        measure = self._measure(0.055, 0.005, rounds)
        for k in range(rounds):
            predicted = x - 1.2 * measure(x, k)
            errors = np.abs(y - predicted)
            votes = sound + np.float32(0.05) * ((errors < 0.25) & ~unknown)
            others = [25 * box_mean(a, 2) - a for a in (votes * errors, votes)]
            spread = (0.85 + rate) * (others[0] + 0.0025) / (others[1] + 0.25) + 4e-4
            density = 0.375 / spread * (1 + (errors / spread) ** 2 / 4) ** -2.5
            sound = ~unknown * density / (density + (1 + 4 * rate) * rate / max(1 - rate, 0.05))
            sound[own] = 1
            last, x = x, predicted + sound * (y - predicted)
            self._tell(k, rounds, x - last)
        return np.where(sound > 0.9, y, x)

    def _measure(
        self, first: float, last: float, rounds: int
    ) -> Callable[[np.ndarray, int], np.ndarray]:
        """A function for each pixel's distance, in round k, from what the others predict."""
        polynomial = self._polynomial(1.0, 1.0)
        found: list[Groups] = []
        levels = np.geomspace(first, last, rounds) * self.noise.contrast * self.strength

        def distances(x: np.ndarray, k: int) -> np.ndarray:
            if k % 3 == 0:
                found[:] = [self._groups(x, 100, k)]
            return found[0].removed(x, levels[k], polynomial, as_leverage=True)

        return distances

    def _groups(self, x: np.ndarray, count: int, k: int) -> Groups:
        # Colour patches are smaller, since each holds all the channels. More rounds on a sparse
        # grid that shifts do better, for the time, than a few on a dense one.
        size = 6 if len(x) == 1 else 5 if self.noise.sigma > 0.13 else 4
        return Groups.find(x, size, count, stride=size if self.noise.sigma else size - 1, phase=k)

    def _polynomial(self, slope: float, bend: float) -> np.ndarray:
        penalty = get_penalty(self.penalty)
        if isinstance(self.penalty, str):
            penalty = penalty.bent_at(bend, slope)
        return removal_polynomial(penalty, penalty.alpha_for(slope))

    def _tell(self, k: int, rounds: int, change: np.ndarray) -> None:
        self.report((k + 1) / rounds, float(np.sqrt(np.mean(change**2))))
