"""How close a picture is to a clean reference."""

import numpy as np

from nclearn import InputError


def _peak(reference: np.ndarray) -> float:
    if reference.dtype.kind in "ui":
        return float(np.iinfo(reference.dtype).max)
    return max(1.0, float(np.nanmax(reference)) - float(np.nanmin(reference)))


def check_comparable(images: tuple[np.ndarray, ...], references: tuple[np.ndarray, ...]) -> None:
    ours, theirs = (
        ", ".join(f"{'×'.join(map(str, page.shape))} {page.dtype}" for page in pages)
        for pages in (images, references)
    )
    if ours != theirs:
        raise InputError(f"the reference is {theirs}, but the image is {ours}")


def psnr(images: tuple[np.ndarray, ...], references: tuple[np.ndarray, ...]) -> float:
    """The peak signal-to-noise ratio in dB, over all pages."""
    errors = [
        np.nanmean(np.square(np.subtract(image, clean, dtype=float))) / _peak(clean) ** 2
        for image, clean in zip(images, references, strict=True)
    ]
    error = np.average(errors, weights=[image.size for image in images])
    return float(-10 * np.log10(error)) if error else np.inf


def ssim(images: tuple[np.ndarray, ...], references: tuple[np.ndarray, ...]) -> float:
    """The mean structural similarity of the pages; NaN if one is smaller than its 7×7 window."""
    from skimage.metrics import structural_similarity

    if any(min(image.shape[:2]) < 7 for image in images):
        return np.nan
    scores = [
        structural_similarity(
            *(np.atleast_3d(page).astype(np.float32) for page in (image, clean)),
            data_range=_peak(clean),
            channel_axis=2,
        )
        for image, clean in zip(images, references, strict=True)
    ]
    return float(np.mean(scores))
