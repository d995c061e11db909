"""`denoise` and `find_noise`: from a user's array or file to the pipeline, and back."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Denoiser, InputError, NclearnWarning, Penalty, Solver
from nclearn.remote import is_dask
from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._display import orientation_of, shown_mask, stored_mask, turned_stripes
from nclearn_imaging._estimation import mosaic
from nclearn_imaging._estimation.estimator import NoiseEstimator
from nclearn_imaging._estimation.stripes import stripe_size
from nclearn_imaging._layout import AxisLayout, LocalOrDask
from nclearn_imaging._noise import Noise
from nclearn_imaging._pipeline import tiles
from nclearn_imaging._pipeline.configuration import (
    DenoiseOptions,
    DenoisePipeline,
    UnusedOptions,
    mosaic_estimators,
    noise_estimators,
    notes_on,
)
from nclearn_imaging._progress import ProgressCallback, ignore_progress
from nclearn_imaging._restoration import jpeg, jpeg_detection
from nclearn_imaging._restoration.plug_and_play import effort_for
from nclearn_tables.notes import note, option

T = TypeVar("T")

_FLAT_TRANSPARENCY = 0.3  # in transparency, at least this share of pixels equal their neighbour
_MOSAIC_NOTE = "the picture is a sensor's 2×2 mosaic, so its four colour planes were taken apart"


def denoise(
    image: Any,
    noise: str | Noise = "auto",
    method: str | Denoiser = "auto",
    penalty: str | Penalty = "lsp",
    solver: str | Solver = "auto",
    strength: float | None = None,
    mask: ArrayLike | Picture | None = None,
    channel_axis: int | str | None = "auto",
    *,
    sigma: float | None = None,
    rate: float | None = None,
    loss: str | Penalty = "lsp",
    has_alpha: bool | str = "auto",
    stack_axis: int | None = None,
    no_data: float | None = None,
    chroma_strength: float | None = None,
    stripes: str | None = None,
) -> Any:
    """Find a picture's noise and remove it. Text and drawings come back as they are.

    Parameters
    ----------
    image : array of shape (height, width), perhaps with axes of channels and of slices
        Of any real type and range. NaN marks a missing pixel. It may also be what
        `nclearn.io.read_image` returns; then a JPEG's compression is repaired, if that did more
        harm than the noise and no level or strength is given. In a bare array, a quality of up to
        65 is recognised too.
    noise : str, or a result of `find_noise`
        "auto", "camera", "photon", "gaussian", "salt-pepper", "impulse", "mixed" or "none".
        "photon" grows with brightness, as speckle does too; "impulse" replaces pixels by random
        values.
    method : str or Denoiser
        "lowrank" shrinks the singular values of groups of similar patches. "tv" penalises the
        differences between neighbours, and is much quicker. "auto" is "lowrank", unless the picture
        is too thin for patches. Plugins add others.
    penalty : str or Penalty
        On those singular values, in units of the largest that noise would give, or on those
        differences, in units of the picture's range. A named penalty gets a shape that suits.
        Only "lowrank" takes one with an infinite slope at zero, such as "l0".
    solver : str or Solver
        For "tv".
    strength : float, optional
        For "tv", the penalty's slope at zero; for "lowrank", a factor on the noise level.
    mask : array, optional
        Nonzero where pixels are to be filled in. Of the image's shape, with or without channels.
        It may also be what `nclearn.io.read_image` returns, which is laid on as a viewer shows it.
    channel_axis : int, None or "auto"
        "auto" takes the last axis, or else the first, if that has at most four entries.
    sigma : float, optional
        The strength of the noise: the deviation of Gaussian noise, in the image's units.
    rate : float, optional
        The share of pixels that impulses hit.
    loss : str or Penalty
        For "tv", the penalty on impulses, in tenths of the picture's range.
    has_alpha : bool or "auto"
        Whether the last channel is transparency, to be left alone. "auto": with 2 or 4 channels.
    stack_axis : int, optional
        The axis along which neighbouring slices or frames lie. They help each other.
    no_data : float, optional
        A value that stands for no measurement; such pixels stay as they are. One that lies far
        from all other values, such as −9999, is recognised without this.
    chroma_strength : float, optional
        A factor on the noise in the colours, which otherwise follows `strength`. With `strength=0`
        only colour blotches go, and the grain stays; with `chroma_strength=0` the colours stay.
    stripes : "columns" or "rows", optional
        First remove a sensor's stripes: an offset in each column or row, as a viewer shows them.

    Returns
    -------
    array
        Of the image's shape and type. A Dask array gives a lazy one, once its noise is measured,
        and a file's picture gives one for `nclearn.io.write_image`.

    Warns
    -----
    NclearnWarning
        If a given method, penalty, loss or solver had no part in the result, or if the picture has
        stripes that were not asked to be removed.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> clean = np.kron(np.eye(2), np.full((48, 48), 100.0))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    >>> bool(np.std(nclearn.denoise(noisy) - clean) < 3)
    True

    References
    ----------
    Gu, Zhang, Zuo & Feng (2014), Weighted nuclear norm minimization with application to image
    denoising. Yao & Kwok (2018), Efficient learning with a family of nonconvex regularizers.
    """
    options = DenoiseOptions(
        noise, method, penalty, loss, solver, strength, sigma, rate, chroma_strength, stripes
    )
    if not isinstance(image, Picture):
        picture = InputImage.of(image, mask, channel_axis, has_alpha, stack_axis, no_data)
        done = run(picture, options)
        for message in done.notes:
            note(message)
        return done.image
    restored = []
    for stack in image.stacks:
        picture = InputImage.of_file(image, stack, mask, no_data)
        done = run(picture, options, compression=image._compression)
        for message in done.notes:
            note(message)
        restored.append(done.image)
    return replace(image, pages=in_page_order(image.stacks, restored))


def in_page_order(stacks: Iterable[Iterable[int]], values: Iterable[Iterable[T]]) -> tuple[T, ...]:
    """From a sequence of values for each stack to one value for each page, in the file's order."""
    found = dict(zip(chain(*stacks), chain(*values), strict=True))
    return tuple(found[number] for number in sorted(found))


