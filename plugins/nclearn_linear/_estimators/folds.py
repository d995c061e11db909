"""Folds for cross-validation. Each side of one is a function that reweights the samples."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state

from nclearn import check_number
from nclearn_linear._solving.loss import Samples

Side = Callable[[Samples], Samples]


def make_folds(
    samples: Any, y: Any, cv: Any, stratified: bool, random_state: Any
) -> list[tuple[Side, Side]]:
    """For each fold, its training side and its held-out side."""
    random, count = check_random_state(random_state), samples.shape[0]
    if isinstance(cv, Integral) or not isinstance(samples, Samples):
        check_number("cv", cv, at_least=2, whole=True)
    if not isinstance(samples, Samples):
        side = partial(_side_of_block, random.randint(2**31), cv)
        return [(partial(side, fold, False), partial(side, fold, True)) for fold in range(cv)]

    if isinstance(cv, Integral):
        order = random.permutation(np.flatnonzero(samples.weights))
        if stratified:  # dealing the rows class by class does it, however rare a class
            order = order[np.argsort(y[order], kind="stable")]
        dealt = np.full(count, -1)
        dealt[order] = np.arange(len(order)) % cv
        masks = [
            (dealt != fold, dealt == fold)
            for fold in range(min(int(cv), len(order)) * (len(order) > 1))
        ]
    else:
        splits = check_cv(cv, y, classifier=stratified).split(np.zeros(count), y)
        masks = [
            (np.bincount(a, minlength=count), np.bincount(b, minlength=count)) for a, b in splits
        ]
    return [
        (partial(Samples.weighted, factors=a), partial(Samples.weighted, factors=b))
        for a, b in masks
    ]


def _side_of_block(seed: int, count: int, fold: int, held_out: bool, samples: Samples) -> Samples:
    dealt = np.random.default_rng([seed, samples.block]).integers(count, size=samples.shape[0])
    return samples.weighted((dealt == fold) == held_out)
