"""Fit the weights and thresholds by which `deblur` judges a kernel, and print them.

    python -m benchmarks.calibration.blur_judge DATA CACHE

Each candidate's features, and the gain from undoing it, are kept in the folder CACHE. The weights
are a logistic regression on whether a candidate helps, and on which of two helps more.
"""

import argparse
from itertools import islice, permutations
from pathlib import Path

import numpy as np
import pandas as pd
from skimage.restoration import denoise_tv_chambolle
from sklearn.linear_model import LogisticRegression

from benchmarks import restoring
from benchmarks.calibration.blur_shots import shots
from nclearn_imaging._deblurring import BlurredImage
from nclearn_imaging._denoising import InputImage
from nclearn_imaging._restoration.kernel_validation import (
    LEAST_CORRELATION,
    WEIGHTS,
    quick_deconvolution,
)

_SHOTS = 220
_VISIBLE = 0.5  # dB
_ONE_BLUR = ["disc", "line", "shake", "soft"]
_PAIR_WEIGHT = 0.25  # as a shot has many pairs
_HARM = 2  # a worse result cancels so many better ones
_MOST_UNWARNED = 0.01  # the share of the results without a warning that may be worse


def measured(kind, shot, scene):
    image, rows = BlurredImage.of(InputImage.of(shot)), []
    grey = np.float32((shot - image.black) / image.span)
    before = min(restoring.aligned_psnr(shot, scene), 70)
    for candidate in image.candidates():
        rows.append({"kind": kind, **candidate.features})
        if candidate.features:
            sharp = quick_deconvolution(grey, candidate.kernel, image._sigma)
            sharp = denoise_tv_chambolle(sharp, 1.5 * image._sigma, max_num_iter=15)
            sharp = image.black + image.span * sharp
            rows[-1]["gain"] = restoring.aligned_psnr(sharp, scene) - before
    return pd.DataFrame(rows)


def fitted_weights(table):
    names = [name for name in WEIGHTS if name != "constant"]
    mean, deviation = table[names].mean(), table[names].std()
    # A large constant escapes the ridge.
    X, gain = (
        ((table[names] - mean) / deviation).assign(constant=10.0).to_numpy(),
        table.gain.values,
    )
    helps = (gain > _VISIBLE) & table.kind.isin(_ONE_BLUR)
    costs = np.abs(gain - _VISIBLE).clip(0.5, 3) * np.where(table.kind == "sharp", 2, 1)
    groups = (rows for rows in table.groupby("shot").indices.values() if max(gain[rows]) > _VISIBLE)
    one, other = np.transpose([pair for rows in groups for pair in permutations(rows, 2)])
    lead = gain[one] - gain[other]
    model = LogisticRegression(fit_intercept=False, max_iter=500).fit(
        np.vstack([X, X[one] - X[other]]),
        np.r_[helps, lead > 0],
        np.r_[costs, _PAIR_WEIGHT * np.abs(lead).clip(0, 3)],
    )
    weights = model.coef_[0, :-1] / deviation
    weights["constant"] = 10 * model.coef_[0, -1] - weights @ mean
    return weights.round(2)


def best_cut(values, gain):
    """The threshold above which the better results most outweigh the worse."""
    worth = (gain > _VISIBLE) - _HARM * (gain < -_VISIBLE)
    return max(np.arange(-3, 3, 0.05), key=lambda cut: worth[values >= cut].sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    arguments = parser.parse_args()
    arguments.cache.mkdir(exist_ok=True)
    paths = [arguments.cache / f"{k:03}.csv" for k in range(_SHOTS)]
    if not all(map(Path.exists, paths)):
        for path, shot in zip(paths, islice(shots(arguments.data), _SHOTS), strict=True):
            if not path.exists():
                measured(*shot).to_csv(path, index=False)
    table = pd.concat([pd.read_csv(path).assign(shot=path.stem) for path in paths])
    table["is_disputed"] = table.gain.isna().groupby(table.shot).transform("any")
    table = table.dropna().reset_index()

    weights = fitted_weights(table)
    table["score"] = table[weights.index] @ weights
    table = table[(table.is_shape == 1) | (table.correlation >= LEAST_CORRELATION)]
    best = table.loc[table.groupby("shot").score.idxmax()]
    is_worse = best.gain < -_VISIBLE
    cuts = np.arange(0, 6, 0.05)
    sure = next(cut for cut in cuts if is_worse[best.score >= cut].mean() <= _MOST_UNWARNED)
    undisputed = best[~best.is_disputed]
    least = best_cut(undisputed.score, undisputed.gain)
    print(f"WEIGHTS = {weights.to_dict()}")
    print(f"_LEAST_SCORE, _SURE_SCORE = {least:.2f}, {sure:.2f}")
    is_tried = (best.score >= least) & ~best.is_disputed
    verdict = np.select([best.score >= sure, is_tried], ["undone", "warned"], "left")
    print(pd.crosstab(verdict, pd.cut(best.gain, [-np.inf, -3, -_VISIBLE, _VISIBLE, np.inf])))


if __name__ == "__main__":
    main()
