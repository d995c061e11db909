import struct
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps, PngImagePlugin

from nclearn import InputError
from nclearn.io import Picture, check_image_format, read_image, write_image

XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><a b="Zoë"/></x:xmpmeta>'.encode()
MAKE, ORIENTATION = 271, 274
HDR = (9, 16)  # BT.2020 primaries and the PQ curve


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ramps(white=255):
    """A smooth picture, which lossy formats keep well, and which differs however it is turned."""
    down, across = np.mgrid[:64, :96] / 120
    levels = np.dstack([down + 0.2, across + 0.1, (down + across) / 2]) * white
    return levels.round().astype(np.uint8 if white == 255 else np.uint16)


def copy(source, target):
    return " ".join(write_image(target, read_image(source)))


def opened(name):
    if name.endswith(".heic"):
        return pillow_heif.open_heif(name).to_pillow()
    with Image.open(name) as image:
        image.getexif()
        return ImageOps.exif_transpose(image) if name.endswith(".tif") else image.copy()


def displayed(name):
    return np.array(ImageOps.exif_transpose(opened(name)).convert("RGB"), float)


@pytest.mark.parametrize("orientation", [1, 2, 6, 7])
@pytest.mark.parametrize("phone", ["heic", "avif"])
def test_phone_formats_keep_orientation_and_metadata(phone, orientation):
    exif = Image.Exif()
    exif.update({MAKE: "Phone", ORIENTATION: orientation})
    Image.fromarray(ramps()).save("a.jpg", quality=98, exif=exif, icc_profile=b"profile", xmp=XMP)
    names = ["a.jpg", f"b.{phone}", f"c.{phone}", "d.png"]
    for source, target in pairwise(names):
        copy(source, target)
        assert np.abs(displayed(target) - displayed("a.jpg")).mean() < 2
        image = opened(target)
        assert (image.info["icc_profile"], image.info["xmp"]) == (b"profile", XMP)
        assert image.getexif()[MAKE] == "Phone"


@pytest.mark.parametrize("bits", [10, 12])
def test_deep_heic_keeps_its_depth_and_colour_space(bits):
    space = {"color_primaries": HDR[0], "transfer_characteristics": HDR[1]}
    options = {"bit_depth": bits, "quality": 100, "matrix_coefficients": 9, "full_range_flag": 1}
    pillow_heif.encode("RGB;16", (96, 64), ramps(65535).tobytes(), "a.heic", **space, **options)
    assert "reduced" not in copy("a.heic", "b.heic")
    result = pillow_heif.open_heif("b.heic", convert_hdr_to_8bit=False)
    assert result.info["bit_depth"] == bits and space.items() <= result.info["nclx_profile"].items()
    assert np.abs(np.array(result) - ramps(65535).astype(float)).mean() < 300
    assert "HDR" in copy("a.heic", "b.png")


@pytest.mark.parametrize("bits", [10, 12])
def test_deep_avif_keeps_its_depth_and_colour_space(bits):
    samples = ramps(2**bits - 1)
    options = {"bitspersample": bits, "primaries": HDR[0], "transfer": HDR[1]}
    Path("a.avif").write_bytes(imagecodecs.avif_encode(samples, 99, **options))
    assert np.abs(read_image("a.avif").pages[0] - ramps(65535).astype(float)).mean() < 100
    assert "reduced" not in copy("a.avif", "b.avif")
    written = Path("b.avif").read_bytes()
    assert np.abs(imagecodecs.avif_decode(written) - samples.astype(float)).mean() < 2**bits / 250
    assert b"nclx" + struct.pack(">HH", *HDR) in written


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [[0], [0, 1], [0, 1, 2], [0, 1, 2, 1]])
@pytest.mark.parametrize("extension", ["heic", "avif", "jp2", "j2k", "tga", "qoi", "sgi", "dds"])
def test_grey_colour_and_alpha_of_odd_size(extension, channels, dtype):
    samples = np.ascontiguousarray(ramps(np.iinfo(dtype).max)[:33, :45, channels].squeeze())
    Path("a.png").write_bytes(imagecodecs.png_encode(samples))
    copy("a.png", f"b.{extension}")
    copy(f"b.{extension}", "c.png")
    before, after = (imagecodecs.imread(name) for name in ("a.png", "c.png"))
    before, after = (np.atleast_3d(a / np.iinfo(a.dtype).max) for a in (before, after))
    assert after.shape[2] % 2 == before.shape[2] % 2
    assert_allclose(after[..., 0], before[..., 0], atol=0.03)
    assert_allclose(after[..., -1], before[..., -1], atol=0.03)


