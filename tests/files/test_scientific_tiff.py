import re
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from nclearn import InputError
from nclearn.io import Picture, read_image, write_image

RAMP = np.arange(256, dtype=np.uint8) * np.uint8([[0], [1], [0]])
GEO_TAGS = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0, 0, 0, 440720.0, 3751320.0, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1026, 34737, 7, 0, 3072, 0, 1, 32611)),
    (34737, "s", 0, "UTM 11|"),
    (42113, "s", 0, "-9999"),
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(250, size=shape).astype(dtype)


def add_one(target="b.tif", one=1):
    """Read a.tif, change its pixels and write them; return the picture and the notes."""
    picture = read_image("a.tif")
    notes = write_image(target, replace(picture, pages=tuple(p + one for p in picture.pages)))
    return picture, " ".join(notes)


def assert_same_series():
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        for before, after in zip(old.series, new.series, strict=True):
            assert after.axes == before.axes
            assert (new.is_ome, new.is_imagej) == (old.is_ome, old.is_imagej)
            assert_array_equal(after.asarray(), before.asarray() + 1, strict=True)
            assert after.keyframe.photometric == before.keyframe.photometric
            assert after.keyframe.resolution == before.keyframe.resolution
            assert after.keyframe.resolutionunit == before.keyframe.resolutionunit


@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("unlisted", [False, True])
def test_an_imagej_hyperstack_stays_one(unlisted, byte_order):
    metadata = {"axes": "TZCYX", "unit": "um", "spacing": 0.5, "finterval": 2.5}
    metadata |= {"mode": "composite", "LUTs": [RAMP, RAMP[::-1]], "Labels": list("abcdefghijkµ")}
    options = {"truncate": unlisted, "byteorder": byte_order, "resolution": (1 / 0.108, 1 / 0.2)}
    tifffile.imwrite("a.tif", values(2, 3, 2, 8, 9), imagej=True, metadata=metadata, **options)
    picture, notes = add_one()
    assert picture.stacks == ((0, 2, 4), (1, 3, 5), (6, 8, 10), (7, 9, 11)) and not notes
    assert_same_series()
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        np.testing.assert_equal(new.imagej_metadata, old.imagej_metadata)
        assert np.diff([page.dataoffsets[0] for page in new.pages]).tolist() == [8 * 9 * 2] * 11


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_ramp_of_colours_leaves_intensities_as_they_are(dtype):
    table = RAMP * np.uint16(256)
    # ImageJ marks only 8-bit files as palettes; deeper ones are grey with a table attached.
    attached = {"extratags": [(320, "H", table.size, table.ravel().tolist())]}
    options = {"colormap": table} if dtype == np.uint8 else attached
    tifffile.imwrite("a.tif", values(8, 9, dtype=dtype), imagej=True, **options)
    assert add_one()[0].pages[0].shape == (8, 9)
    assert_same_series()
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.pages[0].colormap, table)


def test_a_true_palette_in_an_imagej_file_is_looked_up():
    indices, table = values(8, 9, dtype=np.uint8), values(3, 256)
    tifffile.imwrite("a.tif", indices, imagej=True, colormap=table * 256)
    add_one()
    assert_array_equal(tifffile.imread("b.tif"), table.T[indices] + 1)


@pytest.mark.parametrize("kind", ["ome", "shaped"])
@pytest.mark.parametrize(
    ("axes", "shape", "stacks"),
    [
        ("CZYX", (2, 2, 8, 9), ((0, 1), (2, 3))),
        ("ZTYX", (2, 2, 8, 9), ((0, 2), (1, 3))),
        ("TZCYX", (2, 1, 2, 8, 9), ((0, 2), (1, 3))),
        ("CYX", (2, 8, 9), ((0,), (1,))),
        ("TYXS", (2, 8, 9, 3), ((0, 1),)),
        ("ZSYX", (2, 3, 8, 9), ((0, 1),)),
    ],
)
def test_stacks_follow_the_declared_axes_in_each_series(kind, axes, shape, stacks):
    with tifffile.TiffWriter("a.tif", ome=kind == "ome") as file:
        photometric = "rgb" if "S" in axes else "minisblack"
        planar = "separate" if "SY" in axes else None
        options = {"photometric": photometric, "planarconfig": planar, "resolutionunit": 3}
        file.write(values(*shape), metadata={"axes": axes}, resolution=(9e4, 9e4), **options)
        file.write(values(2, 6, 7), metadata={"axes": "ZYX"})
    picture, notes = add_one()
    count = sum(map(len, stacks))
    assert picture.stacks == (*stacks, (count, count + 1)) and not notes
    assert_same_series()


@pytest.mark.parametrize("metadata", [None, {}])
def test_undeclared_pages_stand_alone(metadata):
    tifffile.imwrite("a.tif", values(2, 8, 9), metadata=metadata)
    picture, notes = add_one()
    assert picture.stacks == Picture(picture.pages).stacks == ((0,), (1,))
    assert picture.no_data is None and not notes
    assert_same_series()


