"""`deblur` and `find_blur`: blind and non-blind deconvolution of a whole picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from nclearn import Denoiser, InputError, Penalty, Solver, check_number
from nclearn.kernels import in_threads, serial_blas
from nclearn_files.images.picture import Picture
from nclearn_imaging._denoising import InputImage
from nclearn_imaging._display import turned_angle
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._methods.lowrank import LowRank
from nclearn_imaging._options import DenoiseOptions, UnusedOptions, notes_on
from nclearn_imaging._pages import PageStack, page_stacks
from nclearn_imaging._pipeline.configuration import DenoisePipeline
from nclearn_imaging._progress import ProgressCallback, ignore_progress, progress_of_part
from nclearn_imaging._restoration.deconvolution import NonBlindDeconvolution
from nclearn_imaging._restoration.jpeg import quantisation_sigma
from nclearn_imaging._restoration.kernel_estimation import estimate_kernel
from nclearn_imaging._restoration.kernel_given import given_blur, kernel_for
from nclearn_imaging._restoration.kernel_shapes import Motion, Shape
from nclearn_imaging._restoration.kernel_validation import (
    KernelCandidate,
    KernelJudge,
    best_of,
    extent_of,
)
from nclearn_imaging._restoration.plug_and_play import LEAST_EFFORT, denoised, effort_for
from nclearn_tables.notes import note, option

_SMALLEST = 48  # pixels across
# Kernel sizes. The first are always tried, and the later ones until a kernel is accepted. A picture
# must be `_NARROWEST` kernels wide, and the kernel is estimated on a crop of `_CROP_SIDES` kernels.
_FIRST_SIDES, _LATER_SIDES = (21, 31), (45, 65, 95)
_NARROWEST, _CROP_SIDES, _WIDEST_CROP = 4, 12, 800
_FULL_SUPPORT = 0.8  # of its side; a kernel that fills more may have been truncated
_CHECKED_SIDE, _CHECKED_GRID = 320, 3
_MODEL_ERROR = 1.6 / 255  # the error of an estimated kernel, as a share of the range
_VISIBLE_NOISE, _LEAST_NOISE = 2 / 255, 0.3 / 255
_GREY_NOISE = 0.7  # of the noise in three colours, which partly cancels in their mean
_JPEG_SHARE = 0.6  # of a JPEG's error, which is less in a blurred picture than in a sharp one
_CLIPPED_SHARE = 2e-4  # with more of the pixels at the maximum, the sensor has saturated
_ESTIMATION_SHARE = 0.35  # of the time

DIAGNOSES = {
    "sharp": "it is sharp, at least in parts",
    "unexplained": "no single blur explains it, as when parts move or edges are few",
}
DOUBT = "the blur that was found is doubtful, and the result may be worse than the original"


def deblur(
    image: Any,
    kernel: ArrayLike | None = None,
    *,
    defocus: float | None = None,
    motion: Sequence[float] | None = None,
    strength: float = 1.0,
    penalty: str | Penalty = "lsp",
    theta: float | None = None,
    method: str | Denoiser = "auto",
    solver: str | Solver = "auto",
) -> Any:
    """Find a picture's blur, from camera shake or missed focus, and undo it.

    The blur must be the same in the whole frame. A sharp picture comes back as it is, with a
    warning; and so does one that no single blur explains. A doubtful blur is undone, with a
    warning.

    Parameters
    ----------
    image : array of shape (height, width), perhaps with an axis of channels
        Of any real type and range; or what `nclearn.io.read_image` returns. The last of two or
        four channels is transparency, and is left alone.
    kernel : array of shape (rows, columns), optional
        The blur, such that convolving the scene with it gives the picture. It is scaled to a sum
        of 1, and undone without a check. A measured one loses its constant background, and its
        padding if it has the picture's size.
    defocus : float, optional
        In place of `kernel`: the radius in pixels of the disc of missed focus.
    motion : (length, angle), optional
        In place of `kernel`: straight motion, in pixels and in degrees anticlockwise from the
        horizontal, as a viewer shows the picture.
    strength : float
        From 0.1 to 10. Above 1 the result is sharper, with more noise and ringing; below 1 it is
        smoother.
    penalty : str or Penalty
        The penalty of `method`.
    theta : float, optional
        The shape of a named penalty. By default it gets one that suits.
    method : str or Denoiser
        The denoising method that serves as the prior on the sharp picture, as for `denoise`. It has
        no part in finding the blur.
    solver : str or Solver
        The solver of the method "tv".

    Returns
    -------
    array
        Of the image's shape and type; for a file's picture, one for `nclearn.io.write_image`.

    Warns
    -----
    NclearnWarning
        If the picture is left as it is, the blur is doubtful, or a given option had no part.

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
    options = DenoiseOptions(method=method, penalty=penalty, solver=solver, theta=theta)
    check_strength(strength)
    given, results = given_blur(kernel, defocus, motion), []
    for blurred in _blurred_pages(image):
        results.append(done := blurred.deblur(given, strength, options))
        if done.diagnosis != "blurred":
            note(f"{DIAGNOSES[done.diagnosis]}, so the picture is left as it is")
        if done.is_doubtful:
            note(DOUBT)
        for message in notes_on(done.unused):
            note(message)
    if isinstance(image, Picture):
        return replace(image, pages=tuple(done.image for done in results))
    return results[0].image


