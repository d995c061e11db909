"""Learning with nonconvex penalties.

`__init__.pyi` lists the names. Each is imported on first use, so that `import nclearn` loads
neither numba nor scikit-learn.
"""

from nclearn import _lazy

_load, __dir__, __all__ = _lazy.attach(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("nclearn")
    return _load(name)
