"""`denoise` and `find_noise`: from a user's array or file to the pipeline, and back."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Denoiser, InputError, NclearnWarning, Penalty, Solver
from nclearn.remote import is_dask
from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._display import ShownMask, turned_stripes
from nclearn_imaging._estimation import mosaic
from nclearn_imaging._estimation.estimator import NoiseEstimator
from nclearn_imaging._estimation.stripes import stripe_size
from nclearn_imaging._layout import AxisLayout, LocalOrDask
from nclearn_imaging._noise import Noise
from nclearn_imaging._options import DenoiseOptions, UnusedOptions, notes_on
from nclearn_imaging._pages import PageStack, page_stacks, with_pages
from nclearn_imaging._pipeline import tiles
from nclearn_imaging._pipeline.configuration import (
    DenoisePipeline,
    mosaic_estimators,
    noise_estimators,
)
from nclearn_imaging._progress import ProgressCallback, ignore_progress
from nclearn_imaging._restoration import jpeg, jpeg_detection
from nclearn_imaging._restoration.plug_and_play import effort_for
from nclearn_tables.notes import note, option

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
        If a given option had no part in the result, or if the picture has stripes that were not
        asked to be removed.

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
    restored = []
    for picture in _input_images(image, mask, channel_axis, has_alpha, stack_axis, no_data):
        done = run(picture, options)
        for message in done.notes + [_MOSAIC_NOTE] * done.pipeline.is_mosaic:
            note(message)
        restored.append(done.image)
    return with_pages(image, image.stacks, restored) if isinstance(image, Picture) else restored[0]


def find_noise(
    image: Any,
    *,
    mask: ArrayLike | Picture | None = None,
    channel_axis: int | str | None = "auto",
    has_alpha: bool | str = "auto",
    stack_axis: int | None = None,
    no_data: float | None = None,
) -> Noise:
    """Measure a picture's noise, as `denoise` does.

    Parameters
    ----------
    image : array, or what `nclearn.io.read_image` returns
        Of a file, the first page is measured.
    mask : array, optional
        Nonzero where pixels are to be left out. This and the rest are as for `denoise`.
    channel_axis : int, None or "auto"
        The axis of the channels.
    has_alpha : bool or "auto"
        Whether the last channel is transparency.
    stack_axis : int, optional
        The axis of slices or frames.
    no_data : float, optional
        A value that stands for no measurement.

    Returns
    -------
    noise
        It prints as one line, and serves as `denoise`'s `noise` for other pictures in the same
        units. Its `kind` is one of that argument's names, `sigma` the deviation of Gaussian noise
        that is as strong, and `rate` the share of pixels that impulses hit.
    """
    picture = next(_input_images(image, mask, channel_axis, has_alpha, stack_axis, no_data, False))
    for message in picture.notes:
        note(message)
    return picture.pipeline(DenoiseOptions()).noise


def _input_images(
    image: Any,
    mask: ArrayLike | Picture | None,
    channel_axis: int | str | None,
    has_alpha: bool | str,
    stack_axis: int | None,
    no_data: float | None,
    stacked: bool | None = None,
) -> Iterator["InputImage"]:
    """One for an array, or one for each stack of a file's pages."""
    shown = ShownMask.of(mask) if isinstance(mask, Picture) else mask
    if not isinstance(image, Picture):
        pixels = shown.pixels if isinstance(shown, ShownMask) else shown
        yield InputImage.of(image, pixels, channel_axis, has_alpha, stack_axis, no_data)
        return
    if (channel_axis, has_alpha, stack_axis) != ("auto", "auto", None):
        note("channel_axis=, has_alpha= and stack_axis= had no part: a file declares its own axes")
    for stack in page_stacks(image, stacked):
        declared = stack if no_data is None else replace(stack, no_data=no_data)
        yield InputImage.of_stack(declared, shown)


