"""Normalising pixels of any type and range to float32 in about [0, 1], and back."""

from dataclasses import dataclass

import numpy as np

from nclearn_imaging._estimation.impulses import extreme_outliers
from nclearn_imaging._filters import box_min, median_filter, subsample

_ROBUST_QUANTILES = 0.002, 0.998  # the quantiles between which most of a picture lies
_ENOUGH_PIXELS = 300_000
_SOLID = 2  # the radius of a square of equal pixels that no impulses would make
_FARTHEST = 1e6  # in ranges; keeps the squares of wild values within float32


@dataclass(frozen=True)
class IntensityRange:
    """A picture's darkest and brightest values, leaving out hot pixels and no-data.

    Measuring them, instead of trusting the type, gives one picture the same restoration whether it
    comes as 8 bits, as 12 bits in a 16-bit file or as floats in any range.

    Attributes
    ----------
    black, white : float
    no_data : tuple of float
        The values that stand for no measurement.
    """

    black: float
    white: float
    no_data: tuple[float, ...] = ()

    @classmethod
    def of(cls, planes: np.ndarray, missing: np.ndarray, no_data: float | None) -> "IntensityRange":
        """`no_data` is a declared value; others are recognised."""
        declared = cls(0.0, 0.0, () if no_data is None else (no_data,))
        known = ~missing & ~declared.no_data_mask(planes)
        if not known.any():
            return declared
        found = cls(0.0, 0.0, declared.no_data + _no_data_values(planes, known))
        known &= ~found.no_data_mask(planes)
        values = planes[known & ~_isolated_extremes(planes, known)]
        return cls(float(values.min()), float(values.max()), found.no_data)

    @property
    def span(self) -> float:
        return self.white - self.black or 1.0

    def no_data_mask(self, planes: np.ndarray) -> np.ndarray:
        """Where the picture has no data."""
        found = np.zeros(planes.shape, bool)
        for value in self.no_data:
            with np.errstate(over="ignore"):  # a file may declare a value that its type lacks
                found |= np.isnan(planes) if np.isnan(value) else planes == value
        return found

    def normalise(self, planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
        unit = np.subtract(planes, self.black, dtype=_exact_type(planes.dtype), order="C")
        unit[missing] = 0
        np.clip(unit, -_FARTHEST * self.span, _FARTHEST * self.span, out=unit)
        unit /= self.span
        return unit.astype(np.float32, copy=False)

    def denormalise(self, unit: np.ndarray, dtype: np.dtype, keep_mean: bool = False) -> np.ndarray:
        """`keep_mean` moves the point at which whole numbers round up, as low counts need."""
        values = np.multiply(unit, self.span, dtype=_exact_type(dtype))
        values += self.black
        if keep_mean and dtype.kind != "f":
            parts = _sample(values) % 1
            values += 0.5 - np.quantile(parts, 1 - parts.mean()).clip(0.25, 0.75)
        return (values if dtype.kind == "f" else np.rint(values, out=values)).astype(dtype)


def _exact_type(dtype: np.dtype) -> type:
    """A float type in which differences of such values are exact and do not overflow."""
    return np.float32 if dtype.itemsize <= 2 else np.float64


def _sample(values: np.ndarray) -> np.ndarray:
    """Enough of the values for a quantile."""
    return subsample(values, _ENOUGH_PIXELS).astype(float)


def _no_data_values(planes: np.ndarray, known: np.ndarray) -> tuple[float, ...]:
    """The minimum or maximum, if its gap to the other values exceeds their whole spread.

    It must be negative or fill a solid area, since otherwise it may be an impulse.
    """
    values = planes[known]
    lowest, highest = values.min(), values.max()
    rest = values[(values > lowest) & (values < highest)]
    if not rest.size:
        return ()
    low, high = np.quantile(_sample(rest), _ROBUST_QUANTILES)
    gaps = {lowest: float(rest.min()) - float(lowest), highest: float(highest) - float(rest.max())}
    return tuple(
        float(value)
        for value, gap in gaps.items()
        if gap > high - low > 0
        and (value < min(low, 0) or box_min(known & (planes == value), _SOLID).any())
    )


def _isolated_extremes(planes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The isolated pixels that lie a whole range outside the robust range of the picture."""
    low, high = np.quantile(_sample(planes[known]), _ROBUST_QUANTILES)
    wide_low, wide_high = np.quantile(_sample(median_filter(planes)[known]), _ROBUST_QUANTILES)
    low, high = max(low, 2 * wide_low - wide_high), min(high, 2 * wide_high - wide_low)
    if not high > low:
        return np.zeros_like(known)
    return extreme_outliers(IntensityRange(float(low), float(high)).normalise(planes, ~known))


def contrast(planes: np.ndarray) -> float:
    """The robust range of a picture: between two extreme quantiles, after a median filter."""
    low, high = np.quantile(_sample(median_filter(planes)), _ROBUST_QUANTILES)
    return float(high - low) or 1.0


def level_step(planes: np.ndarray) -> float:
    """The quantisation step between grey levels, which is near zero for continuous values."""
    levels = np.unique(_sample(planes))
    return float(np.median(np.diff(levels))) if len(levels) > 1 else 1.0
