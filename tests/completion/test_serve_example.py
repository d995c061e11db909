"""docs/examples/serve.py, on a free port of the loopback address."""

import json
import runpy
import sys
from contextlib import closing
from http.client import HTTPConnection
from threading import Thread

import pytest

import nclearn
from oracles import tastes


@pytest.fixture(scope="module")
def example(root):
    return runpy.run_path(str(root / "docs" / "examples" / "serve.py"))


@pytest.fixture(scope="module")
def server(example, tmp_path_factory):
    path = tmp_path_factory.mktemp("serve") / "model"
    nclearn.save(nclearn.MatrixCompletion(alpha=5).fit(tastes()[0]), path)
    with example["server_for"](nclearn.load(path), 0) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def get(server, target):
    with closing(HTTPConnection(*server.server_address, timeout=60)) as connection:
        connection.request("GET", target)
        response = connection.getresponse()
        assert response.getheader("Content-Type") == "application/json"
        return response.status, json.load(response)


def test_the_answers_are_the_model_s_lists(server):
    model = server.model
    assert server.server_address[0] == "127.0.0.1"
    for target, expected in [
        ("/recommend?user=4&n=3", model.recommend(4, 3)),
        ("/suggest?item=1&item=5", model.suggest([1, 5])),
        ("/similar?item=7&n=2", model.similar_items(7, 2)),
    ]:
        status, content = get(server, target)
        assert status == 200 and [row["item"] for row in content["items"]] == expected.tolist()


@pytest.mark.parametrize(
    ("target", "status", "words"),
    [
        ("/", 404, "try /recommend"),
        ("/recommend?user=nobody", 404, "no user 'nobody'"),
        ("/suggest?item=1&item=nothing", 404, "no item 'nothing'"),
        ("/similar?item=nothing", 404, "no item 'nothing'"),
        ("/recommend", 400, "one user"),
        ("/recommend?user=1&user=2", 400, "one user"),
        ("/suggest", 400, "at least one item"),
        ("/recommend?user=4&n=many", 400, "whole number"),
        ("/recommend?user=4&n=0", 400, "at least 1"),
    ],
)
def test_a_bad_request_is_explained(server, target, status, words):
    found, content = get(server, target)
    assert found == status and words in content["error"]


def test_a_model_without_lists_is_refused_at_the_start(example, tmp_path, monkeypatch, capsys):
    nclearn.save(nclearn.MatrixCompletion(alpha=50, lists=False).fit(*tastes()), tmp_path / "m")
    monkeypatch.setattr(sys, "argv", ["serve.py", str(tmp_path / "m"), "--port", "0"])
    with pytest.raises(SystemExit):
        example["main"]()
    assert "no model of lists" in capsys.readouterr().err