def test_heic_without_its_extra(monkeypatch):
    write_image("a.heic", Picture((ramps(),)))
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    for call in (read_image, check_image_format):
        with pytest.raises(InputError, match=r"a\.heic: .*pip install pillow-heif"):
            call("a.heic")


@pytest.mark.parametrize("extension", ["jpg", "png", "webp", "tif"])
def test_xmp_is_kept(extension):
    Image.fromarray(ramps()).save("a.jpg", xmp=XMP)
    copy("a.jpg", f"b.{extension}")
    copy(f"b.{extension}", "c.jpg")
    assert opened(f"b.{extension}").info["xmp"] == opened("c.jpg").info["xmp"] == XMP
    assert "XMP" in copy("a.jpg", "b.bmp")


def test_long_xmp_in_a_deep_png():
    (text := PngImagePlugin.PngInfo()).add_itxt("XML:com.adobe.xmp", "x" * 70_000, zip=True)
    Image.fromarray(ramps(65535)[..., 0]).save("a.png", pnginfo=text)
    assert not copy("a.png", "b.png") and opened("b.png").info["xmp"] == b"x" * 70_000
    assert "too long" in copy("a.png", "b.jpg")


def test_a_phone_jpeg_gives_its_main_picture_and_stops_announcing_the_others():
    xmp = b'<a b="c" GCamera:MotionPhoto="1"><Container:Directory>x</Container:Directory></a>'
    main = Image.fromarray(ramps())
    main.save("a.jpg", "MPO", save_all=True, append_images=[main.resize((8, 8))], xmp=xmp)
    assert "extra pictures" in copy("a.jpg", "b.png")
    assert_array_equal(displayed("b.png"), displayed("a.jpg"))
    assert opened("b.png").info["xmp"] == b'<a b="c"></a>'


@pytest.mark.parametrize(
    ("extension", "mode"),
    [
        *((name, "RGB") for name in ("jp2", "j2k", "tga", "pcx", "qoi", "sgi", "dds", "dib")),
        *[("tga", "P"), ("tga", "LA"), ("pcx", "1"), ("pcx", "L"), ("jp2", "RGBA")],
    ],
)
def test_other_formats_are_written_back_exactly(extension, mode):
    Image.fromarray(ramps()).convert(mode).save(f"a.{extension}")
    copy(f"a.{extension}", f"b.{extension}")
    with Image.open(f"a.{extension}") as old, Image.open(f"b.{extension}") as new:
        assert new.format == old.format
        assert_array_equal(np.array(new.convert("RGBA")), np.array(old.convert("RGBA")))


def test_deep_jpeg_2000_is_not_cut_to_8_bits():
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(ramps(65535), reversible=True))
    picture = read_image("a.jp2")
    write_image("b.jp2", replace(picture, pages=(picture.pages[0] + 1,)))
    assert_array_equal(imagecodecs.jpeg2k_decode(Path("b.jp2").read_bytes()), ramps(65535) + 1)


def test_a_format_that_is_only_read_is_refused_as_an_output():
    Image.fromarray(ramps()[:, :64]).save("a.ico", sizes=[(64, 64), (16, 16)])
    assert "smaller sizes" in copy("a.ico", "b.png")
    assert_array_equal(displayed("b.png"), ramps()[:, :64])
    with pytest.raises(InputError, match="must end in"):
        check_image_format("b.ico")


def test_postscript_and_huge_claims_are_refused():
    Image.fromarray(ramps()).save("a.eps")
    with pytest.raises(InputError, match="not a PNG"):
        read_image("a.eps")
    Path("a.qoi").write_bytes(b"qoif" + struct.pack(">IIBB", 50_000, 50_000, 3, 0))
    with pytest.raises(InputError, match="limit"):
        read_image("a.qoi")


@pytest.mark.parametrize("extension", ["heic", "avif", "jp2", "tga"])
def test_a_cut_file_is_refused(extension):
    write_image(path := Path(f"a.{extension}"), Picture((ramps(),)))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match="truncated"):
        read_image(path)
