"""Learning with nonconvex penalties.

`__init__.pyi` lists the names. Each is imported on first use, so that `import nclearn` loads
neither numba nor scikit-learn.
"""

from contextlib import suppress as _suppress

from nclearn import _lazy

# Our libraries need these, which refuse to load once the main thread has ended.
with _suppress(RuntimeError):
    import concurrent.futures.process as _processes  # noqa: F401
    import concurrent.futures.thread as _threads  # noqa: F401

_load, __dir__, __all__ = _lazy.attach(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("nclearn")
    return _load(name)
