"""A program that was written for a release keeps working. Each release has a folder here."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/programs.py"))
record = runpy.run_path(str(HERE / "record.py"))
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"
# Defaults that became "auto", under which a call that worked gives the same kind of answer.
NOW_AUTOMATIC = {"standardize": "'auto'"}
# Wrong results that a release gave, by program and place, with what is right.
CORRECTED = {
    # A column of numbers was dropped for its name. In Python every one is a feature.
    ("63c1708", "program_fits_a_raw_table", "features"): lambda names: ["id", *names],
}


def frozen(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def breaks(before, now):
    """The ways in which a call that suited the parameters `before` could go wrong."""
    was, is_now = ({name: rest for name, *rest in parameters} for parameters in (before, now))
    order = [[name for name, kind, _ in each if kind in POSITIONAL] for each in (before, now)]
    if order[1][: len(order[0])] != order[0]:
        yield f"the positional arguments were {order[0]}"
    for name, (_, default) in was.items():
        if name not in is_now:
            yield f"{name} is gone"
        elif default is not None and is_now[name][1] not in (default, NOW_AUTOMATIC.get(name)):
            yield f"the default of {name} was {default}"
    for name, (kind, default) in is_now.items():
        if name not in was and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_name_flag_and_default_is_still_there(release):
    now = dict(record["surface"]())
    faults = [
        f"{name}: {fault}"
        for name, before in frozen(release, "surface").items()
        for fault in (breaks(before, now[name]) if name in now else ["it is gone"])
    ]
    assert faults == []


def test_each_kind_of_break_is_seen():
    a, b = ["a", POSITIONAL[1], None], ["b", POSITIONAL[1], "1"]
    assert not list(breaks([a, b], [a, b, ["c", "KEYWORD_ONLY", "0"]]))
    for changed in ([b, a], [a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert list(breaks([a, b], changed))


def differences(before, now, where=""):
    """Keys may be added, None stands for any value, and a fit may come out a little differently."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key, value in before.items():
            found = differences(value, now.get(key), f"{where}/{key}")
            yield from found if key in now else [f"{where}/{key} is gone"]
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for place, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{where}/{place}")
    elif before is not None:
        expected = pytest.approx(before, rel=0.05, abs=0.01) if type(before) is float else before
        if now != expected:
            yield f"{where} was {before!r}, and is {now!r}"


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in frozen(release, "answers")],
    ids=lambda value: getattr(value, "name", value),
)
def test_an_ordinary_program_gives_its_answer(release, name):
    now = record["answer"](record["programs"](release)[name])
    before = frozen(release, "answers")[name]
    for (*program, key), corrected in CORRECTED.items():
        if program == [release.name, name]:
            before[key] = corrected(before[key])
    assert list(differences(before, now)) == []
