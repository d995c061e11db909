import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture
def denoise(cli):
    """The command, told that there is no noise: only the choice of files is under test."""
    for name in ("pics/a.png", "pics/b.JPG", "pics/.hidden.png", "pics/inner/c.png"):
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(np.full((16, 16), 90, np.uint8)).save(name)
    Path("pics/notes.txt").write_text("no picture", "utf-8")
    return lambda *arguments: cli("denoise", *arguments, "--noise", "none")


def results():
    return sorted(path.as_posix() for path in Path().rglob("*.denoised.*"))


def test_a_folder_gives_its_own_visible_pictures(denoise):
    done = denoise("pics/")
    assert done.status == 0 and "inner, notes.txt" in done.err
    assert results() == ["pics/a.denoised.png", "pics/b.denoised.JPG"]


@pytest.mark.parametrize("pattern", ["pics", "pics/[ab].*"])
def test_a_rerun_skips_what_is_done_and_force_redoes_it(denoise, pattern):
    def run(*more):
        return denoise(*sorted(Path().glob(pattern)), "--json", *more)

    run()
    Path("pics/a.denoised.png").write_text("earlier", "utf-8")
    Path("pics/b.denoised.JPG").unlink()
    again = run()
    report = json.loads(again.out)
    assert again.status == 0 and "--force" in again.err
    skipped = {"input": str(Path("pics/a.png")), "output": str(Path("pics/a.denoised.png"))}
    assert report["skipped"] == [skipped]
    assert [Path(image["input"]) for image in report["images"]] == [Path("pics/b.JPG")]
    assert Path("pics/a.denoised.png").read_text("utf-8") == "earlier"
    assert run().status == run("--force").status == 0
    assert Path("pics/a.denoised.png").read_bytes().startswith(b"\x89PNG")
    assert results() == ["pics/a.denoised.png", "pics/b.denoised.JPG"]


def test_a_result_that_is_older_than_its_picture_is_not_taken_for_done(denoise):
    denoise("pics")
    Path("pics/a.denoised.png").write_text("earlier", "utf-8")
    os.utime("pics/a.denoised.png", (0, 0))
    done = denoise("pics")
    assert done.status == 2 and f"older than {Path('pics/a.png')}" in done.err
    assert Path("pics/a.denoised.png").read_text("utf-8") == "earlier"
    assert denoise("pics", "--force").status == denoise("pics").status == 0


def test_a_result_named_alone_is_done_again(denoise):
    denoise("pics/a.png")
    assert denoise("pics/a.denoised.png").status == 0
    assert "pics/a.denoised.denoised.png" in results()


def test_a_named_output_is_refused_and_not_skipped(denoise):
    denoise("pics/a.png")
    done = denoise("pics/a.png", "-o", "pics/a.denoised.png")
    assert done.status == 2 and "--force" in done.err


@pytest.mark.parametrize("sources", [["pics"], ["pics/a.png", "pics/b.JPG", "pics"]])
def test_the_output_folder_is_made(denoise, sources):
    assert denoise(*sources, "-o", "new/out").status == 0
    assert results() == ["new/out/a.denoised.png", "new/out/b.denoised.JPG"]


def test_the_mask_and_the_plot_in_a_folder_are_not_its_pictures(denoise):
    Image.fromarray(np.zeros((16, 16), np.uint8)).save("pics/mask.png")
    for more in ([], [], ["--force"]):
        done = denoise("pics", "--mask", "pics/mask.png", "--plot", "pics/plot.png", *more)
        assert done.status == 0
    assert results() == ["pics/a.denoised.png", "pics/b.denoised.JPG"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([".", "-o", "out"], "holds no pictures; folders within it are not searched"),
        (["pics", "-o", "out.png"], "-o names a folder"),
        (["pics", "-o", "pics/notes.txt"], "-o names a folder"),
        (["pics", "-o", "pics/notes.txt/out"], "cannot make the folder"),
        (["pics", "-o", "out", "--mask", "absent.png"], "absent.png"),
        (["pics", "other/a.png", "-o", "out"], "would both be written"),
        (["a.denoised.png", "b.denoised.png"], "name it alone"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(denoise, arguments, cause):
    before = set(Path().rglob("*"))
    done = denoise(*arguments)
    assert done.status == 2 and cause in done.err
    assert set(Path().rglob("*")) == before
