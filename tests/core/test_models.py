import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.model_selection import KFold

import nclearn
from nclearn import InputError
from oracles import PENALTIES, Arctan, low_rank, sparse_truth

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


FEATURES, TARGET, LABELS = sparse_truth(40, 6)
FRAME = pd.DataFrame(FEATURES).add_prefix("x")
GROUPS = [
    None,
    [0, 0, 1, 1, 2, None],
    {"a": ["x0", "x1"], "b": ["x1", "x2"]},
    nclearn.quadtree((2, 3)),
]


def fitted(kind, penalty, groups, names):
    """A model, and a function for its answers."""
    if kind == "MatrixCompletion":
        return nclearn.MatrixCompletion(penalty, 3.0).fit(X, y), lambda model: model.predict(X)
    if kind == "LowRankImputer":
        holed = np.where(SEEN, MATRIX, np.nan)
        return nclearn.LowRankImputer(penalty, 3.0).fit(holed), lambda model: model.transform(holed)
    if kind == "RobustSparseCoder":
        return nclearn.RobustSparseCoder(
            FEATURES[:9], penalty
        ).fit(), lambda model: model.transform(FEATURES)
    model = getattr(nclearn, kind)(
        penalty, 0.05, groups=groups, ridge=0.1, cv=5 if "Trans" in kind else KFold(3)
    )
    if kind == "SparseLinearRegression":
        return model.fit(FRAME, TARGET), lambda model: model.predict(FRAME)
    extra = {"X_unlabeled": FRAME + 0.1} if "Trans" in kind else {}
    model.fit(FRAME, np.take(names, LABELS), **extra)
    return model, lambda model: np.c_[
        model.predict(FRAME).astype(object), model.predict_proba(FRAME)
    ]


KINDS = [name for plugin in nclearn.plugins() for name in plugin.offers.get("model", {})]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(
    penalty=st.sampled_from([*PENALTIES, nclearn.get_penalty("lp", epsilon=0.1)]),
    groups=st.sampled_from(GROUPS),
    names=st.sampled_from([["no", "sí"], [False, True], [-1.0, 1.0], np.array(["a", "b"], object)]),
)
def test_every_estimator_answers_the_same_after_loading(
    tmp_path_factory, kind, penalty, groups, names
):
    model, answers = fitted(kind, penalty, groups, names)
    nclearn.save(model, path := tmp_path_factory.getbasetemp() / "model")
    assert np.array_equal(answers(nclearn.load(path)), answers(model))


@settings(max_examples=300)
@given(place=st.floats(0, 1), length=st.integers(0, 40), replacement=st.binary(max_size=4))
def test_a_damaged_file_is_refused_or_still_right(
    root, tmp_path_factory, place, length, replacement
):
    sound = root / "tests" / "fixtures" / "MatrixCompletion-v1.nclearn"
    content, path = sound.read_bytes(), tmp_path_factory.getbasetemp() / "damaged"
    start = int(place * len(content))
    path.write_bytes(content[:start] + replacement + content[start + length :])
    try:
        model = nclearn.load(path)
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert np.array_equal(model.user_factors_, nclearn.load(sound).user_factors_)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_of_format_1_still_gives_its_answers(root, kind):
    folder = root / "tests" / "fixtures"
    _, answers = fitted(kind, "lsp", None, ["no", "sí"])
    found = answers(nclearn.load(folder / f"{kind}-v1.nclearn"))[:4]
    expected = np.array(json.loads((folder / "answers-v1.json").read_text())[kind], object)
    # The coder solves anew each time, so it agrees only to its tolerance.
    slack = 0.05 if kind == "RobustSparseCoder" else 1e-6
    assert found.ravel().tolist() == pytest.approx(expected.ravel().tolist(), abs=slack)
