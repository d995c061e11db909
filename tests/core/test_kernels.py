import multiprocessing

import pytest

from nclearn.kernels import in_threads, kernel, spans


def squares():
    return in_threads(lambda n: sum(in_threads(abs, [n] * n)), range(20))


def test_nested_work_keeps_its_order():
    assert squares() == [n * n for n in range(20)]


def test_an_error_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda n: 1 / (n - 7), range(20))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_pool_works_after_a_fork():
    expected = squares()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(squares).get(timeout=60) == expected


def test_spans_cover_the_range(monkeypatch):
    monkeypatch.setenv("NCLEARN_THREADS", "3")
    assert spans(10) == [(0, 3), (3, 6), (6, 10)]
    assert spans(10, smallest=6) == [(0, 10)]


def test_kernels_run_where_nothing_can_be_cached():
    # A function without a source file has no cache folder, as on a read-only installation.
    assert kernel(eval("lambda a: a + 1"))(2) == 3
