"""Folds for cross-validation. Each side of one is a function that reweights the samples."""

from collections.abc import Callable
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state

from nclearn import InputError, check_number
from nclearn_linear._arguments import CV, Seed
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.remote import AnySamples

Side = Callable[[Samples], Samples]
Fold = tuple[Side, Side]


def make_folds(
    samples: AnySamples,
    y: np.ndarray | None,
    cv: CV,
    stratified: bool,
    random_state: Seed,
    groups: ArrayLike | None = None,
) -> list[Fold]:
    """For each fold, its training side and its held-out side."""
    if isinstance(samples, Samples):
        assert y is not None
        return [
            (partial(Samples.weighted, factors=a), partial(Samples.weighted, factors=b))
            for a, b in fold_masks(samples.weights, y, cv, stratified, random_state, groups)
        ]
    check_number("cv", cv, at_least=2, whole=True)
    assert isinstance(cv, int | np.integer)
    if groups is not None:
        raise InputError("on Dask the folds are random, so fit takes no groups of rows")
    side = partial(_side_of_block, check_random_state(random_state).randint(2**31), int(cv))
    return [(partial(side, fold, False), partial(side, fold, True)) for fold in range(cv)]


def fold_masks(
    weights: np.ndarray,
    y: np.ndarray,
    cv: CV,
    stratified: bool,
    random_state: Seed,
    groups: ArrayLike | None,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each fold, how often each row trains and how often it is held out."""
    random, count = check_random_state(random_state), len(weights)
    if groups is not None and np.shape(groups) != (count,):
        raise InputError(
            f"fit's groups need a label for each of {count} rows, not the shape {np.shape(groups)}"
        )
    if not isinstance(cv, Integral):
        splitter = check_cv(cv, y, classifier=stratified)
        try:
            splits = list(splitter.split(np.zeros(count), y, groups))
        except ValueError as error:
            lacks_groups = groups is None and "groups" in str(error)
            hint = "; pass them as fit(X, y, groups=...)" if lacks_groups else ""
            raise InputError(f"cv cannot split the rows: {error}{hint}") from None
        return [
            (np.bincount(a, minlength=count), np.bincount(b, minlength=count)) for a, b in splits
        ]

    check_number("cv", cv, at_least=2, whole=True)
    assigned = np.full(count, -1)
    if groups is None:
        order = random.permutation(np.flatnonzero(weights))
        if stratified:  # taking turns within each class works however rare a class is
            order = order[np.argsort(y[order], kind="stable")]
        assigned[order] = np.arange(len(order)) % cv
    else:
        used = weights > 0
        _, first, codes = np.unique(np.asarray(groups)[used], True, return_inverse=True)
        order_of_groups = random.permutation(len(first))
        if stratified:  # by the class of each group's first row
            classes = np.unique(y[used][first], return_inverse=True)[1]
            order_of_groups = np.lexsort((order_of_groups, classes)).argsort()
        assigned[used] = order_of_groups[codes] % cv
    folds = assigned.max() + 1
    return [(assigned != fold, assigned == fold) for fold in range(folds * (folds > 1))]


def _side_of_block(seed: int, count: int, fold: int, held_out: bool, samples: Samples) -> Samples:
    assigned = np.random.default_rng([seed, samples.block]).integers(count, size=samples.shape[0])
    return samples.weighted((assigned == fold) == held_out)
