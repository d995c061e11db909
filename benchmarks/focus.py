"""Missed focus and straight motion, and how well `deblur` judges its own result."""

import warnings

import numpy as np

import nclearn
from benchmarks import blurs, pictures, restoring
from benchmarks.measuring import Setup
from benchmarks.page import Section

PEERS = []
_SIDE, _BORDER = 256, 20
_FIRST_PAGE = 100  # the seeds below it were developed on
_RADII = [2.5, 4.5, 6.5, 3.5, 5.5, 8]
_MOTIONS = [(7, 0), (15, 60), (21, 135), (11, 110), (18, 90), (25, 20)]


def deblurred(shot):
    """The result, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nclearn.NclearnWarning)
        result = nclearn.deblur(shot)
    return result, any(one.category is nclearn.NclearnWarning for one in caught)


def scores(scene, kernel):
    """The PSNR of the shot, of its result, and of that when told the blur; and the warning."""
    shot, scene = restoring.blurred(scene, kernel, noise=1)
    (found, warned), inner = deblurred(shot), np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER]
    told = nclearn.deblur(shot, kernel)
    return *(pictures.psnr(one[inner], scene[inner]) for one in (shot, found, told)), warned


def shapes(setup, section):
    count = 2 if setup.quick else 6
    photos = [*pictures.folder(setup.data, "kodak").values()][6 : 6 + count]
    scenes = {
        "print": [blurs.printed_page(_FIRST_PAGE + k, _SIDE) for k in range(count)],
        "Kodak": [restoring.middle(photo, _SIDE).mean(axis=2) for photo in photos],
    }
    kinds = {
        "discs": ([blurs.disc(radius) for radius in _RADII], 1.5),
        "lines": ([blurs.line(*motion) for motion in _MOTIONS], 2),
    }
    rows = []
    for kind, (kernels, goal) in kinds.items():
        for name, chosen in scenes.items():
            found = np.array([*map(scores, chosen, kernels)])
            short = found[:, 2] - found[:, 1]
            figures = (f"{x:.2f}" for x in [*found[:, :3].mean(axis=0), short.max()])
            rows.append([f"{kind} on {name}", *figures, f"{found[:, 3].sum():.0f} of {len(found)}"])
            section.at_most(f"{kind} on {name}, short of being told", short.mean(), goal, " dB")
            if kind == "discs":
                section.at_most(f"{kind} on {name}, at worst", short.max(), 3, " dB")
    section.text(
        f"""Discs of radius 2.5 to 8 and straight motion of 7 to 25 pixels, with noise of 1, on
        rendered print and on the central {_SIDE}×{_SIDE} of Kodak's 7 to 12 in grey. The figures
        are mean PSNRs in dB, without a border of {_BORDER}. Other pictures were developed on."""
    )
    section.table(["", "shot", "nclearn", "told the blur", "largest shortfall", "warned"], rows)


def sharp(setup, section):
    sets = {
        "photos and textures": [*pictures.folder(setup.data, "clean").values()],
        "microscopy": [truth for _, truth in pictures.pairs(setup.data, "microscopes").values()],
        "print": [blurs.printed_page(_FIRST_PAGE + k, 256) for k in range(6)],
        "graphics": [blurs.graphic(_FIRST_PAGE + k, 256) for k in range(4)],
    }
    rows = []
    for name, images in sets.items():
        images = images[:: 6 if setup.quick else 1]
        results = ((image, *deblurred(image)) for image in images)
        changed = [(pictures.psnr(r, p), w) for p, r, w in results if not np.array_equal(r, p)]
        worst = min((psnr for psnr, _ in changed), default=99)
        warned = sum(warned for _, warned in changed)
        rows.append([name, len(images), len(changed), warned, f"{worst:.1f}" if changed else ""])
        section.at_least(f"unblurred {name}, at worst", worst, 30, " dB")
    section.text("Pictures with no blur added, and the lowest PSNR of a result against its input.")
    section.table(["", "pictures", "changed", "of those, with a warning", "lowest, dB"], rows)


def shaken(setup, section):
    found = []
    for name in ["im2"] if setup.quick else ["im1", "im2"]:
        for shot, _, scene in restoring.shots(setup.data, name):
            result, warned = deblurred(shot)
            found.append([*(restoring.aligned_psnr(one, scene) for one in (shot, result)), warned])
    before, after, warned = np.transpose(found)
    section.text(
        f"""Of {len(found)} really shaken shots (Levin et al. 2009), {np.sum(after > before)} come
        out better and {np.sum(after < before)} worse, at a mean of {after.mean():.2f} dB. There is
        a warning on {warned.sum():.0f}."""
    )
    section.at_most("worse without a warning", np.sum((after < before) & (warned == 0)), 0, "")


def run(setup: Setup, section: Section) -> None:
    for part in (shaken, shapes, sharp):
        part(setup, section)
