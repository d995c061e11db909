import io
import json
import zipfile

import numpy as np
import pytest

import nclearn
from nclearn import InputError
from oracles import Arctan, low_rank

MATRIX, SEEN = low_rank(12, 10, 2)
X, y = np.argwhere(SEEN), MATRIX[SEEN]


@pytest.fixture
def saved(tmp_path):
    penalty, solver = nclearn.get_penalty("geman", theta=3.0), nclearn.get_solver("als")
    model = nclearn.MatrixCompletion(penalty, 4.0, solver=solver).fit(X, y)
    nclearn.save(model, tmp_path / "model")
    return model, tmp_path / "model"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, change(content) if member == name else content)


def test_a_loaded_model_is_whole(saved):
    model, path = saved
    loaded = nclearn.load(path)
    assert loaded.get_params() == model.get_params()
    assert np.array_equal(loaded.history_, model.history_)
    for each in (model, loaded):
        each.fold_in("new", [1, 2], [0.5, 1.0])
    assert np.array_equal(loaded.recommend(["new", 3], 2), model.recommend(["new", 3], 2))


def test_a_newer_version_is_refused(saved):
    rewrite(saved[1], "model.json", lambda text: json.dumps(json.loads(text) | {"version": 99}))
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        nclearn.load(saved[1])


def test_a_missing_plugin_is_named(saved):
    theirs = b'"odd", "distribution": "their-plugin"'
    rewrite(
        saved[1], "model.json", lambda t: t.replace(b'"geman", "distribution": "nclearn"', theirs)
    )
    with pytest.raises(InputError, match="penalty 'odd' from the plugin their-plugin"):
        nclearn.load(saved[1])


def test_a_pickled_array_is_not_unpickled(saved):
    pickled = io.BytesIO()
    np.lib.format.write_array(pickled, np.array([{}]), version=(2, 0))
    rewrite(saved[1], "0.npy", lambda _: pickled.getvalue())
    with pytest.raises(InputError, match="damaged"):
        nclearn.load(saved[1])


def test_a_truncated_file_is_named(saved):
    saved[1].write_bytes(saved[1].read_bytes()[:-50])
    with pytest.raises(InputError, match="model is damaged"):
        nclearn.load(saved[1])


def test_what_cannot_be_saved_leaves_the_old_file(saved):
    before = saved[1].read_bytes()
    with pytest.raises(InputError, match="Arctan: no installed plugin"):
        nclearn.save(nclearn.MatrixCompletion(Arctan()), saved[1])
    assert saved[1].read_bytes() == before


def test_a_file_of_format_1_still_opens(root):
    model = nclearn.load(root / "tests" / "fixtures" / "completion-v1.nclearn")
    expected = [-0.019236896816641938, 0.3729114692197397, 0.07338831763882016]
    assert model.predict([("u0", 1), ("u5", 3), ("new", 2)]) == pytest.approx(expected)
