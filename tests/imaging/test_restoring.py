"""`restore`, JPEG repair and deblurring."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal, sparse
from skimage import data

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn.io import read_image
from nclearn_imaging._estimation import network
from nclearn_imaging._pipeline import tiles
from nclearn_imaging._restoration import deconvolution
from nclearn_imaging._restoration.convolution import BlurDataTerm
from nclearn_imaging._restoration.jpeg_detection import detect_compression
from pictures import psnr, spoil

CAMERA, FACE = data.camera()[70:280, 150:360], data.astronaut()[40:191, 150:299]
HOOK = np.zeros((11, 11))
HOOK[3, 1:9] = HOOK[3:10, 8] = 1
HOOK = ndimage.shift(HOOK, 5 - np.array(ndimage.center_of_mass(HOOK)), order=1) / 14
DISC = (lambda d: d / d.sum())((3.5 - np.hypot(*np.indices((11, 11)) - 5)).clip(0, 1))


def shot_of(scene, kernel, noise=1.0):
    blurred = signal.fftconvolve(
        scene * 1.0, kernel.reshape(11, 11, *[1] * (scene.ndim - 2)), "valid"
    )
    blurred += np.random.default_rng(0).normal(0, noise, blurred.shape)
    return blurred.round().clip(0, 255).astype(np.uint8), scene[5:-5, 5:-5].clip(0, 255)


def jpeg(folder, image, **options):
    Image.fromarray(image).save(path := folder / "a.jpg", **options)
    return read_image(path)


def test_enlarging_beats_splines_at_any_scale():
    clean, halve = CAMERA[:96, :96] * 1.0, sparse.kron(sparse.eye(48), [[0.5, 0.5]])
    operator = sparse.kron(halve, halve)
    small = (operator @ clean.ravel()).reshape(48, 48)
    cubic = ndimage.zoom(small, 2, mode="nearest", grid_mode=True)
    found = nclearn.restore(small, operator, cubic)
    assert psnr(found, clean) > psnr(cubic, clean) + 0.7
    scaled = nclearn.restore(small / 255 + 3, operator, cubic / 255 + 3)
    assert psnr(255 * (scaled - 3), found) > 45


def test_any_method_is_a_prior_and_the_noise_is_found():
    told = []

    @dataclass(frozen=True)
    class Smooth(nclearn.Denoiser):
        def restore(self, picture):
            told.append(picture.sigma)
            return ndimage.gaussian_filter(picture.planes, (0, 0, 0.7, 0.7))

    clean = CAMERA[:96, :96] * 1.0
    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape)
    found = nclearn.restore(noisy, sparse.eye(clean.size), noisy, method=Smooth())
    assert told[-1] * np.ptp(noisy) == pytest.approx(15, rel=0.15)
    assert psnr(found, clean) > psnr(noisy, clean) + 1
    with pytest.raises(InputError, match="must take the 9,216 values"):
        nclearn.restore(noisy, sparse.eye(5), noisy)


@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0", "grey"])
@pytest.mark.parametrize(("quality", "least"), [(10, 0.5), (50, 0.6), (95, 0.1)])
def test_a_jpeg_of_any_layout_gains(tmp_path, subsampling, quality, least):
    clean = FACE[:75, :93, 1] if subsampling == "grey" else FACE[:75, :93]
    options = {} if subsampling == "grey" else {"subsampling": subsampling}
    picture = jpeg(tmp_path, clean, quality=quality, **options)
    assert psnr(nclearn.denoise(picture).pages[0], clean) > psnr(picture.pages[0], clean) + least


@pytest.mark.parametrize("subsampling", [0, 1, 2])
@pytest.mark.parametrize("quality", [8, 30, 60])
def test_strong_compression_is_recognised_in_bare_pixels(tmp_path, quality, subsampling):
    picture = jpeg(tmp_path, FACE, quality=quality, subsampling=subsampling)
    found = detect_compression(np.moveaxis(picture.pages[0], 2, 0)[None])
    assert found.steps == pytest.approx(picture._compression.steps, rel=0.05)
    assert found.subsampling == picture._compression.subsampling


@pytest.mark.parametrize(
    "name", ["camera", "text", "page", "moon", "checkerboard", "brick", "coins"]
)
def test_other_pictures_show_no_compression(name):
    assert detect_compression(getattr(data, name)()[None, None]) is None


def test_noise_that_outweighs_the_compression_is_removed_as_noise(tmp_path):
    noisy = (
        (FACE + np.random.default_rng(0).normal(0, 15, FACE.shape)).clip(0, 255).astype(np.uint8)
    )
    picture = jpeg(tmp_path, noisy, quality=85)
    assert np.array_equal(nclearn.denoise(picture).pages[0], nclearn.denoise(picture.pages[0]))
    changed = replace(picture := jpeg(tmp_path, FACE, quality=80), pages=(picture.pages[0][::-1],))
    assert changed._compression is None


def test_a_given_level_is_used_in_place_of_the_compressions(tmp_path):
    picture = jpeg(tmp_path, FACE[:48, :48], quality=20)
    gentle, firm = (nclearn.denoise(picture, sigma=sigma).pages[0] for sigma in (3, 8))
    assert psnr(gentle, picture.pages[0]) > psnr(firm, picture.pages[0]) + 1


def test_tiles_of_a_jpeg_keep_to_its_blocks(tmp_path, monkeypatch):
    picture = jpeg(tmp_path, FACE, quality=20)
    whole = psnr(nclearn.denoise(picture).pages[0], FACE)
    monkeypatch.setattr(tiles, "TILE", 100)
    assert psnr(nclearn.denoise(picture).pages[0], FACE) == pytest.approx(whole, abs=0.05)


def test_the_fit_to_a_shot_is_that_of_plain_least_squares():
    random = np.random.default_rng(0)
    seen, kernel = random.random((7, 9)), random.random((3, 3)) / 4
    data_term = BlurDataTerm(seen, kernel)
    units = np.eye(np.prod(data_term.grid.shape)).reshape(-1, *data_term.grid.shape)
    A = np.array(
        [ndimage.convolve(u, kernel, mode="wrap")[data_term.grid.frame].ravel() for u in units]
    ).T
    near = random.random(data_term.grid.shape)
    exact = np.linalg.solve(
        A.T @ A + 0.1 * np.eye(A.shape[1]), A.T @ seen.ravel() + 0.1 * near.ravel()
    )
    assert data_term.prox(np.float32(near), 0.1, 60).ravel() == pytest.approx(exact, abs=1e-3)


def test_deblurring_runs_the_noise_network_once(monkeypatch):
    calls, forward = [], network.forward
    monkeypatch.setattr(network, "forward", lambda *given: calls.append(1) or forward(*given))
    nclearn.deblur(shot_of(CAMERA[:80, :80], HOOK), HOOK)
    assert len(calls) == 1


def test_a_known_blur_is_undone_in_colour_and_in_tiles(monkeypatch):
    shot, scene = shot_of(FACE[:110, :110], HOOK)
    whole = nclearn.deblur(shot, 7 * HOOK)
    assert whole.dtype == np.uint8 and psnr(whole, scene) > psnr(shot, scene) + 6
    monkeypatch.setattr(deconvolution, "_TILE", 60)
    assert psnr(nclearn.deblur(shot, HOOK), scene) > psnr(whole, scene) - 0.3


def test_clipped_lights_do_not_ring():
    scene = CAMERA[:110, :110] * 0.6
    scene[40:44, 60:64] = 3000
    shot, scene = shot_of(scene, HOOK)
    streak, sharp = shot == 255, nclearn.deblur(shot, HOOK)
    around = ~ndimage.binary_dilation(streak, iterations=4)
    assert psnr(sharp[around], scene[around]) > psnr(shot[around], scene[around]) + 5
    assert (sharp[streak] == 255).all()  # the lamp's own streak stays, as the manual says


@pytest.mark.parametrize("kernel", [HOOK, DISC], ids=["shake", "focus"])
def test_the_blur_is_found(kernel):
    found = nclearn.find_blur(shot_of(CAMERA, kernel)[0])
    likeness = (
        signal.correlate(found, kernel).max() / np.linalg.norm(found) / np.linalg.norm(kernel)
    )
    assert likeness > 0.6 and found.sum() == pytest.approx(1)


def partly_blurred():
    shot, scene = shot_of(CAMERA, HOOK)
    return np.where(np.arange(200) < 100, scene, shot)


@pytest.mark.parametrize(
    "image",
    [CAMERA, FACE, data.text(), data.grass()[:150, :150], partly_blurred(), np.ones((60, 60))],
)
def test_what_is_not_one_blur_is_left_alone(image):
    with pytest.warns(NclearnWarning, match="left as it is"):
        assert np.array_equal(nclearn.deblur(image), image)


@pytest.mark.parametrize(
    ("image", "kernel", "cause"),
    [
        (CAMERA[:9], None, "at least 48"),
        (CAMERA * np.where(np.eye(210), np.nan, 1), None, "NaN"),
        (CAMERA, np.zeros((3, 3)), "add up"),
        (CAMERA, np.ones(3), "a table"),
        (CAMERA, np.ones((301, 3)), "larger than"),
    ],
)
def test_bad_input_is_named(image, kernel, cause):
    with pytest.raises(InputError, match=cause):
        nclearn.deblur(image, kernel)


def test_the_commands(cli):
    Path("in").mkdir()
    shot, scene = shot_of(CAMERA, HOOK)
    iio.imwrite("in/shot.png", shot), iio.imwrite("in/sharp.png", scene)
    sharp, shaken = json.loads(cli("deblur", "in", "--json", "--plot", "p.png").out)["images"]
    assert (sharp["blur"], shaken["blur"]) == ("sharp", "blurred") and Path("p.png").exists()
    assert psnr(iio.imread("in/shot.deblurred.png"), scene) > psnr(shot, scene) + 2
    assert len(json.loads(cli("deblur", "in", "--json").out)["skipped"]) == 2

    np.savetxt("k.csv", HOOK, delimiter=",")
    iio.imwrite("small.png", shot[:60, :60])
    assert "the given blur" in cli("deblur", "small.png", "--kernel", "k.csv").out
    Image.fromarray(FACE[:64, :64]).save("a.jpg", quality=20)
    assert "JPEG compression" in cli("denoise", "a.jpg").out


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_declared_no_data_stays_in_a_file_and_in_its_pixels(tmp_path, name):
    Image.fromarray(spoil(CAMERA, sigma=15 * (name == "a.png"))).save(tmp_path / name, quality=20)
    picture = read_image(tmp_path / name)
    pixels = picture.pages[0]
    value = int(np.bincount(pixels.ravel()).argmax())
    assert np.any(nclearn.denoise(pixels)[pixels == value] != value)
    assert np.all(nclearn.denoise(pixels, no_data=value)[pixels == value] == value)
    assert np.all(nclearn.denoise(picture, no_data=value).pages[0][pixels == value] == value)
    assert nclearn.find_noise(picture, no_data=value) == nclearn.find_noise(pixels, no_data=value)


def test_a_kernels_last_row_is_no_total(cli):
    rows = np.array([[1, 2, 5, 3, 1], [2, 4, 9, 5, 3], [1, 7, 8, 2, 2], [3, 1, 6, 4, 1]])
    np.savetxt("k.csv", np.vstack([rows, rows.sum(axis=0)]), delimiter=",")
    iio.imwrite("small.png", CAMERA[:60, :60])
    result = cli("deblur", "small.png", "--kernel", "k.csv")
    assert result.status == 0 and "total" not in result.err


def test_ringing_does_not_take_a_float_picture_below_zero():
    scene = np.zeros((96, 96))
    scene[:, 24:72] = CAMERA[:96, :48] + np.random.default_rng(0).random((96, 48))
    shot = ndimage.uniform_filter(scene, (1, 5)).clip(0)
    assert nclearn.deblur(shot, np.ones((1, 7)), method="tv").min() == 0
