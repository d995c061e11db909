"""Making a column's known cells stand for its holes, which need not be like them."""

import numpy as np
from scipy.special import expit

_FEWEST_HOLES = 8
_SURE = 3.5  # standard errors, by which another column must tell the holes from the known cells
_MOST_CLUES = 8
_RIDGE = 0.5
_NEWTON_STEPS = 8
_NEXT_TO_NONE = 1e-6
_FEWEST_COUNTED = 10  # no cell counts for more than one in so many


def partners(missing: np.ndarray, column: int) -> np.ndarray:
    """For each column, the further chance that it is missing when this one is.

    Questions are skipped in blocks, so a known cell has more around it than a hole does.
    """
    holes = missing[:, column]
    if not _FEWEST_HOLES <= holes.sum() < len(holes):
        return np.zeros(missing.shape[1])
    with_hole, without = missing[holes].mean(axis=0), missing[~holes].mean(axis=0)
    excess = (with_hole - without) / np.maximum(1 - without, 1e-9)
    return np.where(_evidence(missing, holes) > _SURE, excess, 0.0)


def odds(table: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Each row's odds of having the hole, by a logistic model on the standardised `table`."""
    if not _FEWEST_HOLES <= holes.sum() < len(holes):
        return np.ones(len(holes))
    values = np.nan_to_num(table)
    clues = np.hstack([values, np.abs(values), np.isnan(table)])
    evidence = np.abs(_evidence(clues, holes))
    chosen = np.argsort(-evidence)[:_MOST_CLUES]
    clues = clues[:, chosen[evidence[chosen] > _SURE]]
    design = np.column_stack(
        [(clues - clues.mean(axis=0)) / clues.std(axis=0), np.ones(len(holes))]
    )
    coefficients, ridge = np.zeros(design.shape[1]), _RIDGE * np.eye(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(design @ coefficients)
        hessian = (design.T * chances * (1 - chances)) @ design + ridge
        coefficients += np.linalg.solve(
            hessian, design.T @ (holes - chances) - ridge @ coefficients
        )
    found = np.exp((design @ coefficients).clip(-30, 30))
    # What is never missing along with the hole may be the very column that fills it.
    missing = np.isnan(table)
    never = ~missing[holes].any(axis=0) & (missing[~holes].mean(axis=0) * holes.sum() > _SURE)
    found[missing[:, never].any(axis=1)] *= _NEXT_TO_NONE
    return np.minimum(found, found[~holes].sum() / _FEWEST_COUNTED)


def _evidence(clues: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """By how many standard errors each clue is higher in the rows with a hole."""
    difference = clues[holes].mean(axis=0) - clues[~holes].mean(axis=0)
    error = clues.std(axis=0) * np.sqrt(1 / holes.sum() + 1 / (~holes).sum())
    return difference / np.maximum(error, 1e-9)
