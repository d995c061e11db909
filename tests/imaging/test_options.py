"""Each method, penalty, loss and solver changes the picture, is refused, or gets a note."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, sparse

import nclearn
from nclearn import InputError, NclearnWarning, deblur, denoise, get_penalty
from nclearn_imaging._methods.shrinkage import calibrated
from nclearn_imaging._methods.tv import TV
from oracles import PENALTIES, Arctan
from pictures import GREY, psnr, spoil

pytestmark = pytest.mark.filterwarnings("error::nclearn.NclearnWarning")

CLEAN, KERNEL = GREY[:64, :64] * 1.0, np.ones((1, 5))
NOISY, HIT = spoil(GREY[:64, :64], sigma=25) * 1.0, spoil(GREY[:64, :64], random=0.15) * 1.0
HOLES = np.random.default_rng(0).random(CLEAN.shape) < 0.3
BLURRED = ndimage.uniform_filter(CLEAN, KERNEL.shape)
JOBS = {
    "gaussian": lambda **options: denoise(NOISY, "gaussian", sigma=25, **options),
    "impulse": lambda **options: denoise(HIT, "impulse", rate=0.15, **options),
    "holes": lambda **options: denoise(CLEAN, "none", mask=HOLES, **options),
    "deblur": lambda **options: deblur(BLURRED, KERNEL, **options),
    "restore": lambda **options: nclearn.restore(
        NOISY[:24, :24], sparse.eye(24 * 24), NOISY[:24, :24], 25, **options
    ),
}


@dataclass(frozen=True)
class Hard(nclearn.Penalty):
    """A plugin's ℓ0 on another scale, with its own prox."""

    def value(self, t, alpha):
        return 50 * alpha**2 * (t > 0)

    def derivative(self, t, alpha):
        return 0.0 * t

    def prox(self, v, step, alpha):
        return np.where(np.square(v) > 100 * step * alpha**2, v, 0.0)


@pytest.mark.parametrize("job", JOBS)
def test_the_method_penalty_and_solver_each_change_the_result(job):
    tv = {"method": "tv"}
    choices = [{}, {"penalty": "mcp"}, tv, tv | {"penalty": Arctan(0.1)}, tv | {"solver": "dca"}]
    assert len({JOBS[job](**options).tobytes() for options in choices}) == len(choices)


@pytest.mark.parametrize("job", ["deblur", "restore"])
def test_theta_shapes_the_penalty(job):
    shaped = JOBS[job](method="tv", penalty="geman", theta=0.1)
    assert np.array_equal(shaped, JOBS[job](method="tv", penalty=get_penalty("geman", theta=0.1)))
    assert not np.array_equal(shaped, JOBS[job](method="tv", penalty="geman"))


def test_the_loss_changes_how_tv_treats_impulses():
    assert not np.array_equal(JOBS["impulse"](method="tv"), JOBS["impulse"](method="tv", loss="l1"))


@pytest.mark.parametrize(
    ("job", "others", "unused", "reason"),
    [
        *[(job, {}, {"solver": "adca"}, "lowrank takes no solver") for job in JOBS],
        ("impulse", {}, {"loss": "l1"}, "lowrank takes no loss"),
        ("gaussian", {"method": "tv"}, {"loss": "l1"}, "random impulses"),
        ("holes", {"method": "tv"}, {"loss": "l1"}, "random impulses"),
        ("gaussian", {"method": TV()}, {"penalty": "mcp"}, "instance"),
        ("gaussian", {"strength": 0}, {"penalty": "mcp"}, "no noise"),
        ("gaussian", {}, {"rate": 0.1}, "no impulses"),
        ("impulse", {"method": "tv"}, {"sigma": 9}, "no deviation"),
        ("gaussian", {}, {"chroma_strength": 2}, "grey"),
    ],
)
def test_an_option_without_a_part_gets_a_note(job, others, unused, reason):
    with pytest.warns(NclearnWarning, match=f"{next(iter(unused))}= had no part: .*{reason}"):
        result = JOBS[job](**others, **unused)
    assert np.array_equal(result, JOBS[job](**others))


def test_thin_lazy_and_sharp_pictures_get_their_notes():
    with pytest.warns(NclearnWarning, match="method= had no part: .* gets tv"):
        denoise(NOISY[:8], method="lowrank", sigma=25)
    with pytest.warns(NclearnWarning, match="solver= had no part"):
        denoise(da.from_array(NOISY), solver="adca")
    with pytest.warns(NclearnWarning) as notes:
        deblur(CLEAN, penalty="mcp")
    assert "penalty= had no part: no blur was undone" in [str(note.message) for note in notes]


def test_a_files_picture_keeps_its_own_axes():
    with pytest.warns(NclearnWarning, match="stack_axis= had no part"):
        denoise(nclearn.io.Picture((NOISY,)), "none", stack_axis=0)


def test_jpeg_repair_uses_the_penalty_and_notes_the_solver(tmp_path):
    Image.fromarray(GREY[:64, :64]).save(tmp_path / "a.jpg", quality=15)
    picture = nclearn.io.read_image(tmp_path / "a.jpg")
    assert not np.array_equal(denoise(picture).pages, denoise(picture, penalty="l1").pages)
    with pytest.warns(NclearnWarning, match="lowrank takes no solver"):
        denoise(picture, solver="adca")


@pytest.mark.parametrize("job", ["gaussian", "impulse", "holes"])
def test_tv_takes_general_solvers_and_refuses_others(job):
    usual = psnr(JOBS[job](method="tv"), CLEAN)
    for solver in ("nmapg", "dca", "dca-one-step", "adca", "dc-newton", "scp", "local-search"):
        assert psnr(JOBS[job](method="tv", solver=solver), CLEAN) > usual - 0.5
    with pytest.raises(InputError, match=r"'gist' needs .* solvers that fit: .*local-search"):
        JOBS[job](method="tv", solver="gist")


@pytest.mark.parametrize("penalty", ["l0", get_penalty("lp", epsilon=0), Hard()])
def test_an_infinite_slope_suits_lowrank_and_is_refused_by_tv(penalty):
    denoised = JOBS["gaussian"]
    assert psnr(denoised(penalty=penalty), CLEAN) > psnr(denoised(), CLEAN) - 1
    for role in ("penalty", "loss"):
        with pytest.raises(InputError, match=f"tv needs a {role} with a finite slope"):
            denoised(method="tv", **{role: penalty})


def test_every_penalty_comes_near_the_default_by_name_and_as_an_instance():
    usual = psnr(JOBS["gaussian"](), CLEAN)
    named = [name for name in PENALTIES if name != "l1"]
    for penalty in [*named, *map(get_penalty, named), Arctan(), Arctan(0.1)]:
        assert psnr(JOBS["gaussian"](penalty=penalty), CLEAN) > usual - 1.2, penalty


def test_a_name_gets_a_shape_and_an_instance_keeps_its_own():
    reference, alpha = calibrated("lsp", 0.9, 0.33)
    assert calibrated(reference, 0.9, 0.33) == (reference, pytest.approx(alpha, rel=1e-3))
    assert calibrated(Arctan(0.1), 0.9, 0.33)[0] == Arctan(0.1)
    values = np.linspace(0, 3, 61)
    optimal = np.sqrt(np.maximum(values**2 - 0.9**2, 0))
    fits = [calibrated(penalty, 0.9, 0.33) for penalty in ("capped-l1", get_penalty("capped-l1"))]
    named, unshaped = (np.linalg.norm(p.prox(values, 1.0, alpha) - optimal) for p, alpha in fits)
    assert named < unshaped
