"""What a table's columns are, and how they become numbers. The commands and estimators share it."""

# The names outside `__all__` are for the shipped plugins and the command, and may change.
from nclearn._looks import look as look
from nclearn.io._cells import fold as fold
from nclearn.tables._encoder import TableEncoder
from nclearn.tables._kinds import column_kinds, target_kind
from nclearn.tables._names import find_column as find_column
from nclearn.tables._names import find_columns as find_columns
from nclearn.tables._names import label as label
from nclearn.tables._names import listed as listed

__all__ = ["TableEncoder", "column_kinds", "target_kind"]
