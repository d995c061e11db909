"""What a table's columns are, and how they become numbers. The commands and estimators share it."""

from nclearn._looks import look
from nclearn.tables._encoder import TableEncoder
from nclearn.tables._kinds import column_kinds, target_kind
from nclearn.tables._names import find_column, find_columns, label, listed

__all__ = [
    "TableEncoder",
    "column_kinds",
    "find_column",
    "find_columns",
    "label",
    "listed",
    "look",
    "target_kind",
]