def write_ome(second_file="a.tif"):
    """Two planes that name their files, as Bio-Formats writes them."""
    blocks = "".join(
        f'<TiffData FirstZ="{z}" IFD="{z}" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for z, name in enumerate(["a.tif", second_file])
    )
    xml = (
        '<?xml version="1.0" encoding="UTF-8"?><OME UUID="urn:uuid:a.tif" '
        'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        '<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8" SizeZ="2" '
        'SizeC="1" SizeT="1" PhysicalSizeX="0.108" PhysicalSizeXUnit="µm" TimeIncrement="2.5">'
        f'<Channel ID="Channel:0:0" Name="DAPI" SamplesPerPixel="1"/>'
        f"{blocks}</Pixels></Image></OME>"
    )
    tifffile.imwrite("a.tif", values(2, 8, 9), description=xml.encode(), metadata=None)


@pytest.mark.parametrize(("one", "name"), [(1, "uint16"), (np.float32(1), "float")])
def test_ome_keeps_its_facts_and_does_not_point_at_the_old_file(one, name):
    write_ome()
    assert not add_one(one=one)[1]
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.asarray(), values(2, 8, 9) + one, strict=True)
        assert "a.tif" not in file.ome_metadata
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"]) == (0.108, "µm")
    assert (pixels["Type"], pixels["TimeIncrement"]) == (name, 2.5)
    assert pixels["Channel"]["Name"] == "DAPI"


def test_ome_that_spans_files_is_left_out_with_a_note():
    write_ome(second_file="other.tif")
    assert "set of files" in add_one()[1]
    assert_array_equal(tifffile.imread("b.tif"), values(2, 8, 9) + 1)


@pytest.mark.parametrize("options", [{"volumetric": True, "tile": (16, 16)}, {"truncate": True}])
def test_planes_without_a_directory_of_their_own(options):
    tifffile.imwrite("a.tif", values(5, 16, 16), metadata={"axes": "ZYX", "step": 2}, **options)
    assert add_one()[0].stacks == ((0, 1, 2, 3, 4),)
    assert_same_series()
    with tifffile.TiffFile("b.tif") as file:
        assert file.shaped_metadata[0]["step"] == 2


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_a_colour_volume_without_a_description(planar):
    shape = (2, 8, 9, 3) if planar == "contig" else (3, 2, 8, 9)
    options = {"volumetric": True, "photometric": "rgb", "planarconfig": planar}
    tifffile.imwrite("a.tif", values(*shape), metadata=None, **options)
    picture, _ = add_one()
    assert picture.stacks == ((0, 1),) and picture.pages[0].shape == (8, 9, 3)
    assert_same_series()


@pytest.mark.parametrize("byte_order", "<>")
def test_a_geotiff_stays_on_the_map(byte_order):
    items = '<Item name="STATISTICS_MEAN" sample="0">7</Item><Item name="UNITTYPE">m</Item>'
    tags = [*GEO_TAGS, (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    options = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter("a.tif", byteorder=byte_order) as file:
        file.write(values(3, 8, 10, dtype=np.int16), extratags=tags, **options)
        file.write(values(3, 4, 5, dtype=np.int16), subfiletype=1, **options)
    picture, notes = add_one()
    assert picture.no_data == -9999 and len(picture.pages) == 1 and "overviews" in notes
    assert_same_series()
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert new.geotiff_metadata == old.geotiff_metadata and new.pages[0].nodata == -9999
        assert re.findall(r'name="(\w+)"', new.gdal_metadata) == ["UNITTYPE"]


def test_what_is_dropped_is_named():
    heights = np.float32([[-9999, 0, 500, 1000]])
    options = {"extratags": GEO_TAGS, "datetime": True, "description": "survey"}
    tifffile.imwrite("a.tif", heights, metadata=None, **options)
    assert add_one()[1] == "left out the TIFF tags ImageDescription, DateTime"
    notes = add_one("b.png", one=0)[1]
    assert "position on the map" in notes and "no-data value" in notes
    assert np.array(Image.open("b.png")).tolist() == [[0, 0, 32768, 65535]]
    write_ome()
    assert "pixel size" in add_one("b.png")[1]


@pytest.mark.parametrize("flag", [0, 1])
def test_the_picture_behind_a_thumbnail(flag):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(values(4, 5, 3, dtype=np.uint8), subifds=1, subfiletype=flag, metadata=None)
        file.write(values(16, 20), metadata=None)
    assert "thumbnails" in add_one()[1]
    assert_array_equal(tifffile.imread("b.tif"), values(16, 20) + 1)


def test_an_ome_pyramid_gives_its_base():
    with tifffile.TiffWriter("a.tif", ome=True) as file:
        file.write(values(2, 16, 20), subifds=1, metadata={"axes": "ZYX"})
        file.write(values(2, 8, 10), subfiletype=1)
    picture, notes = add_one()
    assert picture.stacks == ((0, 1),) and "overviews" in notes
    assert_same_series()


@pytest.mark.parametrize("imagej", [False, True])
def test_a_cut_stack_of_unlisted_planes_is_refused(tmp_path, imagej):
    options = {"imagej": imagej, "truncate": True, "metadata": {"axes": "ZYX"}}
    tifffile.imwrite(path := tmp_path / "a.tif", values(5, 16, 16), **options)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match="truncated"):
        read_image(path)


def test_pages_that_cut_across_the_picture_are_refused():
    tifffile.imwrite("a.tif", values(8, 9, 5), metadata={"axes": "YXZ"}, photometric="minisblack")
    with pytest.raises(InputError, match="axes are YXZ"):
        read_image("a.tif")
