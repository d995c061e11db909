"""`nclearn.denoise` with no options on cameras, microscopes, and noise that imitates them."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data as samples

import nclearn
from benchmarks import pictures
from benchmarks.calibration.factors import demosaiced
from benchmarks.measuring import Setup, in_new_process
from benchmarks.page import Section

PEERS = ["opencv-python-headless", "bm3d"]
CAMERAMAN, ASTRONAUT = samples.camera()[64:320, 128:384], samples.astronaut()[20:212, 130:322]


def opencv(noisy, strength):
    import cv2

    if noisy.ndim == 2:
        return cv2.fastNlMeansDenoising(noisy, None, strength[0], 7, 21)
    blue_first = np.ascontiguousarray(noisy[..., ::-1])
    return cv2.fastNlMeansDenoisingColored(blue_first, None, *strength, 7, 21)[..., ::-1]


def bm3d(noisy, sigma):
    from bm3d import bm3d, bm3d_rgb

    return 255 * (bm3d if noisy.ndim == 2 else bm3d_rgb)(noisy / 255, sigma / 255)


@dataclass(frozen=True)
class BM3D(nclearn.Denoiser):
    """As a method of `denoise`, BM3D gets every step before and after our own."""

    def restore(self, picture):
        (planes,) = picture.planes
        restored = bm3d(255 * np.moveaxis(planes, 0, -1).squeeze(), 255 * picture.sigma) / 255
        return np.moveaxis(np.atleast_3d(restored), -1, 0)[None]


def bm3d_in_our_steps(setup, noisy, score):
    """Its best score, over factors on the noise that we measure."""
    strengths = (1.0,) if setup.quick else (0.7, 0.85, 1.0, 1.2, 1.4)
    jobs = (partial(nclearn.denoise, noisy, method=BM3D(), strength=s) for s in strengths)
    return max(setup.time(job, score, repeats=0).value or np.nan for job in jobs)


def scores(setup, method, pairs):
    def each():
        return np.array([pictures.psnr(method(noisy), clean) for noisy, clean in pairs])

    found = setup.patient(len(pairs)).time(each, repeats=0).value
    return np.full(len(pairs), np.nan) if found is None else found


def held_out(setup, section):
    """Rows for the microscopes and phones that the defaults were not developed on."""
    microscopes = pictures.pairs(setup.data, "microscopes")
    second = {name: pair for name, pair in microscopes.items() if name.endswith("_2")}
    sets = {
        "microscopes": (list(second.values()), 34.9),
        "wide-field, among them": ([p for name, p in second.items() if "WideField" in name], 35.0),
        "phones": (list(pictures.pairs(setup.data, "phones").values()), 33.3),
    }
    rows = []
    for name, (pairs, goal) in sets.items():
        peers = [partial(opencv, strength=(h, h)) for h in (5, 8, 12, 18, 26)]
        noisy, ours, *theirs = (
            scores(setup, method, pairs).mean() for method in (np.copy, nclearn.denoise, *peers)
        )
        rows.append([name, *(f"{x:.2f}" for x in (noisy, ours, max(theirs)))])
        section.at_least(name, ours, goal, " dB")
    return rows


def cameras(setup, section):
    cc15, polyu = (list(pictures.pairs(setup.data, name).values()) for name in ("cc15", "polyu"))
    strengths = [(luma, hues) for luma in (3, 5, 7) for hues in (4, 8)]
    rows = []
    for name, pairs, goal in (("cc15", cc15, 38.25), ("polyu", polyu, 38.6)):
        pairs = pairs[: 2 if setup.quick else None]
        peer = max((scores(setup, partial(opencv, strength=s), pairs) for s in strengths), key=sum)
        columns = np.array([scores(setup, m, pairs) for m in (np.copy, nclearn.denoise)] + [peer])
        parts = {"cc15": np.s_[:], "cc15, developed on": np.s_[::2], "cc15, the rest": np.s_[1::2]}
        for label, part in (parts if name == "cc15" else {"polyu, developed on": np.s_[:]}).items():
            rows.append([label, *(f"{x:.2f}" for x in columns[:, part].mean(axis=1))])
        section.at_least(name, columns[1].mean(), goal, " dB")
    rows += held_out(setup, section)
    section.text(
        """Mean PSNR in dB against the average of many shots. OpenCV is non-local means at each
        set's best strengths. MCWNNM's published figure for cc15 is 37.71 (Xu et al. 2017). Unmarked
        sets were seen; some of the microscopes' fields of view may have been developed on."""
    )
    section.table(["set", "noisy", "nclearn", "OpenCV, tuned"], rows)


