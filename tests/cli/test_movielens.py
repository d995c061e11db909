import subprocess
import sys
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest


@pytest.fixture
def script(root):
    def call(name, *arguments):
        command = [sys.executable, root / "apps" / "movielens" / f"{name}.py", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=280)

    return call


@pytest.fixture
def server(root, tmp_path):
    with zipfile.ZipFile(tmp_path / "ml-latest-small.zip", "w") as archive:
        archive.write(root / "data" / "ratings.csv", "ml-latest-small/ratings.csv")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()


def test_a_set_is_downloaded_once(script, server, tmp_path):
    source = "--url", server, "--cache", tmp_path / "cache"
    first = script("evaluate", "ml-latest-small", *source).stdout
    assert float(first.split()[2]) < 0.8
    (tmp_path / "ml-latest-small.zip").unlink()
    assert script("evaluate", "ml-latest-small", *source).stdout[:20] == first[:20]
    absent = script("evaluate", "ml-1m", *source)
    assert absent.returncode == 2 and "404" in absent.stderr


def test_the_papers_table(script, root):
    rows = [line.split() for line in script("reproduce", root / "data").stdout.splitlines()[1:]]
    assert [row[0] for row in rows] == ["n2c-fw", "fancl", "als", "als"]
    assert int(rows[0][3]) < int(rows[3][3]) and float(rows[0][2]) < float(rows[3][2])


def test_recommending_to_a_newcomer(script, root):
    lines = script("recommend", root / "data", "--rate", "1", "5", "-n", "3").stdout.splitlines()
    assert len(lines) == 3 and all("The " in line for line in lines)