@dataclass(frozen=True)
class InputImage:
    """A user's array, local or Dask's, with what is known of its axes and its missing pixels."""

    image: Any
    layout: AxisLayout
    missing: Any
    no_data: float | None
    orientation: int = 1  # as in EXIF
    compression: Compression | None = None
    notes: list[str] = field(default_factory=list)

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
    def of_stack(cls, stack: PageStack, mask: ArrayLike | ShownMask | None) -> "InputImage":
        """A mask that is an array marks the stored pixels."""
        pages, notes = stack.pages, list[str]()
        if isinstance(mask, ShownMask):
            mask, notes = mask.stored(pages[0].shape, stack.orientation)
        image = np.stack(pages) if len(pages) > 1 else pages[0][None]
        picture = cls.of(image, mask, 3 if image.ndim == 4 else None, False, 0, stack.no_data)
        return replace(
            picture, orientation=stack.orientation, compression=stack.compression, notes=notes
        )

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
    filled: int
    jpeg_sigma: float  # the deviation of the quantisation error, if the picture was deblocked
    stripes_left: str | None  # "columns" or "rows", as shown
    input_notes: list[str]

    @property
    def notes(self) -> list[str]:
        found = notes_on(self.unused) + self.input_notes
        if way := self.stripes_left:
            remedy = option(f'stripes="{way}"', f"--stripes {way}")
            found.append(f"the {way} seem to have a sensor's stripes, which {remedy} removes")
        return found


def run(
    picture: InputImage, options: DenoiseOptions, report: ProgressCallback = ignore_progress
) -> DenoiseResult:
    """Remove the stripes that the options name, and denoise; or deblock, if JPEG did more harm."""
    if is_dask(picture.image):
        options.require_plugins_on_workers()
    if options.stripes:
        picture = picture.without_stripes(options.stripes)
    image, layout, missing = picture.image, picture.layout, picture.missing
    stripes_left, pipeline = picture.find_stripes(options.stripes), picture.pipeline(options)
    filled, jpeg_sigma = 0, 0.0
    if is_dask(image):
        from nclearn_imaging._pipeline import dask_tiles

        restored = dask_tiles.restore(image, layout, missing, pipeline)
    else:
        restorer: tiles.TileRestorer = pipeline
        planes, restored = layout.colours(image), image.copy()
        if compression := _compression_to_repair(picture, options, pipeline):
            effort = effort_for(planes[0, 0].size)
            restorer = jpeg.JpegDeblocker(compression, pipeline.method, effort)
            jpeg_sigma = 255 * jpeg.quantisation_sigma(compression.steps[0])
        tiles.run(restorer, planes, missing, layout.colours(restored), report)
        filled = int(missing.any(axis=(0, 1)).sum())
    unused = _unused(options, pipeline, picture, bool(jpeg_sigma))
    return DenoiseResult(
        restored, pipeline, unused, filled, jpeg_sigma, stripes_left, picture.notes
    )


def _compression_to_repair(
    picture: InputImage, options: DenoiseOptions, pipeline: DenoisePipeline
) -> Compression | None:
    """The file's JPEG compression, or that which the pixels show, if it outweighs the noise."""
    # "tv" is chosen for speed or for a very thin picture, and deblocking suits neither.
    if not options.is_automatic or pipeline.method_name == "tv" or pipeline.is_mosaic:
        return None
    if picture.no_data is not None or picture.missing.any():
        return None
    found, planes = picture.compression, picture.layout.colours(picture.image)
    if not found and len(planes) == 1:
        found = jpeg_detection.detect_compression(tiles.sample_crops(planes))
    return found if found and jpeg.compression_dominates(found, pipeline.noise) else None


def _unused(
    options: DenoiseOptions, pipeline: DenoisePipeline, picture: InputImage, is_deblocked: bool
) -> UnusedOptions:
    unused, kind = {}, options.noise
    if options.sigma and kind in ("salt-pepper", "impulse", "none"):
        unused["sigma"] = f"the noise {kind} has no deviation; mixed has one and impulses too"
    if options.rate and kind in ("camera", "photon", "gaussian", "none"):
        unused["rate"] = f"the noise {kind} has no impulses; mixed has them and a deviation too"
    is_grey = picture.missing.shape[1] == 1 or len(pipeline.channels) > 1
    if options.chroma_strength is not None and is_grey:
        unused["chroma_strength"] = "the picture is grey, or its channels are denoised apart"
    if not options.choices:  # which spares a Dask array the search for holes
        return unused
    noises = [own.noise for own in pipeline.channels]
    if not (is_deblocked or any(noise.kind != "none" for noise in noises) or picture.missing.any()):
        return unused | dict.fromkeys(options.choices, "there was no noise to remove")
    unused |= options.unused_on(picture.missing)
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
            stacklevel=5,
        )
