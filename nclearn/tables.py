"""What a table's columns are, and how they become numbers. The commands and estimators share it."""

from nclearn import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
