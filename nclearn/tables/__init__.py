"""What a table's columns are, and how they become numbers. The commands and estimators share it."""

from typing import TYPE_CHECKING, Any

# The names outside `__all__` are for the shipped plugins and the command, and may change.
from nclearn._cells import as_id as as_id
from nclearn._cells import fold as fold
from nclearn._looks import look as look
from nclearn.tables._amounts import spelled as spelled
from nclearn.tables._kinds import holds_numbers as holds_numbers
from nclearn.tables._names import find_column as find_column
from nclearn.tables._names import find_columns as find_columns
from nclearn.tables._names import label as label
from nclearn.tables._names import listed as listed
from nclearn.tables._schema import Schema, column_kinds
from nclearn.tables._schema import as_state as as_state
from nclearn.tables._schema import from_state as from_state
from nclearn.tables._schema import of_table as of_table
from nclearn.tables._schema import zeros_may_be_gaps as zeros_may_be_gaps
from nclearn.tables._series import as_times as as_times
from nclearn.tables._series import date_form as date_form
from nclearn.tables._series import series_of as series_of
from nclearn.tables._subjects import agree_beyond_chance as agree_beyond_chance
from nclearn.tables._subjects import can_be_folded as can_be_folded
from nclearn.tables._subjects import labels_of as labels_of
from nclearn.tables._subjects import subject_of as subject_of
from nclearn.tables._subjects import with_subject as with_subject
from nclearn.tables._survival import censored_pair as censored_pair
from nclearn.tables._survival import event_value as event_value
from nclearn.tables._survival import spelling as spelling
from nclearn.tables._survival import time_among as time_among
from nclearn.tables._values import feedback_of as feedback_of
from nclearn.tables._values import target_kind
from nclearn.tables._values import usual_target as usual_target

if TYPE_CHECKING:
    from nclearn.tables._encoder import TableEncoder

__all__ = ["Schema", "TableEncoder", "column_kinds", "target_kind"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """The encoder loads scikit-learn, which the readers do without."""
        if name != "TableEncoder":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from nclearn.tables._encoder import TableEncoder

        return TableEncoder
