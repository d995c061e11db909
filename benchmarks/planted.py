"""Regression problems with ten known effects among 1,000 correlated Gaussian columns."""

from typing import NamedTuple

import numpy as np

WIDTH, BLOCK = 1000, 50
DESIGNS = "AR(0.5)", "AR(0.9)", "blocks"
HEIGHTS = 200, 500
SEEDS = range(5)  # the defaults were developed on the seeds from 100


class Planted(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    noise: float  # its standard deviation
    X_test: np.ndarray
    y_test: np.ndarray


def correlations(design):
    places = np.arange(WIDTH)
    if design == "blocks":
        return 0.8 * np.equal.outer(places // BLOCK, places // BLOCK) + 0.2 * np.eye(WIDTH)
    return float(design[3:-1]) ** np.abs(np.subtract.outer(places, places))


def planted(design, rows, seed, snr=5.0, test_rows=2000):
    """The effects are ±1, on every hundredth column or on two in each of five blocks."""
    random, covariance = np.random.default_rng([seed, rows]), correlations(design)
    chosen = np.arange(0, WIDTH, 100)
    if design == "blocks":
        chosen = np.add.outer(np.arange(0, WIDTH, 200), [0, BLOCK // 2]).ravel()
    truth = np.zeros(WIDTH)
    truth[chosen] = random.choice([-1.0, 1.0], len(chosen))
    noise = np.sqrt(truth @ covariance @ truth / snr)
    X = random.normal(size=(rows + test_rows, WIDTH)) @ np.linalg.cholesky(covariance).T
    y = X @ truth + noise * random.normal(size=len(X))
    return Planted(X[:rows], y[:rows], truth, noise, X[rows:], y[rows:])
