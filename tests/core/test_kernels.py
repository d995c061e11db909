import errno
import multiprocessing
import subprocess
import sys

import pytest
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from threadpoolctl import threadpool_info, threadpool_limits

from nclearn.kernels import in_threads, kernel, serial_blas, spans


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


@pytest.mark.parametrize("step", ["_save_index", "_save_data", "_load_index"])
def test_a_failing_cache_does_not_end_the_job(monkeypatch, step):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, step, fail)
    double = kernel(lambda a: 2 * a)
    assert double(2) == 4 and double.stats.cache_path is None


def test_a_kernel_compiles_once_for_all_constants_and_python_can_still_call_it():
    inner = kernel(eval("lambda a, negate: -a if negate else a"))
    outer = kernel(eval("lambda a: inner(a, True) * inner(a, False)", {"inner": inner}))
    with event.install_recorder("numba:compile") as recorder:
        assert outer(3) == -9
    assert sum(happened.is_start for _, happened in recorder.buffer) == 2
    assert inner(3, True) == -3


CALLER = """
from nclearn.kernels import kernel
{imports}

@kernel
def inner(): return {call}

@kernel
def outer(): return inner()

print(outer(), sum(outer.stats.cache_hits.values()))
"""
CALLEE = """
from nclearn.kernels import kernel
VALUE = {0}

@kernel
def value(): return {0}
"""


@pytest.mark.parametrize(
    ("imports", "call"),
    [
        ("from callee import value", "value()"),
        ("import callee", "callee.value()"),
        ("from callee import VALUE", "VALUE"),
    ],
)
def test_an_upgrade_of_another_file_leaves_no_old_machine_code(tmp_path, imports, call):
    (tmp_path / "caller.py").write_text(CALLER.format(imports=imports, call=call), "utf-8")

    def value_and_cache_hits(version):
        (tmp_path / "callee.py").write_text(CALLEE.format(version), "utf-8")
        command = [sys.executable, "-B", "caller.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True, timeout=120).split()

    assert [value_and_cache_hits(v) for v in (1, 2, 2)] == [["1", "0"], ["2", "0"], ["2", "1"]]


def test_the_blas_limit_is_lifted_by_the_last_to_leave():
    def limits():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    with serial_blas():
        pass  # loads the libraries
    with threadpool_limits(2, "blas"):
        before = limits()
        with serial_blas():
            with serial_blas():
                pass
            assert sum(limits()) < sum(before)
        assert limits() == before


def test_a_thread_that_outlives_the_main_one_works_alone():
    code = """
import os, threading
os.environ["NCLEARN_THREADS"] = "2"
from nclearn.kernels import in_threads

def late():
    threading.main_thread().join()
    print(in_threads(abs, [-1, -2, -3]))

threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout.strip() == "[1, 2, 3]", done.stderr


def test_such_a_thread_may_make_the_first_call():
    code = """
import threading, nclearn

def late():
    threading.main_thread().join()
    print(nclearn.SparseLinearRegression(alpha=9.0).fit([[0], [1], [2]], [1, 2, 3]).intercept_)

threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=280)
    assert done.stdout.strip() == "2.0", done.stderr
