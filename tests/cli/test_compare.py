import json

import imageio.v3 as iio
import numpy as np
import pytest

import nclearn
from oracles import Arctan, tastes


@pytest.fixture
def files(root, tmp_path):
    iio.imwrite(tmp_path / "a.png", iio.imread(root / "data" / "camera-noisy.png")[:48, :48])
    header = {"header": "user,item,rating", "comments": "", "delimiter": ",", "fmt": "%d"}
    np.savetxt(tmp_path / "ratings.csv", np.column_stack(tastes(40, 20)), **header)
    (tmp_path / "a.svm").write_text("".join(f"{k % 2} {1 + k % 3}:1 4:{k}\n" for k in range(40)))


@pytest.mark.parametrize(
    ("file", "options", "described"),
    [
        ("a.png", [], "Total variation on 48 × 48"),
        ("ratings.csv", ["--alpha", 3], "40 users"),
        ("a.svm", ["--penalty", "mcp", "--theta", 2], "logistic loss, MCP(theta=2.0)"),
        ("trial.csv", ["--target", "days", "--event", "died"], "cox loss"),
    ],
)
def test_each_kind_of_file(cli, files, root, tmp_path, file, options, described):
    path = root / "data" / file if file == "trial.csv" else file
    solvers = "--solver", "nmapg", "--solver", "dca", "--seconds", 0.5
    done = cli("compare", path, *options, *solvers, "--json", "--plot", "gap.png")
    report = json.loads(done.out)
    assert described in report["problem"] and (tmp_path / "gap.png").exists()
    assert [row["solver"] for row in report["solvers"]] == ["nmapg", "dca"]
    assert all(row["iterations"] > 1 for row in report["solvers"])


def test_fit_reports_the_objective_that_compare_reaches(cli, root):
    given = root / "data" / "patients.csv", "--alpha", 0.02, "--json"
    fitted = json.loads(cli("fit", *given, "--standardize").out)
    (row,) = json.loads(cli("compare", *given, "--solver", "gist").out)["solvers"]
    assert row["objective"] == pytest.approx(fitted["objective"], rel=1e-6)


def test_an_option_for_tables_is_refused_for_a_picture(cli, files):
    done = cli("compare", "a.png", "--loss", "huber")
    assert done.status == 2 and "go with a table" in done.err


@pytest.mark.parametrize("name", ["mcp", "lp:epsilon=0", "huber", "gist:memory=1"])
def test_check_passes_what_is_shipped(cli, name):
    done = cli("check", name)
    assert done.status == 0 and done.out.endswith("passed\n")


def test_check_names_a_fault(cli, monkeypatch):
    monkeypatch.setattr(type(nclearn.get_penalty("lsp")), "derivative", Arctan.derivative)
    done = cli("check", "lsp")
    assert done.status == 1 and "derivative and value disagree" in done.out


@pytest.mark.parametrize(("name", "cause"), [("nonesuch", "choose from"), ("als", "cannot be")])
def test_check_says_what_it_cannot_check(cli, name, cause):
    done = cli("check", name)
    assert done.status == 2 and cause in done.err
