import inspect
import re
import runpy
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "docs" / "examples").glob("*.py"))
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_on_a_page_run(page, cli):
    shutil.copytree(ROOT / "data", "data")
    names = {"__name__": __name__}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec", dont_inherit=True), names)
        for line in code.splitlines() if language == "sh" else []:
            done = cli(*shlex.split(line)[1:])
            assert done.status == 0 and "Warning" not in done.err, f"{line}\n{done.err}"


@pytest.mark.parametrize(
    "script", [p for p in EXAMPLES if p.name != "serve.py"], ids=lambda p: p.name
)
def test_a_worked_example_draws_its_picture(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    (picture,) = tmp_path.iterdir()
    assert (ROOT / "docs" / "images" / picture.name).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def public_names():
    for module in ("", ".io", ".kernels", ".protocols", ".remote", ".tables", ".testing"):
        module = import_module(f"nclearn{module}")
        for name in module.__all__:
            if getattr(value := getattr(module, name), "__module__", "").startswith("nclearn"):
                yield f"{module.__name__}.{name}", value


def test_the_reference_lists_every_public_name():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "reference").iterdir())
    assert set(re.findall(r"^::: (nclearn\S+)", text, re.MULTILINE)) == set(dict(public_names()))


def test_every_public_name_and_method_has_a_description():
    members = dict(public_names())
    for name, owner in public_names():
        for member, value in inspect.getmembers(owner) if inspect.isclass(owner) else ():
            value = getattr(value, "fget", None) or getattr(value, "func", value)
            is_ours = inspect.isroutine(value) and str(getattr(value, "__module__", "")).startswith(
                "nclearn"
            )
            is_in_attributes = member.endswith("_") and member in (owner.__doc__ or "")
            if is_ours and not member.startswith("_") and not is_in_attributes:
                members[f"{name}.{member}"] = value
    assert [name for name, value in members.items() if not inspect.getdoc(value)] == []


def test_the_gallery_shows_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert [script.name for script in EXAMPLES if f"(examples/{script.name})" not in gallery] == []
