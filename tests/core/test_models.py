import io
import json
import zipfile
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import model_selection
from sklearn.model_selection import (
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
)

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
    rewrite(saved[1], "model.json", lambda text: json.dumps(json.loads(text) | {"version": 5}))
    with pytest.raises(InputError, match=r"version 5.*upgrade"):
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
    if kind == "RobustPCA":
        return nclearn.RobustPCA(penalty).fit(MATRIX), lambda model: model.decompose(MATRIX)[0]
    if kind == "RobustSparseCoder":
        return nclearn.RobustSparseCoder(
            FEATURES[:9], penalty
        ).fit(), lambda model: model.transform(FEATURES)
    model = getattr(nclearn, kind)(
        penalty, 0.05, groups=groups, ridge=0.1, cv=5 if "Trans" in kind else KFold(3)
    )
    if kind == "SparseLinearRegression":
        return model.fit(FRAME, TARGET), lambda model: model.predict(FRAME)
    if kind == "SparseCoxRegression":
        model.fit(FRAME, np.c_[np.exp(TARGET), np.arange(40) % 4 > 0])
        return model, lambda model: np.c_[model.predict(FRAME), model.predict_survival(FRAME, 1)]
    extra = {"X_unlabeled": FRAME + 0.1} if "Trans" in kind else {}
    model.fit(FRAME, np.take(names, LABELS), **extra)
    return model, lambda model: np.c_[
        model.predict(FRAME).astype(object), model.predict_proba(FRAME)
    ]


KINDS = [name for plugin in nclearn.plugins() for name in plugin.offers.get("model", {})]
OLD_KINDS = [kind for kind in KINDS if kind not in ("RobustPCA", "SparseCoxRegression")]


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


@pytest.mark.parametrize(
    ("kind", "version"), [*product(OLD_KINDS, [1, 2]), *product(KINDS, [3, 4])]
)
def test_a_file_of_each_format_still_gives_its_answers(root, kind, version):
    folder = root / "tests" / "fixtures"
    _, answers = fitted(kind, "lsp", None, ["no", "sí"])
    found = answers(nclearn.load(folder / f"{kind}-v{version}.nclearn"))[:4]
    expected = np.array(
        json.loads((folder / f"answers-v{version}.json").read_text("utf-8"))[kind], object
    )
    # The coder solves anew each time, so it agrees only to its tolerance.
    slack = 0.05 if kind == "RobustSparseCoder" else 1e-6
    assert found.ravel().tolist() == pytest.approx(expected.ravel().tolist(), abs=slack)


def manifest(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("model.json"))


@pytest.mark.parametrize("kind", KINDS)
def test_each_estimator_lists_all_that_it_learns(tmp_path, kind):
    model, _ = fitted(kind, "lsp", None, ["no", "sí"])
    nclearn.save(model, tmp_path / "model")
    assert manifest(tmp_path / "model")["model"]["fitted"] == {}
    unsaved = vars(model).keys() - vars(nclearn.load(tmp_path / "model")).keys()
    assert unsaved <= {"_indexes"}  # rebuilt on demand


@pytest.mark.parametrize("kind", OLD_KINDS)
def test_migration_loses_nothing(root, tmp_path, kind):
    old = root / "tests" / "fixtures" / f"{kind}-v1.nclearn"
    nclearn.save(nclearn.load(old), tmp_path / "new")
    before, loaded = manifest(old)["model"]["fitted"], nclearn.load(tmp_path / "new")
    assert all(hasattr(loaded, name) for name in before if not name.startswith("_"))
    if kind != "MatrixCompletion":  # whose private state is regrouped, and is tested below
        after = manifest(tmp_path / "new")["model"]["state"]
        assert {name.strip("_") for name in before} == set(after)


def test_ratings_of_format_1_recommend_and_fold_in_as_they_did(root):
    folder = root / "tests" / "fixtures"
    model = nclearn.load(folder / "MatrixCompletion-v1.nclearn").fold_in(99, [1, 2], [0.5, 1.0])
    expected = json.loads((folder / "more-answers-v1.json").read_text("utf-8"))
    assert model.recommend([0, 3, 99], 2).tolist() == expected["recommended"]
    assert model.predict([[99, 4]]) == pytest.approx(expected["folded in"])


def test_the_commands_model_of_format_1_predicts_as_it_did(root, cli):
    folder = root / "tests" / "fixtures"
    done = cli(
        "predict", folder / "command-v1.nclearn", root / "data" / "patients-test.csv", "--json"
    )
    expected = json.loads((folder / "more-answers-v1.json").read_text("utf-8"))
    assert json.loads(done.out)["predictions"] == expected["command"]


SPLITTERS = [
    KFold(3, shuffle=True, random_state=1),
    ShuffleSplit(2, test_size=0.3, random_state=2),
    TimeSeriesSplit(3, gap=1),
    LeaveOneOut(),
    PredefinedSplit(np.arange(40) % 3),
]


