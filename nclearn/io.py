"""Reading and writing files."""

from nclearn import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
