"""Finding what noise a picture has, and how much."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nclearn_imaging import _salt
from nclearn_imaging._filters import cosines, median_filter, neighbours
from nclearn_imaging._inpainting import rough_fill, smooth_fill

KINDS = ("auto", "salt-pepper", "impulse", "gaussian", "mixed", "none")
# Clean photographs measure up to about 4/255, from their own grain and texture.
_LEAST_SIGMA, _LEAST_SIGMA_WITH_IMPULSES = 4.6 / 255, 7 / 255
_LEAST_RANDOM_RATE = 0.006
_FEWEST_PIXELS = 100


@dataclass(frozen=True)
class Noise:
    """The shares of pixels replaced by black, white and random values, and the Gaussian deviation.

    Levels are on a scale on which the picture spans [0, 1]. `contrast` is the range that most of
    the picture itself spans, and `clipped` says whether the noise was cut off at each end.
    """

    pepper: float = 0.0
    salt: float = 0.0
    random: float = 0.0
    sigma: float = 0.0
    clipped: tuple[bool, bool] = (False, False)
    contrast: float = 1.0

    @property
    def rate(self) -> float:
        return self.pepper + self.salt + self.random

    @property
    def kind(self) -> str:
        if self.sigma:
            return "mixed" if self.rate else "gaussian"
        return "impulse" if self.random else "salt-pepper" if self.rate else "none"


def find_noise(
    planes: np.ndarray, missing: np.ndarray, kind: str, sigma: float | None, rate: float | None
) -> Noise:
    """Measure whatever is not given. A given `kind` is believed, however little of it shows."""
    planes = rough_fill(planes, missing)
    sure, measurable = kind != "auto", np.sum(~missing) >= _FEWEST_PIXELS * len(planes)
    impulses = kind in ("salt-pepper", "impulse", "mixed") or (
        not sure and rate != 0 and (measurable or bool(rate))
    )
    pepper, salt = (
        _salt.find_rates(planes, ~missing) if impulses and kind != "impulse" else (0.0, 0.0)
    )
    if kind == "salt-pepper" and not pepper + salt:
        pepper, salt = (float(np.clip(np.mean(planes == end), 1e-3, 0.05)) for end in (0, 1))
    if pepper + salt:
        planes, suspects, _ = _salt.judge(planes, pepper, salt)
        missing = missing | suspects
    planes = smooth_fill(planes, missing)

    random, grain = _random_rate(planes, ~missing)
    if not impulses or kind == "salt-pepper":
        random = 0.0
    elif random < _LEAST_RANDOM_RATE + grain / 10:
        random = max(random, _LEAST_RANDOM_RATE) if (sure or rate) and not pepper + salt else 0.0
    if rate is not None and (found := pepper + salt + random):
        pepper, salt, random = (share * rate / found for share in (pepper, salt, random))

    if sigma is None and (kind in ("gaussian", "mixed") or (not sure and measurable)):
        has_impulses = bool(pepper + salt + random)
        sigma = (
            grain
            if has_impulses and grain < _LEAST_SIGMA_WITH_IMPULSES
            else _sigma(planes, missing, random, grain)
        )
        least = _LEAST_SIGMA_WITH_IMPULSES if has_impulses else _LEAST_SIGMA
        sigma = sigma if sure or sigma >= least else 0.0
    low, high = np.quantile(
        (median_filter(planes) if random else planes)[:, ::3, ::3], [0.002, 0.998]
    )
    ends = [bool(np.sum(planes == end) > 2 * len(planes) + 2) for end in (0, 1)]
    noise = Noise(pepper, salt, random, sigma or 0.0, (ends[0], ends[1]), float(high - low) or 1.0)
    return replace(noise, sigma=0.0) if kind in ("salt-pepper", "impulse", "none") else noise


def _random_rate(planes: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """The share of random-valued impulses, and a Gaussian deviation that they do not distort.

    Both come from how far pixels are from their neighbours' median where those agree. Choosing
    places by the neighbours alone leaves the pixel itself a fair sample.
    """
    step = 1 + planes.size // 400_000
    around = np.sort(np.stack([n[:, ::step] for n in neighbours(planes)], axis=-1), axis=-1)
    own, ground = planes[:, ::step], (around[..., 3] + around[..., 4]) / 2
    spread, usable = around[..., 5] - around[..., 2], known[:, ::step]
    middle = usable & (ground > 0.1) & (ground < 0.9)
    on_middle = np.mean(middle & (spread < 0.3)) > 0.15
    usable = middle if on_middle else usable
    if not usable.any() or not np.any((own > 0) & (own < 1)):
        return 0.0, 0.0
    calm = usable & (spread <= np.quantile(spread[usable], 0.4))
    own, ground, around = own[calm], ground[calm], around[calm]
    distances = np.abs(own - ground)
    reach = max(0.2, 4.5 * np.quantile(distances, 0.25) / 0.319)

    # A pixel that some neighbour shares is more likely part of a line than an impulse.
    lone = (distances > reach) & (np.abs(around - own[:, None]).min(axis=1) > 0.05)
    probes = (np.arange(len(own)) * 0.6180339887) % 1
    could = (np.abs(probes - ground) > reach) & (
        np.abs(around - probes[:, None]).min(axis=1) > 0.05
    )
    rates = [
        np.sum(lone & (side * (own - ground) > 0)) / chances
        for side in (1, -1)
        if (chances := np.sum(could & (side * (probes - ground) > 0))) > 0.03 * len(own) + 10
    ]
    # Glints and stars go only one way; impulses go both.
    rate = min(np.sum(lone) / max(could.sum(), 1), 2 * min(rates, default=0.0), 0.8)
    rate = rate if (on_middle and lone.sum() > 4) or rate > 0.03 else 0.0
    return float(rate), float(np.quantile(distances, 0.3 * (1 - rate)) / 0.385 / 1.08)


def _sigma(planes: np.ndarray, missing: np.ndarray, random: float, grain: float) -> float:
    """The Gaussian deviation, after any impulses are taken out."""
    reach = 3.2 * grain
    if random:
        missing = missing | (np.abs(planes - median_filter(planes)) > reach)
        planes = smooth_fill(planes, missing)
    sigma = _flattest_deviation(planes, 0.0)
    # Away from black and white nothing is clipped; at them, the deviation is 0.58 of the true one.
    sigma = min(_flattest_deviation(planes, min(2 * sigma, 0.38)), sigma / 0.58)
    # Filled pixels have lost their noise, and impulses too small to tell have added some.
    variance = sigma**2 / max(1 - missing.mean(), 0.05) ** 1.3 - random * 2 * reach**3 / 3
    # Noise leaves no calm places, but the edges of a small drawing can fill every patch.
    unclipped = np.mean((planes > 0) & (planes < 1)) > 0.7
    return float(np.sqrt(max(variance, 0))) * (not unclipped or sigma < 3 * grain)


def _flattest_deviation(planes: np.ndarray, margin: float) -> float:
    """The noise in the high frequencies of the patches that have least in their low ones.

    White noise in one band says nothing of the other, so the choice does not bias the estimate
    (Ponomarenko et al. 2007). Directions that still hold texture are dropped as by Chen, Zhu & Heng
    (2015). Patches within `margin` of black or white, and blank ones, count only if few others do.
    """
    side = 8 if planes.size > 20_000 else 5 if planes.size > 2000 else 3
    height, width = (min(side, length) for length in planes.shape[1:])
    step = 1 + int(np.sqrt(planes.size / 80_000))
    windows = sliding_window_view(planes, (height, width), (1, 2))
    patches = windows[:, ::step, ::step].reshape(-1, height * width)
    means, blank = patches.mean(axis=1), np.mean(patches == patches[:, :1], axis=1) > 0.9
    usable = (means > margin) & (means < 1 - margin) & ~blank
    if usable.sum() > 0.05 * len(patches):
        patches = patches[usable]

    if _is_drawn(patches.reshape(-1, height, width)) or (blank.mean() > 0.05 and side < 8):
        return 0.0
    spectra = patches @ np.kron(cosines(height), cosines(width)).T
    frequency = np.add.outer(np.arange(height), np.arange(width)).ravel()
    high = frequency > frequency.max() / 2.5
    if not high.any():
        return 0.0
    coarse = np.sum(spectra[:, 1:][:, ~high[1:]] ** 2, axis=1)
    flattest = np.argsort(coarse)[: max(len(coarse) // 12, 60 * high.sum() // step)]
    fine = spectra[flattest][:, high].astype(float)
    variances = np.maximum(np.linalg.eigvalsh(fine.T @ fine / len(fine)), 0)
    while len(variances) > 1 and variances.mean() > 1.03 * np.median(variances):
        variances = variances[:-1]
    # In text and drawings, all that is not blank is edges, whose spectrum is far from white.
    if blank.mean() > 0.2 and coarse[flattest].mean() > 3 * variances.mean() * np.sum(~high[1:]):
        return 0.0
    return float(np.sqrt(variances.mean()))


def _is_drawn(patches: np.ndarray) -> bool:
    """Whether neighbours are often exactly equal, which noise would prevent short of clipping."""
    between = (patches > 0) & (patches < 1)
    across = (patches[:, :, 1:] == patches[:, :, :-1])[between[:, :, 1:]]
    down = (patches[:, 1:] == patches[:, :-1])[between[:, 1:]]
    return not between.any() or any(equal.size and equal.mean() > 0.3 for equal in (across, down))


def unclip(x: np.ndarray, noise: Noise) -> np.ndarray:
    """The values whose mean is `x` once Gaussian noise is added to them and clipped."""
    grid = np.linspace(-4, 4, 81)
    chances = np.exp(-(grid**2) / 2)
    true = np.linspace(0, 1, 200)
    low, high = (
        end if clipped else None for end, clipped in zip((0, 1), noise.clipped, strict=True)
    )
    seen = np.clip(true[:, None] + noise.sigma * grid, low, high) @ (chances / chances.sum())
    return np.interp(x, seen, true).astype(np.float32)
