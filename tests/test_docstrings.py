import doctest
import inspect

import pytest

import nclearn

JOBS = [
    *(name for plugin in nclearn.plugins() for name in plugin.offers.get("model", {})),
    *("deblur", "denoise", "restore", "solve", "TotalVariation"),
]


@pytest.mark.parametrize("name", JOBS)
def test_each_job_has_an_example_that_runs_and_its_references(name):
    text = inspect.getdoc(getattr(nclearn, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed and "References" in text