def against_bm3d(setup, section):
    centre = np.s_[128:384, 128:384]
    cases = {
        f"confocal, {name}": (noisy[centre], clean[centre], (4, 6, 8, 11, 15, 20, 26, 33))
        for name, (noisy, clean) in pictures.pairs(setup.data, "fmd").items()
    }
    (phone,) = pictures.pairs(setup.data, "sidd").values()
    cases["phone, sidd"] = (*phone, (50, 65, 80, 100, 125))
    found = {}
    for name, (noisy, clean, sigmas) in cases.items():
        peers = [partial(bm3d, sigma=sigma) for sigma in sigmas[:: 4 if setup.quick else 1]]
        each = [scores(setup, m, [(noisy, clean)])[0] for m in (np.copy, nclearn.denoise, *peers)]
        helped = bm3d_in_our_steps(setup, noisy, partial(pictures.psnr, clean=clean))
        found[name] = *each[:2], max(each[2:]), helped
    section.text(
        """These were developed on; confocal pictures are the central 256×256. BM3D gets each
        picture's best σ. In the last column it runs as a [method](plugins.md#a-denoising-method) of
        nclearn, with our variance stabilisation and coarser scales."""
    )
    section.table(
        ["picture", "noisy", "nclearn", "BM3D, tuned", "BM3D in nclearn, tuned"],
        [[name, *(f"{x:.2f}" for x in row)] for name, row in found.items()],
    )
    section.at_least("the phone crop", found.pop("phone, sidd")[1], 26.2, " dB")
    _, ours, theirs, _ = np.transpose(list(found.values()))
    section.at_least("confocal", ours.mean(), 36.8, " dB")
    section.at_least("confocal, the least lead over BM3D", np.min(ours - theirs), 0, " dB")


def clean_photographs(setup, section):
    sets = {
        "textures, cities and landscapes": list(pictures.folder(setup.data, "clean").values()),
        "Kodak 7 to 12": list(pictures.folder(setup.data, "kodak").values())[6:],
    }
    with np.errstate(divide="ignore"):
        kept = {
            name: scores(setup, nclearn.denoise, [(photo, photo) for photo in photos])
            for name, photos in sets.items()
        }
    section.text("Clean pictures, none of them developed on, against the input:")
    section.table(
        ["set", "pictures", "unchanged", "below 35 dB", "below 30 dB", "the worst"],
        [
            [name, len(x), sum(np.isinf(x)), sum(x < 35), sum(x < 30), f"{x.min():.1f} dB"]
            for name, x in kept.items()
        ],
    )
    hard, kodak = kept.values()
    section.at_most("clean pictures below 35 dB", sum(hard < 35), 4)
    section.at_most("clean pictures below 30 dB", sum(hard < 30), 0)
    section.at_least("Kodak, least", kodak.min(), 42.6, " dB")