def test_splitters_split_alike_from_either_format(root, tmp_path):
    model = nclearn.SparseLinearRegression(cv=SPLITTERS)
    model.mine_ = "a user's own"
    nclearn.save(model, tmp_path / "model")
    assert "_default_test_size" not in str(manifest(tmp_path / "model"))
    for path in (tmp_path / "model", root / "tests" / "fixtures" / "splitters-v1.nclearn"):
        loaded = nclearn.load(path)
        assert loaded.mine_ == "a user's own"
        for found, splitter in zip(loaded.cv, SPLITTERS, strict=True):
            assert str(list(found.split(FEATURES))) == str(list(splitter.split(FEATURES)))


def test_a_private_attribute_can_be_renamed(saved, monkeypatch):
    renamed = nclearn.MatrixCompletion.saved_state | {"users": "_people"}
    monkeypatch.setattr(nclearn.MatrixCompletion, "saved_state", renamed)
    assert np.array_equal(nclearn.load(saved[1])._people, saved[0].users_)


def test_rankings_priors_mixtures_and_dates_of_format_2_answer_as_they_did(root):
    folder = root / "tests" / "fixtures"
    expected = json.loads((folder / "more-answers-v2.json").read_text("utf-8"))
    for name, ratings in (("averaged", [5, 1, 4]), ("clicks", None)):
        model = nclearn.load(folder / f"{name}-v2.nclearn").fold_in("new", [1, 2, 3], ratings)
        assert model.recommend([4, "new", "unseen"], 4).tolist() == expected[name]["lists"]
        assert model.predict([(4, 7), ("new", 7)]) == pytest.approx(
            expected[name]["values"], rel=1e-4
        )
    row = pd.DataFrame(
        {"day": ["05/03/2021"], "kind": [None], "x": [1.5], "z": [np.nan], "t": [0.5]}
    )
    assert (
        nclearn.load(folder / "mixtures-v2.nclearn").fills(row)[["kind", "z"]].to_numpy().tolist()
        == expected["fills"]
    )
    assert nclearn.load(folder / "command-v2.nclearn").predict(row) == pytest.approx(
        expected["counts"]
    )


def answers_of_format_3(folder):
    """Of the parts that version 3 added: lists by time, series, and curves with a tuned ridge."""
    shop, series, bent = (
        nclearn.load(folder / f"{name}-v3.nclearn") for name in ("shop", "series", "curves")
    )
    days = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=4), "x": [0, np.nan, 1, 2]})
    shop.add([(3, 7)], times=[5000])
    return {
        "lists": shop.lists([3, 5], 3)["score"].tolist(),
        "suggested": np.ravel(shop.suggest([1, 2], 3)).tolist(),
        "series": series.fills(days)["x"].dropna().tolist(),
        "curves": [*bent.predict(FEATURES[:3, :2]), bent.ridge_],
    }


def test_lists_series_and_curves_of_format_3_answer_as_they_did(root):
    folder = root / "tests" / "fixtures"
    expected = json.loads((folder / "more-answers-v3.json").read_text("utf-8"))
    for name, found in answers_of_format_3(folder).items():
        assert found == pytest.approx(expected[name], rel=1e-3), name


def answers_of_format_4(folder):
    """Of the parts that version 4 added: strata, baselines, and straight effects among curves."""
    study = nclearn.load(folder / "study-v4.nclearn")
    rows = pd.DataFrame({"arm": ["low", "high"], "age": [0.5, 9], "dose": 1.5, "site": ["N", "S"]})
    return study.predict_survival(rows, [0.2, 1]).ravel().tolist(), study.selected_


def test_a_study_of_format_4_answers_as_it_did(root):
    folder = root / "tests" / "fixtures"
    chances, selected = answers_of_format_4(folder)
    expected = json.loads((folder / "more-answers-v4.json").read_text("utf-8"))
    assert chances == pytest.approx(expected[0], rel=1e-6) and selected == expected[1]


@pytest.mark.parametrize("name", ["RepeatedKFold", "RepeatedStratifiedKFold"])
def test_repeated_splitters_are_kept(tmp_path, name):
    splitter = getattr(model_selection, name)(n_splits=3, n_repeats=2, random_state=1)
    nclearn.save(nclearn.SparseLinearRegression(cv=splitter), tmp_path / "model")
    rows = np.arange(12), np.arange(12) % 2
    found = nclearn.load(tmp_path / "model").cv
    assert str(list(found.split(*rows))) == str(list(splitter.split(*rows)))


def test_a_splitter_of_ones_own_is_named_as_the_cause(tmp_path):
    class Own(model_selection.KFold):
        pass

    with pytest.raises(nclearn.InputError, match=r"Own: .*splitters"):
        nclearn.save(nclearn.SparseLinearRegression(cv=Own()), tmp_path / "model")


def test_set_output_is_kept(tmp_path):
    coder = nclearn.RobustSparseCoder(np.eye(3)).set_output(transform="pandas")
    nclearn.save(coder, tmp_path / "model")
    assert isinstance(nclearn.load(tmp_path / "model").transform(np.eye(3)), pd.DataFrame)