def find_noise(
    image: Any,
    *,
    mask: ArrayLike | Picture | None = None,
    channel_axis: int | str | None = "auto",
    has_alpha: bool | str = "auto",
    stack_axis: int | None = None,
    no_data: float | None = None,
) -> Noise:
    """Measure a picture's noise, as `denoise` does. The arguments are that function's.

    Returns
    -------
    noise
        It prints as one line, and serves as `denoise`'s `noise` for other pictures in the same
        units. Its `kind` is one of that argument's names, `sigma` the deviation of Gaussian noise
        that is as strong, and `rate` the share of pixels that impulses hit.
    """
    if isinstance(image, Picture):
        picture = InputImage.of_file(image, (0,), mask, no_data)
    else:
        picture = InputImage.of(image, mask, channel_axis, has_alpha, stack_axis, no_data)
    return picture.pipeline(DenoiseOptions()).noise


@dataclass(frozen=True)
class InputImage:
    """A user's array, local or Dask's, with what is known of its axes and its missing pixels."""

    image: Any
    layout: AxisLayout
    missing: Any
    no_data: float | None
    orientation: int = 1  # as in EXIF

    @classmethod
    def of(
        cls,
        image: Any,
        mask: Any = None,
        channel_axis: int | str | None = "auto",
        has_alpha: bool | str = False,
        stack_axis: int | None = None,
        no_data: float | None = None,
    ) -> "InputImage":
        mask = shown_mask(mask, "the mask") if isinstance(mask, Picture) else mask
        image, mask = (a if a is None or is_dask(a) else np.asarray(a) for a in (image, mask))
        if image.dtype.kind not in "buif":
            raise InputError(f"pixels must be real numbers, not {image.dtype}")
        if not isinstance(no_data, Real | None):
            raise InputError(f"no_data must be a number, not {no_data!r}")
        layout = AxisLayout.of(image.shape, stack_axis, channel_axis, has_alpha)
        if has_alpha == "auto" and layout.has_alpha:
            _warn_unless_flat(np.asarray(tiles.sample_crops(layout.planes(image)[:, -1:])))
        if mask is not None:
            mask = layout.mask(mask if is_dask(image) else np.asarray(mask))
        missing = tiles.find_missing(layout.colours(image), mask, no_data)
        return cls(image, layout, missing, no_data)

    @classmethod
    def of_pages(
        cls,
        pages: list[np.ndarray],
        mask: ArrayLike | None,
        no_data: float | None,
        orientation: int,
    ) -> "InputImage":
        """A stack of a file's pages, with a mask for their stored pixels."""
        stack = np.stack(pages) if len(pages) > 1 else pages[0][None]
        picture = cls.of(stack, mask, 3 if stack.ndim == 4 else None, stack_axis=0, no_data=no_data)
        return replace(picture, orientation=orientation)

    @classmethod
    def of_file(
        cls,
        image: Picture,
        stack: tuple[int, ...],
        mask: ArrayLike | Picture | None,
        no_data: float | None,
    ) -> "InputImage":
        """The pages of a file that have these numbers."""
        pages, orientation = [image.pages[k] for k in stack], orientation_of(image, stack[0])
        if isinstance(mask, Picture):
            shown = shown_mask(mask, "the mask")
            mask, messages = stored_mask(shown, "the mask", pages[0].shape, orientation)
            for message in messages:
                note(message)
        return cls.of_pages(pages, mask, image.no_data if no_data is None else no_data, orientation)

    def pipeline(self, options: DenoiseOptions) -> DenoisePipeline:
        given = options.noise if isinstance(options.noise, Noise) else Noise()
        if given.mosaic and self.missing.shape[1] > 1:
            raise InputError("the noise is that of a mosaic, but the picture has several channels")
        if given.mosaic or (self._is_mosaic and not given.channels):
            estimators = mosaic_estimators(*self._crops, self.no_data)
            return DenoisePipeline.of(options, estimators, is_mosaic=True)
        return DenoisePipeline.of(options, self.estimators(options.noise))

    def estimators(self, noise: str | Noise = "auto") -> list[NoiseEstimator]:
        """The noise estimators, on crops from all over the picture."""
        return noise_estimators(*self._crops, self.no_data, noise)

    def find_stripes(self, removed: str | None) -> str | None:
        """The direction, as shown, of the middle slice's strongest stripes that are not removed."""
        both = [a[len(a) // 2] for a in (self.layout.colours(self.image), self.missing)]
        ways = [way for way in ("columns", "rows") if way != removed]
        size, way = max((stripe_size(*self._upright(way, *both)), way) for way in ways)
        return way if size else None

    def without_stripes(self, stripes: str) -> "InputImage":
        from nclearn_imaging._pipeline import destriping  # SciPy is slow to import

        planes, missing = self._upright(stripes, self.layout.colours(self.image), self.missing)
        even = destriping.without_stripes(planes, missing, self.no_data, self._is_mosaic)
        image = self.layout.with_colours(self.image, self._upright(stripes, even)[0])
        return replace(self, image=image.rechunk(self.image.chunks) if is_dask(image) else image)

    def _upright(self, stripes: str, *planes: LocalOrDask) -> list[LocalOrDask]:
        """Views in which such stripes are columns."""
        are_rows = turned_stripes(stripes, self.orientation) == "rows"
        return [a.swapaxes(-1, -2) if are_rows else a for a in planes]

    @cached_property
    def _crops(self) -> tuple[np.ndarray, np.ndarray]:
        """Samples of the colours, and of where they are missing."""
        crops, missing = map(tiles.sample_crops, (self.layout.colours(self.image), self.missing))
        if is_dask(self.image):
            import dask

            crops, missing = dask.compute(crops, missing)
        if missing.all() and self.missing.all():
            raise InputError("every pixel is masked or missing")
        return crops, missing

    @cached_property
    def _is_mosaic(self) -> bool:
        return mosaic.is_mosaic(*self._crops)


@dataclass(frozen=True)
class DenoiseResult:
    """The restored picture, its pipeline, and the number of pixel positions that were inpainted."""

    image: Any
    pipeline: DenoisePipeline
    unused: UnusedOptions
    filled: int = 0
    jpeg_sigma: float = 0.0  # the deviation of the quantisation error, if the picture was deblocked
    stripes_left: str | None = None  # "columns" or "rows", as shown

    @property
    def notes(self) -> list[str]:
        """For a caller in Python."""
        found = notes_on(self.unused)
        if self.stripes_left:
            found.append(stripes_note(self.stripes_left))
        if self.pipeline.is_mosaic:
            found.append(_MOSAIC_NOTE)
        return found


def stripes_note(way: str) -> str:
    remedy = option(f'stripes="{way}"', f"--stripes {way}")
    return f"the {way} seem to have a sensor's stripes, which {remedy} removes"


def run(
    picture: InputImage,
    options: DenoiseOptions,
    report: ProgressCallback = ignore_progress,
    compression: Compression | None = None,
) -> DenoiseResult:
    """Remove the stripes that the options name, look for others, and denoise."""
    if is_dask(picture.image):
        options.require_plugins_on_workers()
    if options.stripes:
        picture = picture.without_stripes(options.stripes)
    left = picture.find_stripes(options.stripes)
    return replace(_denoise(picture, options, report, compression), stripes_left=left)


def _denoise(
    picture: InputImage,
    options: DenoiseOptions,
    report: ProgressCallback,
    compression: Compression | None,
) -> DenoiseResult:
    """Denoise the picture, or deblock it if JPEG compression outweighs its noise."""
    image, layout = picture.image, picture.layout
    if is_dask(image):
        from nclearn_imaging._pipeline import dask_tiles

        pipeline = picture.pipeline(options)
        lazy = dask_tiles.restore(image, layout, picture.missing, pipeline)
        return DenoiseResult(lazy, pipeline, _unused(options, pipeline, picture))
    pipeline, restored = picture.pipeline(options), image.copy()
    planes, out = layout.colours(image), layout.colours(restored)
    is_whole = picture.no_data is None and not picture.missing.any()
    # "tv" is chosen for speed or for a very thin picture, and deblocking suits neither.
    if (
        options.is_automatic
        and pipeline.method_name != "tv"
        and is_whole
        and not pipeline.is_mosaic
    ):
        if not compression and len(planes) == 1:
            compression = jpeg_detection.detect_compression(tiles.sample_crops(planes))
        if compression and jpeg.compression_dominates(compression, pipeline.noise):
            effort = effort_for(planes[0, 0].size)
            deblocker = jpeg.JpegDeblocker(compression, pipeline.method, effort)
            tiles.run(deblocker, planes, picture.missing, out, report)
            sigma = 255 * jpeg.quantisation_sigma(compression.steps[0])
            unused = options.unused_by(pipeline.method, pipeline.method_name)
            return DenoiseResult(restored, pipeline, unused, jpeg_sigma=sigma)
    tiles.run(pipeline, planes, picture.missing, out, report)
    filled = int(picture.missing.any(axis=(0, 1)).sum())
    return DenoiseResult(restored, pipeline, _unused(options, pipeline, picture), filled)


def _unused(
    options: DenoiseOptions, pipeline: DenoisePipeline, picture: InputImage
) -> UnusedOptions:
    if not options.choices:  # which spares a Dask array the search for holes
        return {}
    noises = [own.noise for own in pipeline.channels]
    if all(noise.kind == "none" for noise in noises) and not picture.missing.any():
        return dict.fromkeys(options.choices, "there was no noise to remove")
    unused = options.unused_by(pipeline.method, pipeline.method_name)
    only_impulses = any(noise.random and not noise.sigma for noise in noises)
    if "loss" in options.choices and pipeline.method_name == "tv" and not only_impulses:
        unused["loss"] = "tv uses it only where random impulses are all the noise"
    return unused


def _warn_unless_flat(alpha: np.ndarray) -> None:
    if alpha.shape[-1] > 1 and np.mean(alpha[..., 1:] == alpha[..., :-1]) < _FLAT_TRANSPARENCY:
        warnings.warn(
            "the last channel was taken for transparency and left alone, but looks like a picture; "
            "pass has_alpha=False to denoise it too, or has_alpha=True if it is transparency",
            NclearnWarning,
            stacklevel=4,
        )
