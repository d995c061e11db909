import struct
import subprocess
import sys
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from nclearn._errors import InputError
from nclearn.io import Picture, check_image_format, read_image, write_image

EXTENSIONS = ["png", "tif", "jpg", "pnm", "bmp", "webp", "gif"]
EXACT_TYPES = {
    "png": ["bool", "uint8", "uint16"],
    "pnm": ["bool", "uint8", "uint16"],
    "bmp": ["bool", "uint8"],
    "tif": ["bool", "uint8", "uint16", "int16", "uint32", "float32", "float64"],
}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(np.iinfo(dtype).max, size=shape, dtype=dtype)


def copy(source, target):
    picture = read_image(source)
    return write_image(target, replace(picture, pages=tuple(p.copy() for p in picture.pages)))


def displayed(path):
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image).convert("RGBA"))


@seeded
@given(st.data())
def test_round_trip(tmp_path_factory, data):
    extension = data.draw(st.sampled_from(list(EXACT_TYPES)))
    dtype = data.draw(st.sampled_from(EXACT_TYPES[extension]))
    shape = data.draw(st.tuples(st.integers(1, 9), st.integers(1, 9)))
    channels = () if dtype == "bool" else data.draw(st.sampled_from([(), (3,)]))
    page = data.draw(arrays(dtype, shape + channels))
    path = tmp_path_factory.getbasetemp() / f"round.{extension}"
    assert write_image(path, Picture((page,))) == []
    assert_array_equal(read_image(path).pages[0], page, strict=True)


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_new_colours_keep_depth_and_alpha(tmp_path, channels, dtype):
    samples = noise(5, 7, channels, dtype=dtype)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(samples))
    picture = read_image(tmp_path / "a.png")
    write_image(tmp_path / "b.tif", replace(picture, pages=(picture.pages[0] // 2,)))
    copy(tmp_path / "b.tif", tmp_path / "c.png")
    samples[..., :-1] //= 2
    assert_array_equal(tifffile.imread(tmp_path / "b.tif"), samples, strict=True)
    assert_array_equal(imagecodecs.png_decode((tmp_path / "c.png").read_bytes()), samples)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("extension", ["png", "tif", "ppm", "bmp", "webp", "gif"])
def test_same_way_up(tmp_path, orientation, extension):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(noise(4, 6, 3)).save(tmp_path / "a.png", exif=exif)
    copy(tmp_path / "a.png", tmp_path / f"b.{extension}")
    copy(tmp_path / f"b.{extension}", tmp_path / "c.png")
    assert_array_equal(displayed(tmp_path / f"b.{extension}"), displayed(tmp_path / "a.png"))
    assert_array_equal(displayed(tmp_path / "c.png"), displayed(tmp_path / "a.png"))


@pytest.mark.parametrize("extension", ["png", "tif", "jpg"])
def test_profile_and_resolution(tmp_path, extension):
    source, target = tmp_path / f"a.{extension}", tmp_path / f"b.{extension}"
    Image.fromarray(noise(4, 6, 3)).save(source, icc_profile=b"profile", dpi=(300, 150))
    copy(source, target)
    with Image.open(target) as image:
        assert image.info["icc_profile"] == b"profile"
        assert_allclose(np.array(image.info["dpi"], float), (300, 150), rtol=1e-3)


def test_every_tiff_page_and_notes_on_losses(tmp_path):
    pages = (noise(4, 5, 4, dtype=np.uint16), noise(3, 3), noise(2, 6, 7))
    assert write_image(tmp_path / "a.tif", Picture(pages)) == []
    for found, page in zip(read_image(tmp_path / "a.tif").pages, pages, strict=True):
        assert_array_equal(found, page, strict=True)
    notes = " ".join(copy(tmp_path / "a.tif", tmp_path / "b.bmp"))
    assert all(words in notes for words in ("3 pages", "8 bits", "CMYK"))
    with pytest.raises(InputError, match="7 channels"):
        write_image(tmp_path / "c.png", Picture(pages[2:]))


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (noise(4, 5), {"photometric": "miniswhite"}),
        (noise(4, 5), {"colormap": noise(3, 256).astype(np.uint16) * 257}),
        (noise(3, 4, 5), {"photometric": "rgb", "planarconfig": "separate"}),
        (noise(4, 5, 4) | np.uint8([0, 0, 0, 128]), {"photometric": "rgb", "extrasamples": [1]}),
        (noise(4, 5, 4), {"photometric": "separated"}),
    ],
)
def test_tiff_layouts_display_the_same(tmp_path, samples, options):
    tifffile.imwrite(tmp_path / "a.tif", samples, **options)
    for name in ("b.tif", "b.png"):
        copy(tmp_path / "a.tif", tmp_path / name)
        assert_allclose(displayed(tmp_path / name), displayed(tmp_path / "a.tif"), atol=1)


def test_maxval_is_kept_or_scaled(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P2 # plain\n2 1 1023\n0 1023\n")
    copy(tmp_path / "a.pgm", tmp_path / "b.pgm")
    assert (tmp_path / "b.pgm").read_bytes() == b"P5\n2 1\n1023\n\0\0\x03\xff"
    copy(tmp_path / "a.pgm", tmp_path / "b.png")
    assert read_image(tmp_path / "b.png").pages[0].tolist() == [[0, 65535]]


def test_gif_keeps_few_colours_and_clear_pixels(tmp_path):
    samples = noise(15, 17, 4)
    samples[..., 3] = opaque = 255 * (samples[..., 3] > 20)
    Image.fromarray(samples).save(tmp_path / "a.png")
    assert copy(tmp_path / "a.png", tmp_path / "b.gif") == []
    copy(tmp_path / "b.gif", tmp_path / "c.png")
    assert_array_equal(displayed(tmp_path / "c.png")[..., 3], opaque)
    assert_array_equal(displayed(tmp_path / "c.png")[opaque > 0], samples[opaque > 0])


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_animations_are_refused(tmp_path, extension):
    first, second = (Image.fromarray(frame) for frame in noise(2, 8, 8, 3))
    first.save(path := tmp_path / f"a.{extension}", save_all=True, append_images=[second])
    with pytest.raises(InputError, match="animation"):
        read_image(path)


def test_refusals_name_the_file_and_the_cause(tmp_path):
    write_image(tmp_path / "small.png", Picture((noise(2, 2),)))
    png = bytearray((tmp_path / "small.png").read_bytes())
    png[16:24] = struct.pack(">II", 100_000, 100_000)
    png[29:33] = zlib.crc32(png[12:29]).to_bytes(4)
    files = {"a": b"", "b": b"words", "c": png, "d": b"P5 99999 99999 255 "}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "e").mkdir()
    causes = ["empty", "not a PNG", "limit", "limit", "folder", "No such file"]
    for name, cause in zip("abcdef", causes, strict=True):
        with pytest.raises(InputError, match=rf"[/\\]{name}: .*{cause}"):
            read_image(tmp_path / name)
    with pytest.raises(InputError, match=r"\.png, \.tif"):
        check_image_format("out.xyz")


def test_a_cut_tiff_never_loses_pages_silently(tmp_path):
    write_image(path := tmp_path / "a.tif", Picture(tuple(noise(3, 8, 8))))
    whole = path.read_bytes()
    for length in range(4, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_image(path)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_damage_raises_only_input_error(tmp_path, extension, capfd, caplog, recwarn):
    write_image(path := tmp_path / f"a.{extension}", Picture((noise(16, 16, 3),)))
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="truncated"):
        read_image(path)

    @settings(seeded, max_examples=40)
    @given(st.integers(0, 250), st.integers(0, 255))
    def damage(position, value):
        path.write_bytes(whole[:position] + bytes([value]) + whole[position + 1 :])
        try:
            read_image(path)
        except InputError as error:
            assert str(path) in str(error)

    damage()
    assert not (capfd.readouterr().err or caplog.records or recwarn.list)


def test_ordinary_files_import_no_heavy_library(tmp_path):
    script = """
import sys, numpy, nclearn.io as io
for name in ("a.png", "a.jpg"):
    io.write_image(name, io.Picture((numpy.zeros((2, 2), "uint8"),)))
    io.read_image(name)
assert not {"tifffile", "imagecodecs", "imageio", "scipy", "skimage"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_pngsuite_against_libpng(data_dir, tmp_path, capfd):
    sources = sorted((data_dir / "formats").glob("*/*.png"))
    assert sources
    for source in sources:
        copy(source, target := tmp_path / source.name)
        assert not capfd.readouterr().err
        before, after = (imagecodecs.png_decode(path.read_bytes()) for path in (source, target))
        assert_array_equal(after, before, source.name, strict=True)
        with Image.open(source) as old, Image.open(target) as new:
            for key in ("gamma", "chromaticity", "srgb", "icc_profile", "dpi", "aspect", "exif"):
                assert new.info.get(key) == old.info.get(key), (source.name, key)
        capfd.readouterr()


def test_other_real_files_against_pillow(data_dir, tmp_path):
    for source in (data_dir / "formats" / "pillow").glob("*.*"):
        copy(source, target := tmp_path / source.name)
        error = np.abs(displayed(target).astype(int) - displayed(source)).mean()
        assert error <= (2 if source.suffix == ".jpg" else 0), source.name
        if source.match("*16bit*.tif*"):  # The comparison above sees only 8 bits.
            assert_array_equal(tifffile.imread(target, key=0), tifffile.imread(source, key=0))