def find_blur(image: ArrayLike | Picture) -> np.ndarray:
    """Estimate a picture's blur, without undoing it.

    Parameters
    ----------
    image : array, or what `nclearn.io.read_image` returns
        As for `deblur`. Of a file, the first page is used.

    Returns
    -------
    array of shape (side, side)
        The kernel that `deblur` would undo; [[1.0]] if it would leave the picture as it is.

    Warns
    -----
    NclearnWarning
        If the blur is doubtful, or no single blur explains the picture.
    """
    candidate = next(_blurred_pages(image)).best_kernel()
    if candidate.diagnosis == "unexplained":
        note(DIAGNOSES[candidate.diagnosis])
    if candidate.is_doubtful:
        note(DOUBT)
    return _trimmed(candidate.kernel) if candidate.diagnosis == "blurred" else np.ones((1, 1))


def _blurred_pages(image: ArrayLike | Picture) -> Iterator["BlurredImage"]:
    if isinstance(image, Picture):
        yield from map(BlurredImage.of_page, page_stacks(image, stack=False))
    else:
        yield BlurredImage.of(InputImage.of(np.asarray(image), has_alpha="auto"))


def check_strength(strength: float) -> None:
    check_number(option("strength", "--strength"), strength, at_least=0.1, at_most=10)


def _trimmed(kernel: np.ndarray) -> np.ndarray:
    """The smallest centred square that holds all nonzero entries."""
    middle = len(kernel) // 2
    radius = np.abs(np.argwhere(kernel) - middle).max()
    kept = kernel[middle - radius : middle + radius + 1, middle - radius : middle + radius + 1]
    return kept.astype(float) / kept.sum(dtype=float)


@dataclass(frozen=True)
class DeblurResult:
    image: np.ndarray
    diagnosis: str
    kernel: np.ndarray
    noise: float  # in the picture's units
    unused: UnusedOptions
    shape: Shape | None = None  # as shown; the likeliest, if none was undone
    is_doubtful: bool = False


