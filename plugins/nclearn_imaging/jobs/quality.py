"""How close a picture is to a clean reference."""

import numpy as np

from nclearn import InputError

Pages = tuple[np.ndarray, ...]


def scores(before: Pages, after: Pages, references: Pages) -> dict[str, float]:
    """The result's PSNR and SSIM, the input's PSNR, and the peak that they are relative to."""
    peak = _peak(references)
    return {
        "psnr": _psnr(after, references, peak),
        "ssim": _ssim(after, references, peak),
        "input_psnr": _psnr(before, references, peak),
        "peak": peak,
    }


def _peak(references: Pages) -> float:
    """White, or the reference's range if that fills too little of its type for white to matter."""
    spread = max(float(np.nanmax(page)) - float(np.nanmin(page)) for page in references)
    dtype = np.result_type(*references)
    white = float(np.iinfo(dtype).max) if dtype.kind in "ui" else 1.0
    is_dim = dtype.itemsize > 1 and 0 < spread < white / 2
    return spread if is_dim else max(white, spread)


def check_comparable(images: Pages, references: Pages) -> None:
    ours, theirs = (
        ", ".join(f"{'×'.join(map(str, page.shape))} {page.dtype}" for page in pages)
        for pages in (images, references)
    )
    if ours != theirs:
        raise InputError(f"the reference is {theirs}, but the image is {ours}")


def _psnr(images: Pages, references: Pages, peak: float) -> float:
    """The peak signal-to-noise ratio in dB, over all pages."""
    errors = [
        np.nanmean(np.square(np.subtract(image, clean, dtype=float)))
        for image, clean in zip(images, references, strict=True)
    ]
    error = np.average(errors, weights=[image.size for image in images])
    return float(10 * np.log10(peak**2 / error)) if error else np.inf


def _ssim(images: Pages, references: Pages, peak: float) -> float:
    """The mean structural similarity of the pages; NaN if one is smaller than its 7×7 window."""
    from skimage.metrics import structural_similarity

    if any(min(image.shape[:2]) < 7 for image in images):
        return np.nan
    values = [
        structural_similarity(
            *(np.atleast_3d(page).astype(np.float32) for page in (image, clean)),
            data_range=peak,
            channel_axis=2,
        )
        for image, clean in zip(images, references, strict=True)
    ]
    return float(np.mean(values))
