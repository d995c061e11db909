import pickle

import numpy as np
import pytest
from sklearn.base import clone

import nclearn
from nclearn import InputError, MatrixCompletion
from oracles import tastes

X, STARS = tastes()


@pytest.fixture(scope="module")
def model():
    return MatrixCompletion(solver="als", lists=False).fit(X, STARS)


def test_the_ratings_are_those_of_a_fit_with_lists(model):
    full = MatrixCompletion(solver="als").fit(X, STARS)
    assert np.array_equal(model.predict(X), full.predict(X))
    assert np.array_equal(model.recommend([0, 1, -5]), full.recommend([0, 1, -5], by="rating"))
    assert model.signals_ == {} and set(model.validation_) == {"rmse", "baseline_rmse"}


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.lists(0),
        lambda model: model.suggest([0]),
        lambda model: model.similar_items(0),
        lambda model: model.score_lists(X),
        lambda model: model.recommend(0, by="interest"),
    ],
)
def test_what_needs_the_lists_says_so(model, ask):
    with pytest.raises(InputError, match="fitted with lists=False"):
        ask(model)


@pytest.mark.parametrize(
    ("y", "feedback"), [(None, "auto"), (np.ones(len(X)), "auto"), (STARS, "implicit")]
)
def test_implicit_feedback_is_refused(y, feedback):
    with pytest.raises(InputError, match="lists=False fits only ratings"):
        MatrixCompletion(lists=False, feedback=feedback).fit(X, y)


def test_the_argument_does_not_hide_the_method(model):
    for copy in (clone(model), pickle.loads(pickle.dumps(model))):
        assert copy.get_params()["lists"] is False and "lists=False" in repr(copy)
    with_lists = clone(model).set_params(lists=True).fit(X, STARS)
    assert len(with_lists.lists(0, n=3)) == 3
    assert "lists" not in repr(with_lists)


def test_it_is_saved_and_takes_new_users(model, tmp_path):
    nclearn.save(model, tmp_path / "m")
    loaded = nclearn.load(tmp_path / "m")
    assert loaded.get_params() == model.get_params()
    loaded.fold_in("new", [0, 1], [5, 1]).add([("new", 2)], [4])
    listed = loaded.recommend("new", n=len(loaded.items_))
    assert set(loaded.items_) - set(listed) == {0, 1, 2}


def test_a_word_is_not_taken_for_true():
    with pytest.raises(InputError, match="True or False, not 'no'"):
        MatrixCompletion(lists="no").fit(X, STARS)