@dataclass(frozen=True)
class BlurredImage:
    """A picture, its range, and its noise and saturation level as shares of that range."""

    picture: InputImage
    black: float
    span: float
    clipped_from: float
    noise: float
    # The page as it was read, and where it has no data. `picture` has those places filled in.
    gaps: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of_page(cls, stack: PageStack) -> "BlurredImage":
        page = filled = stack.pages[0]
        declared = () if stack.no_data is None else (stack.no_data,)
        absent = IntensityRange(0, 1, declared).no_data_mask(page)
        if absent.any():  # such a value would ring, and set the picture's range
            anywhere = np.atleast_3d(absent).any(axis=2)
            nearest = ndimage.distance_transform_edt(anywhere, None, False, True)
            filled = np.where(absent, page[*nearest], page)
        picture = replace(
            InputImage.of(filled), orientation=stack.orientation, compression=stack.compression
        )
        blurred = cls.of(picture)
        return replace(blurred, gaps=(page, absent)) if absent.any() else blurred

    @classmethod
    def of(cls, picture: InputImage) -> "BlurredImage":
        image, compression = picture.image, picture.compression
        planes = picture.layout.colours(image)
        if min(planes.shape[2:]) < _SMALLEST or image.dtype == bool or picture.missing.any():
            raise InputError(
                f"deblurring needs grey levels, at least {_SMALLEST} pixels each way, and no NaN"
            )
        black, white = float(planes.min()), float(planes.max())
        span = white - black or 1.0
        # Deconvolution amplifies even noise that is too faint for "auto" to report.
        estimators = picture.estimators()
        white_noise, any_noise = (
            DenoisePipeline.of(DenoiseOptions(noise=kind), estimators).noise.sigma
            for kind in ("gaussian", "auto")
        )
        compressed = (
            255 * _JPEG_SHARE * quantisation_sigma(compression.steps[0]) if compression else 0
        )
        noise = max(max(white_noise, any_noise, compressed) / span, _LEAST_NOISE)
        is_clipped = np.mean(planes[..., ::2, ::2] == white) > _CLIPPED_SHARE and white > black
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

    def _normalised(self, place: tuple[slice, ...]) -> np.ndarray:
        return ((self._planes[:, *place].astype(float) - self.black) / self.span).astype(np.float32)

    def deblur(
        self,
        blur: np.ndarray | Shape | None,
        strength: float,
        options: DenoiseOptions,
        report: ProgressCallback = ignore_progress,
    ) -> DeblurResult:
        """Undo the given blur, or else the best that is found. A shape is as a viewer shows it."""
        image, noise = self.picture.image.copy(), self.noise * self.span
        method, found = options.method_for(self._planes), None
        if blur is None:
            found = self.best_kernel()
            shape = found.shape and self._turned(found.shape)
            if found.diagnosis != "blurred":
                chosen = [*options.choices, *(["strength"] if strength != 1 else [])]
                unused = dict.fromkeys(chosen, "no blur was undone")
                image = self._with_gaps(image)
                return DeblurResult(image, found.diagnosis, np.ones((1, 1)), noise, unused, shape)
            blur = found.shape or _trimmed(found.kernel)
        elif isinstance(blur, np.ndarray):
            shape = None
        else:
            shape, blur = blur, self._turned(blur)
        kernel, first = kernel_for(blur, self._planes.shape[1:]), _ESTIMATION_SHARE if found else 0
        effort = effort_for(2 * self._planes[0].size)
        deconvolution = NonBlindDeconvolution(kernel, self._sigma / strength, method, effort)
        out, tiles = self.picture.layout.colours(image)[0], deconvolution.tiles(self._planes.shape)
        for number, (read, written, inner) in enumerate(tiles):
            advance = progress_of_part(
                lambda done: report(first + (1 - first) * done), number, len(tiles)
            )
            planes = self._normalised(read)
            sharp = deconvolution.apply(planes, planes >= self.clipped_from, advance)
            out[:, *written] = self._denormalised(sharp[:, *inner])
        image, unused = self._with_gaps(image), options.unused_on(self._planes)
        is_doubtful = found is not None and found.is_doubtful
        return DeblurResult(image, "blurred", kernel, noise, unused, shape, is_doubtful)

    def _turned(self, shape: Shape) -> Shape:
        """A stored shape as it is shown, or the reverse."""
        if not isinstance(shape, Motion):
            return shape
        return replace(shape, angle=turned_angle(shape.angle, self.picture.orientation))

    def _with_gaps(self, image: np.ndarray) -> np.ndarray:
        return image if self.gaps is None else np.where(self.gaps[1], self.gaps[0], image)

    def _denormalised(self, unit: np.ndarray) -> np.ndarray:
        """Sharp detail may exceed the input's range, but not 0 or a saturated white."""
        values, dtype = self.black + self.span * unit.astype(float), self.picture.image.dtype
        low = 0 if self.black >= 0 else -np.inf
        values = values.clip(low, self.black + self.span if self.clipped_from < 1 else None)
        if dtype.kind == "f":
            return values
        return np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)

    def best_kernel(self) -> KernelCandidate:
        return best_of(self.candidates())

    def candidates(self) -> list[KernelCandidate]:
        """A disc and a line if the spectrum allows them, and free kernels of several sizes."""
        narrow = min(self._planes.shape[1:])
        crops = [self._grey(place) for place in self._crop_grid(_CHECKED_SIDE, _CHECKED_GRID)]
        with serial_blas():
            judge = KernelJudge(crops, self._grey_noise, self._sigma)
            firsts = {min(side, narrow // _NARROWEST | 1) for side in _FIRST_SIDES}
            found = in_threads(lambda side: judge(self._free_kernel(side)), sorted(firsts))
            found += judge.shapes()
            for side in (side for side in _LATER_SIDES if _NARROWEST * side <= narrow):
                best = best_of(found)
                is_whole = best.shape or extent_of(best.kernel) < _FULL_SUPPORT * len(best.kernel)
                if best.diagnosis == "sharp" or (best.diagnosis == "blurred" and is_whole):
                    break
                found.append(judge(self._free_kernel(side)))
        return found

    def _free_kernel(self, side: int) -> np.ndarray:
        """Estimate a kernel on the crop with the strongest edges."""
        places = self._crop_grid(min(_CROP_SIDES * side, _WIDEST_CROP), 5)
        grey = np.nan_to_num(max(map(self._grey, places), key=_edge_strength), nan=1.0)
        noise = self._grey_noise
        if noise > _VISIBLE_NOISE:
            grey = denoised(LowRank(), grey[None], noise, LEAST_EFFORT)[0]
        return estimate_kernel((grey - grey.min()) / (np.ptp(grey) or 1.0), side)

    def _grey(self, place: tuple[slice, ...]) -> np.ndarray:
        """The luma of a crop, with NaN where it is saturated."""
        planes = self._normalised(place)
        return np.where(
            planes.min(axis=0) >= self.clipped_from, np.float32("nan"), planes.mean(axis=0)
        )

    def _crop_grid(self, side: int, most: int) -> list[tuple[slice, ...]]:
        """Crops from all over the picture."""
        along = []
        for length in self._planes.shape[1:]:
            count = min(most, -(-2 * length // side) - 1)
            starts = np.linspace(0, max(length - side, 0), max(count, 1)).astype(int)
            along.append([slice(start, start + side) for start in starts])
        return list(product(*along))


def _edge_strength(grey: np.ndarray) -> float:
    """The determinant of the structure tensor: high for strong edges in every direction."""
    down, across = grey[4::2, :-4:2] - grey[:-4:2, :-4:2], grey[:-4:2, 4::2] - grey[:-4:2, :-4:2]
    steps = np.nan_to_num([down.ravel(), across.ravel()])
    return float(np.linalg.det(steps @ steps.T))