def busy_pairs(data, deviation):
    busy = [image for name, image in pictures.folder(data, "busy").items() if "bsd100" in name]
    centres = [image[len(image) // 2 - 96 :, image.shape[1] // 2 - 96 :] for image in busy]
    return [demosaiced(centre[:192, :192] / np.float32(255), deviation) for centre in centres]


def busy_pictures(setup, section):
    findings = []
    for deviation in (5, 10, 20):
        pairs = busy_pairs(setup.data, deviation)
        before, after = (scores(setup, m, pairs).mean() for m in (np.copy, nclearn.denoise))
        findings.append(f"from {before:.2f} to {after:.2f} dB")
    section.text(
        f"""Busy pictures (50 crops of BSD100, developed on) with simulated camera noise of about 5,
        10 and 20 levels go {", ".join(findings[:2])} and {findings[2]}."""
    )


def simulated_cases():
    """Each noise's name, the noisy picture, its truth, and the target."""
    random = partial(np.random.default_rng, 0)
    for peak, goal in ((10, 26.3), (30, 29.8)):
        truth = CAMERAMAN / 255 * peak
        yield f"Poisson, peak {peak}", random().poisson(truth).astype(float), truth, goal
    yield (
        "speckle of 4 looks",
        CAMERAMAN * random().gamma(4, 1 / 4, CAMERAMAN.shape),
        CAMERAMAN,
        25.7,
    )
    for sigma, goal in ((10, 33.5), (25, 30.3)):
        yield (
            f"σ = {sigma}, then JPEG 75",
            pictures.jpeg(pictures.gaussian(ASTRONAUT, sigma)),
            ASTRONAUT,
            goal,
        )
    noise = random().normal(0, 15, ASTRONAUT.shape)
    tinted = np.clip(np.rint(ASTRONAUT + noise - noise.mean(axis=2, keepdims=True)), 0, 255)
    yield "σ = 15 in chroma only", tinted.astype(np.uint8), ASTRONAUT, 38.5
    specks = pictures.jpeg(pictures.salt_and_pepper(CAMERAMAN, 0.05))
    yield "5% salt and pepper, then JPEG 75", specks, CAMERAMAN, 30.5


def psnr_in_range(image, truth):
    return float(10 * np.log10(float(np.ptp(truth)) ** 2 / np.mean((image * 1.0 - truth) ** 2)))


def simulated(setup, section):
    rows = []
    for name, noisy, truth, goal in simulated_cases():
        score = partial(psnr_in_range, truth=truth)
        ours = setup.time(partial(nclearn.denoise, noisy), score, repeats=0).value
        found = score(noisy), ours, bm3d_in_our_steps(setup, noisy, score)
        rows.append([name, *(f"{x:.2f}" for x in found)])
        section.at_least(name, ours, goal, " dB")
    section.text(
        """Simulated noise on crops of scikit-image's cameraman (grey) and astronaut (colour), which
        were developed on. The peak is the truth's range."""
    )
    section.table(["noise", "noisy", "nclearn", "BM3D in nclearn, tuned"], rows)

    drifting = np.array([ndimage.shift(samples.camera() * 1.0, (k / 2, k / 2)) for k in range(8)])
    clean = drifting[:, 64:320, 128:384]
    noisy, score = pictures.gaussian(clean, 25), partial(pictures.psnr, clean=clean)
    together = setup.time(partial(nclearn.denoise, noisy, stack_axis=0), score, repeats=0).value
    alone = setup.time(lambda: np.array(list(map(nclearn.denoise, noisy))), score, repeats=0).value
    section.text(
        f"""Eight slices of the cameraman that drift by half a pixel down and across, with σ = 25,
        reach {together:.2f} dB as a stack and {alone:.2f} dB one at a time."""
    )
    section.at_least("a stack against its slices alone", together - alone, 2, " dB")


def twelve_megapixels(data):
    ((photo, _),) = pictures.pairs(data, "whole").values()
    photo = np.pad(photo, [(0, 3000 - len(photo)), (0, 4000 - photo.shape[1]), (0, 0)], "symmetric")
    nclearn.denoise(photo[:128, :128])
    began = time.perf_counter()
    nclearn.denoise(photo)
    return time.perf_counter() - began


def speed(setup, section):
    ((photo, truth),) = pictures.pairs(setup.data, "whole").values()
    score = partial(pictures.psnr, clean=truth)
    we = setup.time(partial(nclearn.denoise, photo), score)
    they = setup.time(partial(opencv, photo, (5, 8)), score)
    seconds, memory = in_new_process(twelve_megapixels, setup.data)
    section.text(
        f"""A 5-megapixel photo from polyu's camera, at {score(photo):.2f} dB, takes {we} and
        reaches {we.value:.2f} dB; OpenCV takes {they} and reaches {they.value:.2f} dB.
        Mirrored to 12 megapixels it takes {seconds:.0f} s and {memory:.2f} GB."""
    )
    section.at_most("a photo's time against OpenCV's", we.seconds / they.seconds, 0.5, "×")
    section.at_most("peak memory at 12 megapixels", memory, 1, " GB")


def run(setup: Setup, section: Section) -> None:
    for part in (cameras, against_bm3d, clean_photographs, busy_pictures, simulated):
        part(setup, section)
    if not setup.quick:
        speed(setup, section)
