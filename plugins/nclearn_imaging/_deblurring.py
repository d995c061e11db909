"""Deblurring a picture from start to end."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn import InputError, NclearnWarning
from nclearn.kernels import in_threads, serial_blas
from nclearn_imaging._denoising import Picture, is_a_file
from nclearn_imaging._methods.lowrank import LowRank
from nclearn_imaging._restoring import jpeg, searching
from nclearn_imaging._restoring.checking import Verdict, extent_of
from nclearn_imaging._restoring.prior import LEAST_EFFORT, denoised, effort_for
from nclearn_imaging._restoring.undoing import Undoing
from nclearn_imaging._stages.line import Report, share_of
from nclearn_imaging._stages.planning import Settings

_SMALLEST = 48  # pixels across
# The sides of the kernels that are tried first, and then while none explains the shot. Each needs
# a picture some times as wide, and is searched for in a crop of a few more.
_FIRST_SIDES, _LATER_SIDES = (21, 31), (45, 65, 95)
_NARROWEST, _CROP_SIDES, _WIDEST_CROP = 4, 12, 800
_FILLED = 0.8  # of its side; a kernel that fills more may have been cut off
_HANDICAP = 0.05
_CHECKED_SIDE, _CHECKED_GRID = 320, 3
_MODEL_ERROR = 1.6 / 255  # what a real kernel leaves unexplained, as a share of the range
_VISIBLE, _LEAST_NOISE = 2 / 255, 0.3 / 255
_GREY_NOISE = 0.7  # of the noise in three colours, which partly cancels in their mean
_JPEG_SHARE = 0.6  # of a JPEG's error, which is less in a blurred picture than in a sharp one
_PILED_UP = 2e-4  # of the pixels at the highest value, which then is where the sensor clipped
_SEARCH_SHARE = 0.35  # of the time

WORDS = {
    "sharp": "it is sharp, at least in parts",
    "unexplained": "no single blur explains it, as when parts move or edges are few",
}


def deblur(image: Any, kernel: ArrayLike | None = None) -> Any:
    """Find a picture's blur, from camera shake or missed focus, and undo it.

    The blur must be the same in the whole frame. A sharp picture comes back as it is, with a
    warning; and so does one that no single blur explains.

    Parameters
    ----------
    image : array of shape (height, width), perhaps with an axis of channels
        Of any real type and range; or what `nclearn.io.read_image` returns. The last of two or
        four channels is transparency, and is left alone.
    kernel : array of shape (rows, columns), optional
        The blur, such that convolving the scene with it gives the picture. It is scaled to a sum
        of 1, and undone without a check.

    Returns
    -------
    array
        Of the image's shape and type; for a file's picture, one for `nclearn.io.write_image`.

    Examples
    --------
    >>> import nclearn, numpy as np, scipy.ndimage
    >>> scene = np.kron(np.random.default_rng(0).random((8, 8)), np.ones((8, 8)))
    >>> shot = scipy.ndimage.uniform_filter(scene, (1, 7))
    >>> bool(np.std(nclearn.deblur(shot, np.ones((1, 7))) - scene) < np.std(shot - scene) / 3)
    True

    References
    ----------
    Xu, Zheng & Jia (2013), Unnatural L0 sparse representation for natural image deblurring.
    Zhang et al. (2021), Plug-and-play image restoration with deep denoiser prior.
    """
    given, results = checked_kernel(kernel), []
    for blurred in _shots(image):
        results.append(done := blurred.undone(given))
        if done.finding != "blurred":
            message = f"{WORDS[done.finding]}, so the picture is left as it is"
            warnings.warn(message, NclearnWarning, stacklevel=2)
    if is_a_file(image):
        return replace(image, pages=tuple(done.image for done in results))
    return results[0].image


def find_blur(image: Any) -> np.ndarray:
    """The kernel that `deblur` would undo; [[1.0]] if it would leave the picture as it is."""
    verdict = _shots(image)[0].search()
    if verdict.finding == "unexplained":
        warnings.warn(WORDS[verdict.finding], NclearnWarning, stacklevel=2)
    return _trimmed(verdict.kernel) if verdict.finding == "blurred" else np.ones((1, 1))


def _shots(image: Any) -> list["Blurred"]:
    if is_a_file(image):
        return [Blurred.of(page, False, image._compression) for page in image.pages]
    return [Blurred.of(np.asarray(image), "auto", None)]


def checked_kernel(kernel: ArrayLike | None) -> np.ndarray | None:
    """With odd sides and a sum of 1."""
    if kernel is None:
        return None
    values = np.asarray(kernel)
    if values.ndim != 2 or values.dtype.kind not in "buif" or not np.isfinite(values).all():
        raise InputError(
            f"a kernel is a table of finite numbers, not {values.dtype} {values.shape}"
        )
    if not (total := values.sum(dtype=float)) > 0:
        raise InputError("a kernel's entries must add up to more than 0")
    return np.pad(values / total, [(0, 1 - side % 2) for side in values.shape]).astype(np.float32)


def _trimmed(kernel: np.ndarray) -> np.ndarray:
    middle = len(kernel) // 2
    reach = np.abs(np.argwhere(kernel) - middle).max()
    kept = kernel[middle - reach : middle + reach + 1, middle - reach : middle + reach + 1]
    return kept.astype(float) / kept.sum(dtype=float)


@dataclass(frozen=True)
class Deblurred:
    image: np.ndarray
    finding: str
    kernel: np.ndarray
    noise: float  # in the picture's units


@dataclass(frozen=True)
class Blurred:
    """A picture, its range, and its noise as a share of that."""

    picture: Picture
    black: float
    span: float
    clipped_from: float
    noise: float

    @classmethod
    def of(cls, image: np.ndarray, has_alpha: Any, compression: Any) -> "Blurred":
        picture = Picture.of(image, has_alpha=has_alpha)
        planes = picture.layout.colours(image)
        if min(planes.shape[2:]) < _SMALLEST or image.dtype == bool or picture.missing.any():
            raise InputError(
                f"deblurring needs grey levels, at least {_SMALLEST} pixels each way, and no NaN"
            )
        black, white = float(planes.min()), float(planes.max())
        span = white - black or 1.0
        white_noise, any_noise = (
            picture.plans(Settings(noise=kind)).noise.sigma for kind in ("gaussian", "auto")
        )
        compressed = 255 * _JPEG_SHARE * jpeg.error_of(compression.steps[0]) if compression else 0
        noise = max(max(white_noise, any_noise, compressed) / span, _LEAST_NOISE)
        is_clipped = np.mean(planes[..., ::2, ::2] == white) > _PILED_UP and white > black
        return cls(picture, black, span, 1 - 2 * noise if is_clipped else np.inf, noise)

    @property
    def _planes(self) -> np.ndarray:
        return self.picture.layout.colours(self.picture.image)[0]

    @property
    def _grey_noise(self) -> float:
        return self.noise * (_GREY_NOISE if len(self._planes) == 3 else 1)

    @property
    def _sigma(self) -> float:
        return float(np.hypot(self._grey_noise, _MODEL_ERROR))

    def _unit(self, place: tuple[slice, ...]) -> np.ndarray:
        return ((self._planes[:, *place].astype(float) - self.black) / self.span).astype(np.float32)

    def undone(self, kernel: np.ndarray | None, report: Report = lambda done: None) -> Deblurred:
        image, first = self.picture.image.copy(), 0.0
        if kernel is None:
            verdict, first = self.search(), _SEARCH_SHARE
            if verdict.finding != "blurred":
                return Deblurred(image, verdict.finding, np.ones((1, 1)), self.noise * self.span)
            kernel = _trimmed(verdict.kernel).astype(np.float32)
        elif np.any(np.greater(kernel.shape, self._planes.shape[1:])):
            raise InputError(f"the kernel, of {kernel.shape}, is larger than the picture")
        undoing = Undoing(kernel, self._sigma, LowRank(), effort_for(2 * self._planes[0].size))
        out, tiles = self.picture.layout.colours(image)[0], undoing.tiles(self._planes.shape)
        for number, (read, own, inner) in enumerate(tiles):
            advance = share_of(lambda done: report(first + (1 - first) * done), number, len(tiles))
            planes = self._unit(read)
            sharp = undoing.apply(planes, planes >= self.clipped_from, advance)
            out[:, *own] = self._in_own_type(sharp[:, *inner])
        return Deblurred(image, "blurred", kernel, self.noise * self.span)

    def _in_own_type(self, unit: np.ndarray) -> np.ndarray:
        """Sharp detail goes beyond the shot's range, but not below 0 or above a clipped white."""
        values, dtype = self.black + self.span * unit.astype(float), self.picture.image.dtype
        low = 0 if self.black >= 0 else -np.inf
        values = values.clip(low, self.black + self.span if self.clipped_from < 1 else None)
        if dtype.kind == "f":
            return values
        return np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)

    def search(self) -> Verdict:
        """The kernel that best explains the shot, of those with several sides."""
        narrow = min(self._planes.shape[1:])
        crops = [self._grey(place) for place in self._grid(_CHECKED_SIDE, _CHECKED_GRID)]
        attempt = partial(self._attempt, crops)
        with serial_blas():
            firsts = {min(side, narrow // _NARROWEST | 1) for side in _FIRST_SIDES}
            verdicts = in_threads(attempt, sorted(firsts))
            for side in (side for side in _LATER_SIDES if _NARROWEST * side <= narrow):
                best = max(verdicts, key=_merit)
                is_whole = extent_of(best.kernel) < _FILLED * len(best.kernel)
                if best.finding == "sharp" or (best.finding == "blurred" and is_whole):
                    break
                verdicts.append(attempt(side))
        return max(verdicts, key=_merit)

    def _attempt(self, crops: list[np.ndarray], side: int) -> Verdict:
        places = self._grid(min(_CROP_SIDES * side, _WIDEST_CROP), 5)
        grey = np.nan_to_num(max(map(self._grey, places), key=_edginess), nan=1.0)
        noise = self._grey_noise
        if noise > _VISIBLE:
            grey = denoised(LowRank(), grey[None], noise, LEAST_EFFORT)[0]
        kernel = searching.search((grey - grey.min()) / (np.ptp(grey) or 1.0), side)
        return Verdict.of(kernel, crops, noise, self._sigma)

    def _grey(self, place: tuple[slice, ...]) -> np.ndarray:
        """NaN where it is clipped."""
        planes = self._unit(place)
        return np.where(
            planes.min(axis=0) >= self.clipped_from, np.float32("nan"), planes.mean(axis=0)
        )

    def _grid(self, side: int, most: int) -> list[tuple[slice, ...]]:
        """Crops from all over the picture."""
        along = []
        for length in self._planes.shape[1:]:
            count = min(most, -(-2 * length // side) - 1)
            starts = np.linspace(0, max(length - side, 0), max(count, 1)).astype(int)
            along.append([slice(start, start + side) for start in starts])
        return list(product(*along))


def _merit(verdict: Verdict) -> tuple[int, float]:
    """The first side is the more often wrong, so its likeness must be clearly higher."""
    handicap = _HANDICAP if len(verdict.kernel) < _FIRST_SIDES[-1] else 0
    return ["unexplained", "sharp", "blurred"].index(verdict.finding), verdict.likeness - handicap


def _edginess(grey: np.ndarray) -> float:
    """High if there are strong edges in every direction, away from what is clipped."""
    down, across = grey[4::2, :-4:2] - grey[:-4:2, :-4:2], grey[:-4:2, 4::2] - grey[:-4:2, :-4:2]
    steps = np.nan_to_num([down.ravel(), across.ravel()])
    return float(np.linalg.det(steps @ steps.T))
