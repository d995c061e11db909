"""JPEGs that are not 8 bits of grey, or of luma and chroma."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from skimage import data

import nclearn
from nclearn import InputError
from nclearn.io import read_image

RGB = data.astronaut()[60:188, 160:288]
INKS = np.dstack([255 - RGB, data.camera()[100:228, 200:328] // 2])


def error(pixels, truth):
    return np.sqrt(np.mean((pixels.astype(float) - truth) ** 2, axis=(0, 1)))


def encoded(pixels, **settings):
    return imagecodecs.jpeg8_encode(np.ascontiguousarray(pixels), **settings)


@pytest.mark.parametrize(
    ("truth", "settings"),
    [
        (RGB, {"outcolorspace": "RGB", "subsampling": "444"}),
        (INKS, {"colorspace": "CMYK", "outcolorspace": "CMYK", "subsampling": "444"}),
        (INKS, {"colorspace": "CMYK", "outcolorspace": "YCCK"}),
    ],
    ids=["RGB", "CMYK", "YCCK"],
)
def test_every_channel_is_repaired(tmp_path, truth, settings):
    stored = truth if truth is RGB else 255 - truth  # as Adobe's files hold inks
    (tmp_path / "a.jpg").write_bytes(encoded(stored, level=20, **settings))
    picture = read_image(tmp_path / "a.jpg")
    assert (
        error(nclearn.denoise(picture).pages[0], truth) < 0.95 * error(picture.pages[0], truth)
    ).all()


def test_subsampled_inks_are_left_alone_and_the_others_repaired(tmp_path):
    Image.frombytes("CMYK", (128, 128), INKS.tobytes()).save(
        tmp_path / "a.jpg", quality=20, subsampling=2
    )
    picture = read_image(tmp_path / "a.jpg")
    before, after = (error(p.pages[0], INKS) for p in (picture, nclearn.denoise(picture)))
    assert after[0] < 0.95 * before[0] and (after <= before).all()


DEEP = data.camera()[:64, :80].astype(np.uint16) * 16 + 5


@pytest.mark.parametrize(
    ("pixels", "content", "slack"),
    [
        (RGB, lambda: encoded(RGB, lossless=True), 0),
        (RGB[..., 0], lambda: encoded(RGB[..., 0], lossless=True), 0),
        (DEEP, lambda: encoded(DEEP, lossless=True, bitspersample=16), 0),
        (DEEP, lambda: encoded(DEEP, level=98, bitspersample=12), 8),
        (DEEP, lambda: imagecodecs.jpegls_encode(DEEP), 0),
    ],
    ids=["lossless", "lossless grey", "lossless 16-bit", "12-bit", "JPEG-LS"],
)
def test_lossless_and_deep_jpegs_are_read_whole_or_refused(tmp_path, pixels, content, slack):
    (path := tmp_path / "a.jpg").write_bytes(content())
    (page,) = read_image(path).pages
    assert page.dtype == pixels.dtype and np.abs(page.astype(int) - pixels).max() <= slack
    path.write_bytes(content()[:-200])
    with pytest.raises(InputError, match="truncated"):
        read_image(path)


def test_dicom_is_named(tmp_path):
    (tmp_path / "scan.dcm").write_bytes(bytes(128) + b"DICM" + bytes(range(200)))
    with pytest.raises(InputError, match="a DICOM file"):
        read_image(tmp_path / "scan.dcm")
