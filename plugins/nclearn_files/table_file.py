"""An open file of rows and columns, in any format. Every reader of tables goes through it."""

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_files import sniffing
from nclearn_files.binary_formats import check_cell_count
from nclearn_files.columns import ParsedColumns, cell_text
from nclearn_files.delimited import SAMPLE_ROWS, DelimitedText, NumberedRow
from nclearn_files.dialect import Dialect
from nclearn_files.parsing import RowParser
from nclearn_files.source import Content, PathLike, decoded, source_of
from nclearn_tables import amounts
from nclearn_tables.cells import (
    MISSING,
    are_plain_numbers,
    clean,
    decimal_mark,
    is_code,
    is_number,
    is_word,
    to_number,
)
from nclearn_tables.names import quoted_name
from nclearn_tables.notes import note, option

# A sparse matrix is read as a table only if it has few cells, or at most so many for each entry.
_FEW_CELLS, _MOST_CELLS_PER_ENTRY = 10**7, 10**4
_SAMPLE_BLOCKS = 20  # of `SAMPLE_ROWS` each, from which a log's roles are guessed


class TableFile:
    """Opening the file finds its header and width from the first rows; `load` parses the rest.

    Parameters
    ----------
    is_known_name : callable, optional
        Recognises the usual names of the columns, for a file with a fixed layout such as a log.
        A sparse matrix is then read as a list of its entries.
    quiet : bool
        Give no notes.

    Attributes
    ----------
    names : list of str or None
        The header, if there is one.
    sample : list of list of str
        The first rows below it.
    delimited : DelimitedText or None
        The text, for a text file or a workbook. Its rows start on `first_line`.
    """

    def __init__(
        self,
        path: PathLike,
        dialect: Dialect,
        is_known_name: sniffing.NameTest | None = None,
        quiet: bool = False,
    ) -> None:
        self._path, self._quiet = path, quiet
        self.dialect, self.missing = dialect, dialect.missing_words
        self.is_log = bool(is_known_name)
        self.names: list[str] | None = None
        self.delimited: DelimitedText | None = None
        self.format, content = decoded(source_of(path), dialect.encoding, dialect.sheet)
        self.is_sparse = not isinstance(content, bytes | pd.DataFrame | np.ndarray)
        if dialect.sheet and self.format != "xlsx":
            self._note(f"it is no workbook, so {option('sheet=', '--sheet')} does not apply")
        if isinstance(content, bytes):
            self._open_text(content, is_known_name)
        else:
            self._open_frame(_as_frame(content, self.is_log, first=int(self.format == "mtx")))
        if not self.sample:
            raise InputError("it has a header but no rows")

    def _note(self, message: str) -> None:
        if not self._quiet:
            note(f"{self._path}: {message}")

    def _open_frame(self, frame: pd.DataFrame) -> None:
        self._frame, self.width, self.first_line = frame, frame.shape[1], 1
        if not isinstance(frame.columns, pd.RangeIndex) or self.format == "parquet":
            self.names = [str(name).strip() for name in frame.columns]
        self.sample = _text_rows(frame[:SAMPLE_ROWS])

    def _open_text(self, text: bytes, is_known_name: sniffing.NameTest | None) -> None:
        separator = "," if self.format == "xlsx" else self.dialect.delimiter
        self.delimited, rows = sniffing.sniff(text, separator)
        self.width = sniffing.usual_width(rows)
        preamble = sniffing.preamble_length(rows, self.width)
        preamble += sniffing.is_spanning_header(rows[preamble:], is_known_name)
        above, rows = rows[:preamble], rows[preamble:]
        line, first = rows[0]
        if above:
            self._note(f"the table starts on line {line}; what is above is skipped")
        if len(first) == self.width - 1 and all(map(is_word, first)):
            rows[0] = line, ["", *first]  # R leaves the column of row labels without a name
        has_header = self.dialect.header
        if has_header is None:
            has_header = sniffing.is_header(rows, is_known_name)
            if has_header and is_number(first[-1]):
                fix = option("header=False", "--no-header")
                self._note(f"line {line} is taken for the header (see {fix})")
        if has_header:
            self.names, length = self._read_header(rows)
            above, rows = rows[:length], rows[length:]
        self.first_line = above[-1][0] + 1 if above else 1
        self.sample = [self.padded(cells) for _, cells in rows]

    def _read_header(self, rows: list[NumberedRow]) -> tuple[list[str], int]:
        """The columns' names, and how many of the rows hold them."""
        (line, cells), *body = rows
        names = [name.removeprefix("# ") for name in cells]
        has_trailing_separator = not any(cells[-1] for _, cells in body)
        if any(names[self.width :]) or len(names) < self.width - has_trailing_separator:
            raise InputError(
                f"the header on line {line} has {len(names)} cells and the rows have "
                f"{self.width}; check the separator, or set {option('separator=', '--separator')}"
            )
        if body and (joined := sniffing.two_row_header(self.padded(names), body)):
            self._note(
                f"line {body[0][0]} has words above numbers, and is taken for the header's second "
                f"row (see {option('missing=', '--missing')})"
            )
            return joined, 2
        return self.padded(names), 1

    def padded(self, cells: list[str]) -> list[str]:
        """A row, padded or cut to the table's width."""
        return (cells + [""] * self.width)[: self.width]

    @property
    def keys(self) -> Sequence[Hashable]:
        """The columns' labels in a DataFrame: their names, or without a header their positions."""
        return self.names or range(self.width)

    def label(self, column: int) -> str:
        """How a message refers to a column."""
        return quoted_name((self.names and self.names[column]) or int(column))

    def load(
        self, text: Collection[int], unused: Collection[int] = (), empty_rows: bool = False
    ) -> ParsedColumns:
        """Parse every row, keeping the `text` columns as they are written. Totals are left out."""
        if not self.delimited:
            return ParsedColumns(self, self._frame)
        used = [c for c in range(self.width) if c not in unused]
        parser = RowParser(self.delimited, self.first_line, self.width, self.missing, empty_rows)
        columns = ParsedColumns(self, self._parse(parser, set(text), used))
        if self.dialect.keep_totals:
            return columns
        totals, doubtful = (", ".join(map(str, lines[:10])) for lines in columns.drop_totals(used))
        fix = option("keep_totals=True", "--keep-totals")
        if totals:
            self._note(
                f"line {totals} holds a total or mean of the others, and is left out (see {fix})"
            )
        if doubtful and not self.is_log:
            self._note(
                f"line {doubtful} may be a total of the others, but is kept; delete it if so, or "
                f"give {fix}"
            )
        return columns

    def _parse(self, parser: RowParser, text: set[int], used: list[int]) -> pd.DataFrame:
        others = [c for c in used if c not in text]
        # Semicolons are usual in the locales that write 1234 as 1.234.
        decimal = self.decimal or (None if parser.delimited.separator == ";" else ".")
        if parser.is_wide:
            return parser.parse_wide(others, decimal)
        floats = list(filter(self._is_plain_float, others)) if decimal == "." else []
        integers = [c for c in text if all(row[c].isdecimal() for row in self.sample)]
        # pandas would turn true and false into numbers.
        words = [
            c
            for c in others
            if self.starts_with_words(c) and self.sample[0][c].lower() not in ("true", "false")
        ]
        return parser.parse_tall(floats, integers, words, {*range(self.width)} - {*used})

    def spread_sample(self) -> pd.DataFrame:
        """Rows from all over the file, to guess from. It gives no errors and no notes."""
        most = _SAMPLE_BLOCKS * SAMPLE_ROWS
        if self.delimited:
            spread = self.delimited.spread_sample(self.first_line, self.width, _SAMPLE_BLOCKS)
            rows = spread or self.sample
        else:
            rows = _text_rows(self._frame[:: 1 + len(self._frame) // most])
        columns = (self._sampled_values(cells) for cells in zip(*rows, strict=True))
        table = pd.DataFrame(dict(enumerate(columns)))
        return table.set_axis(self.keys, axis=1)

    def _sampled_values(self, cells: tuple[str, ...]) -> np.ndarray:
        """A sampled column as floats if all its cells are numbers or missing, else as text."""
        codes, uniques = pd.factorize(np.array(cells, object))
        distinct = uniques.tolist()
        absent = (self.missing or MISSING) | {""}
        if self.decimal != "," and are_plain_numbers(distinct) and absent.isdisjoint(distinct):
            return uniques.astype(float)[codes]
        percent = "%" if self.format == "xlsx" else ""  # there, a percentage is a number's format
        texts = [clean(cell).removesuffix(percent) for cell in distinct]
        values = [None if {t, t.lower()} & absent else t for t in texts]
        numbers = []
        for value in values:
            number = np.nan if value is None else to_number(value, self.decimal or ".")
            if number is None or (value and is_code(value)):
                return np.array(values, object)[codes]
            numbers.append(number)
        return np.array(numbers)[codes]

    def _is_plain_float(self, column: int) -> bool:
        """Whether pandas's own parser reads the column as `ParsedColumns.numbers` would."""
        cells = [row[column] for row in self.sample]
        if (first := list(filter(None, cells[:30]))) and are_plain_numbers(first):
            return True
        is_unusual = any(is_word(c) or is_code(c) or "," in c for c in first)
        return any(map(is_number, cells)) and not is_unusual

    def starts_with_words(self, column: int) -> bool:
        """Whether the sample shows the column to be text."""
        cells = [row[column] for row in self.sample if row[column]]
        are_words = len(cells) > SAMPLE_ROWS / 2 and all(map(is_word, cells))
        return are_words and not (amounts.parse_amount(cells[0]) or amounts.example(set(cells)))

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, if it was given or the sample settles it."""
        return self.dialect.decimal or decimal_mark(c for row in self.sample for c in row)


def _text_rows(frame: pd.DataFrame) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in frame.to_numpy(object)]


def _as_frame(content: Content, as_entries: bool, first: int) -> pd.DataFrame:
    """A sparse matrix becomes dense; or its entries, with rows and columns counted from `first`."""
    if isinstance(content, pd.DataFrame):
        return content
    if isinstance(content, np.ndarray):
        return pd.DataFrame(content.astype(float))
    assert not isinstance(content, bytes)
    if as_entries:
        ids = (np.int64(first) + numbers.astype(np.int64) for numbers in (content.row, content.col))
        return pd.DataFrame(dict(zip(("user", "item", "value"), (*ids, content.data), strict=True)))
    check_cell_count(cells := content.shape[0] * content.shape[1])
    if cells > max(_FEW_CELLS, _MOST_CELLS_PER_ENTRY * content.nnz):
        raise InputError(
            f"its {content.nnz:,} entries would make a table of {cells:,} cells; "
            "if no index is wrong, save it in LIBSVM's format, which stays sparse"
        )
    return pd.DataFrame(content.toarray().astype(float))
