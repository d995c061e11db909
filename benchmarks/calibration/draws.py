"""A random generator with the distributions that the simulator needs."""

import numpy as np


class Draws(np.random.Generator):
    def __init__(self, *seeds: int) -> None:
        super().__init__(np.random.PCG64(seeds))

    def chance(self, share: float) -> bool:
        return self.random() < share

    def log_uniform(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def one_of(self, options):
        """From a list, or from a dict of options and their weights."""
        if not isinstance(options, dict):
            return options[self.integers(len(options))]
        weights = np.array(list(options.values()), float)
        return list(options)[self.choice(len(options), p=weights / weights.sum())]

    def white(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.standard_normal(shape, np.float32)
