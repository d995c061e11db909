"""Notes to the user, which name Python's argument in Python and the flag under the command."""

import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack

from nclearn import InputError, NclearnWarning

# Control characters, those that reorder text, and the halves of undecodable file names.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LIBRARIES = "nclearn", "sklearn"  # whose wrappers stand between the user and an estimator
# One entry for each command that is running. It is the whole process's, so that the command's
# threads see it too.
_running_commands: list[None] = []


@contextmanager
def naming_flags() -> Iterator[None]:
    """Inside this, `option` gives the command's flags."""
    _running_commands.append(None)
    try:
        yield
    finally:
        _running_commands.pop()


def option(argument: str, flag: str) -> str:
    """How this user would spell an option: `option("keep_totals=True", "--keep-totals")`."""
    return flag if _running_commands else argument


def printable(text: object) -> str:
    """`text` with everything that a terminal would act on spelled out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def note(message: str) -> None:
    """Tell the user something about their data, at the line where they called the library."""
    callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    depth = len(list(takewhile(lambda module: module.startswith(_LIBRARIES), callers)))
    warnings.warn(message, NclearnWarning, stacklevel=depth + 1)


class CellError(InputError):
    """A complaint about one `row` of a table, by its label. A file's reader adds the line."""

    def __init__(self, message: str, row: Hashable = None) -> None:
        super().__init__(message)
        self.row = row


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put a file's name in front of any complaint about its contents."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
