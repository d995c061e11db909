"""What cameras, microscopes and scanners do to a clean picture.

Each function returns the noisy picture and its kind of noise, one of `NOISE_MODELS`.
"""

from io import BytesIO

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks.calibration.draws import Draws
from benchmarks.calibration.scenes import SIZE, blurred, resized

_GAMMA = 2.2
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_ROW, _COLUMN = np.indices((SIZE, SIZE)) % 2
_BAYER = (_ROW + _COLUMN)[..., None] == np.arange(3)
_UNEVEN = 1.25  # noise whose deviation varies by less is as good as level


def none(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    return clean, "none"


def white(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    noise = draw.white(clean.shape)
    if clean.shape[2] == 3 and draw.chance(0.15):  # mostly in chroma, or mostly in luma
        grey = noise.mean(axis=2, keepdims=True)
        noise = draw.one_of(
            [noise - draw.uniform(0.5, 1) * grey, grey + 0.3 * draw.random() * noise]
        )
    faintest = draw.one_of([0.002, 0.015])
    return clean + draw.log_uniform(faintest, 0.3) * noise, "gaussian"


def faint(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    """White noise that is tiny beside the range, as in 16 bits with a few bright objects."""
    return clean + draw.log_uniform(3e-5, 0.01) * draw.white(clean.shape), "gaussian"


def photons(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    """Counts, from a detector that may add noise of its own and vary in gain; or speckle."""
    light = clean / (clean.max() + 1e-6)
    if draw.chance(0.12):
        looks = draw.log_uniform(1, 100)
        noisy, variance = light * draw.gamma(looks, 1 / looks, light.shape), light**2
    else:
        peak, read = draw.log_uniform(1.5, 2000), draw.one_of([0, draw.log_uniform(0.1, 3)])
        counts = draw.poisson(peak * light).astype(np.float32)
        gain = draw.one_of([0, draw.uniform(0, 0.7)])
        counts += np.sqrt(read**2 + gain**2 * counts) * draw.white(light.shape)
        noisy, variance = counts / peak, peak * light + read**2
    low, high = np.quantile(variance[::4, ::4], [0.03, 0.97])
    return noisy * clean.max(), "photon" if high > _UNEVEN**2 * low else "gaussian"


def _demosaiced(draw: Draws, mosaic: np.ndarray) -> np.ndarray:
    """Each colour is interpolated alone, or takes some of its finest detail from the others."""
    planes = mosaic * _BAYER
    square = np.outer([1, 2, 1], [1, 2, 1]) / 4
    cross = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    kernels = square, cross, square
    plain = np.dstack([ndimage.convolve(planes[..., c], k) for c, k in enumerate(kernels)])
    if draw.chance(0.3):
        return plain
    own = planes.sum(axis=2, keepdims=True)
    detail = own - ndimage.convolve(own, np.kron(cross, [[1, 0], [0, 0]])[:5, :5, None] / 2)
    return plain + draw.uniform(0.4, 1.3) * detail * ~_BAYER


def sensor(draw: Draws, clean: np.ndarray) -> np.ndarray:
    """Shot and read noise on linear light, through a mosaic, gains, a colour matrix and gamma."""
    light = np.broadcast_to(clean, (SIZE, SIZE, 3)).clip(0, 1) ** _GAMMA
    gains = np.array([draw.uniform(1.2, 2.6), 1, draw.uniform(1.2, 2.6)], np.float32)
    shot, read = draw.log_uniform(1e-4, 0.05), draw.log_uniform(0.002, 0.15)
    mosaic = np.sqrt(shot * gains * (light + read * gains * shot**0.25)) * draw.white(
        (SIZE, SIZE, 1)
    )
    noise = _demosaiced(draw, mosaic)
    noise += draw.uniform(0, 0.9) * (noise - (noise @ _LUMA)[..., None])
    toe = draw.log_uniform(0.003, 0.03)
    tones = [(x.clip(0, 1) + toe) ** (1 / _GAMMA) for x in (light + noise, light)]
    return tones[0] - tones[1]


def _reduced(draw: Draws, noise: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """A camera's noise reduction: chroma is blurred, and luma most where it is flat."""
    luma = (noise @ _LUMA)[..., None]
    chroma = blurred(noise - luma, draw.log_uniform(0.6, 4)) * draw.log_uniform(0.4, 1.2)
    if draw.chance(0.75):
        grey = clean.mean(axis=2, keepdims=True)
        detail = blurred(np.square(grey - blurred(grey, 1.5)), 1.5)
        kept = draw.log_uniform(0.05, 0.8) + 0.5 * detail / (
            detail + luma.var() * draw.log_uniform(0.1, 3)
        )
        smooth = blurred(luma, draw.log_uniform(0.6, 2))
        luma = smooth + np.minimum(kept, 1) * (luma - smooth)
    return luma + chroma


def camera(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    noise = sensor(draw, clean)
    if draw.chance(0.6):
        noise = _reduced(draw, noise, clean)
    if draw.chance(0.4):
        noise += draw.uniform(0.3, 1.5) * (noise - blurred(noise, draw.uniform(0.6, 1.3)))
    if draw.chance(0.12):
        side = round(SIZE / draw.log_uniform(1.2, 3.5))
        noise = resized(noise[:side, :side], SIZE)
    return clean + (noise if clean.shape[2] == 3 else (noise @ _LUMA)[..., None]), "camera"


def coarse(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    """Noise that was blurred or enlarged: film, a scan, or one colour of a microscope's camera."""
    noise = draw.white(clean.shape)
    if draw.chance(0.5):
        side = round(SIZE / draw.one_of([2, 2, draw.log_uniform(1.3, 3.5)]))
        noise = resized(noise[:side, :side], SIZE, draw.one_of([Image.BILINEAR, Image.BICUBIC]))
    else:
        noise = blurred(noise, draw.log_uniform(0.5, 1.3))
    if clean.shape[2] == 3 and draw.chance(0.6):
        noise = noise[..., :1] + draw.log_uniform(0.3, 2) * blurred(draw.white(clean.shape), 1.5)
    if draw.chance(0.5):
        noise = noise * np.sqrt(clean.clip(0) + draw.log_uniform(0.01, 0.5))
    return clean + draw.log_uniform(0.006, 0.15) * noise / noise.std(), "camera"


def tomograph(draw: Draws, clean: np.ndarray) -> tuple[np.ndarray, str]:
    """Filtered back-projection leaves neither the coarsest noise nor the finest."""
    radii = np.hypot(np.fft.fftfreq(SIZE)[:, None], np.fft.rfftfreq(SIZE))
    gains = radii ** draw.uniform(0.3, 1) * np.exp(-np.square(radii / draw.uniform(0.12, 0.45)))
    noise = np.fft.irfft2(np.fft.rfft2(draw.white((SIZE, SIZE))) * gains)[..., None]
    return clean + draw.log_uniform(3e-4, 0.03) * noise / noise.std(), "camera"


def impulses(draw: Draws, image: np.ndarray, salt: bool) -> np.ndarray:
    """Black and white pixels, or random ones; in each channel or in all, and perhaps in a part."""
    shape = image.shape if draw.chance(0.7) else (SIZE, SIZE, 1)
    rate = draw.one_of(
        [draw.log_uniform(5e-4 if salt else 3e-3, 0.1), draw.log_uniform(0.03, 0.6 + 0.35 * salt)]
    )
    hit = draw.random(shape) < rate
    if draw.chance(0.15):
        hit[draw.integers(SIZE // 3, SIZE) :] = False
    values = draw.random(shape if salt else image.shape)
    if salt:
        values = values < draw.one_of({0.5: 6, draw.random(): 1, 0: 1, 1: 1})
    return np.where(hit, values, image)


def jpeg(draw: Draws, image: np.ndarray) -> np.ndarray:
    """Compressed, on a grid of blocks that a later crop may have shifted."""
    shift = draw.one_of([0, draw.integers(16)])
    padded = np.pad(image, [(shift, 0), (shift, 0), (0, 0)], "reflect")
    quality = int(draw.one_of({draw.uniform(88, 99): 3, draw.uniform(70, 90): 3, 50: 0.5}))
    picture = Image.fromarray(np.rint(255 * padded.clip(0, 1)).astype(np.uint8).squeeze())
    picture.save(buffer := BytesIO(), "JPEG", quality=quality, subsampling=int(draw.integers(3)))
    return np.atleast_3d(Image.open(buffer))[shift:, shift:] / np.float32(255)
