"""A table in a file, in whatever way it was saved: the one route by which tables are read."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError, check_choice
from nclearn_files import foreign as _foreign
from nclearn_files import sniffing as _sniffing
from nclearn_files.columns import Columns, as_text
from nclearn_files.content import PathLike
from nclearn_files.parsing import Body
from nclearn_files.source import decoded, source_of
from nclearn_tables import amounts as _amounts
from nclearn_tables import cells as _cells
from nclearn_tables.notes import note, option

_FEW_CELLS, _SPARSEST = 10**7, 10**4  # in a sparse matrix that is read as a table; for each entry
_STRETCHES = 20  # of `SAMPLE_ROWS` each, to guess from
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Dialect:
    """What the user said about a file; None means that it is to be found out."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    missing: str | Collection[str] | None = None
    sheet: str | int | None = None
    keep_totals: bool = False

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [".", ","])
        if self.separator is not None and (
            not self.separator or set(self.separator) & set('"\r\n')
        ):
            raise InputError(f"{self.separator!r} cannot be a separator")


class Sheet:
    """Opening a sheet finds its layout from the first rows; `load` parses the rest.

    Attributes
    ----------
    names : list of str or None
        The header, if there is one.
    sample : list of list of str
        The first rows below it.
    grid : Grid or None
        The text, if it is text; its rows start on `first_line`.
    """

    def __init__(
        self,
        path: PathLike,
        dialect: Dialect,
        known: _sniffing.Known | None = None,
        quiet: bool = False,
    ) -> None:
        """With `known` names of ratings' columns, a sparse matrix is a list of its entries."""
        self.dialect, self._source = dialect, None if quiet else path
        self.is_log = bool(known)
        self.names: list[str] | None
        self.grid: _sniffing.Grid | None = None
        given = [dialect.missing] if isinstance(dialect.missing, str) else dialect.missing
        self.missing = None if given is None else {str(word).strip() for word in given}
        self.form, content = decoded(source_of(path), dialect.encoding, dialect.sheet)
        self.is_sparse = hasattr(content, "nnz")
        if dialect.sheet and self.form != "xlsx" and not quiet:
            note(f"{path}: it is no workbook, so {option('sheet=', '--sheet')} does not apply")
        if isinstance(content, bytes):
            separator = _SPELLED.get(dialect.separator or "", dialect.separator)
            self._find_layout(content, "," if self.form == "xlsx" else separator, known)
        else:
            self._frame = _as_frame(content, bool(known), first=int(self.form == "mtx"))
            named = not isinstance(self._frame.columns, pd.RangeIndex) or self.form == "parquet"
            self.names = [str(name).strip() for name in self._frame.columns] if named else None
            first = self._frame[: _sniffing.SAMPLE_ROWS].to_numpy(object)
            self.sample = [[as_text(cell) for cell in row] for row in first]
            self.width, self.first_line = self._frame.shape[1], 1
        if not self.sample:
            raise InputError("it has a header but no rows")

    def _find_layout(self, text: bytes, separator: str | None, known: Any) -> None:
        self.grid, rows = _sniffing.split(text, separator)
        self.width = _sniffing.width_of(rows)
        title = _sniffing.title_length(rows, self.width)
        title += _sniffing.heads_groups(rows[title:], known)
        skipped, rows = rows[:title], rows[title:]
        if skipped and self._source:
            note(f"{self._source}: the table starts on line {rows[0][0]}; what is above is skipped")
        line, first = rows[0]
        if len(first) == self.width - 1 and all(map(_cells.is_word, first)):
            rows[0] = line, ["", *first]  # R leaves the column of row labels without a name
        header = self.dialect.header
        if header is None:
            header = _sniffing.is_header(rows, known)
            if header and _cells.is_number(first[-1]) and self._source:
                fix = option("header=False", "--no-header")
                note(f"{self._source}: line {line} is taken for the header (see {fix})")
        self.names = None
        if header:
            skipped.append(rows.pop(0))
            self.names = [name.removeprefix("# ") for name in skipped[-1][1]]
            if any(self.names[self.width :]) or len(self.names) < self.width - self._spare(rows):
                raise InputError(
                    f"the header on line {line} has {len(self.names)} cells and the rows have "
                    f"{self.width}; check the separator, or set {option('separator=', '--separator')}"
                )
            self.names = (self.names + [""] * self.width)[: self.width]
            if rows and (names := _sniffing.joined_header(self.names, rows)):
                self.names = names
                skipped.append(rows.pop(0))
                if self._source:
                    note(
                        f"{self._source}: line {skipped[-1][0]} has words above numbers, and is "
                        f"taken for the header's second row (see {option('missing=', '--missing')})"
                    )
        self.first_line = skipped[-1][0] + 1 if skipped else 1
        self.sample = [(cells + [""] * self.width)[: self.width] for _, cells in rows]

    def _spare(self, rows: list[_sniffing.Row]) -> int:
        """1 if every row ends in a separator."""
        return int(not any(cells[-1] for _, cells in rows))

    def label(self, column: int) -> str:
        return (
            f"column {self.names[column]!r}"
            if self.names and self.names[column]
            else f"column {column + 1}"
        )

    def load(
        self, text: Collection[int], unused: Collection[int] = (), empty_rows: bool = False
    ) -> Columns:
        """Parse every row, keeping the `text` columns as they are written. Totals are left out."""
        if not self.grid:
            return Columns(self, self._frame)
        used = [c for c in range(self.width) if c not in unused]
        others = [c for c in used if c not in text]
        floats = list(filter(self._is_plain, others))
        integers = [c for c in text if all(row[c].isdecimal() for row in self.sample)]
        # pandas would turn true and false into numbers.
        words = [
            c
            for c in others
            if self.starts_with_words(c) and self.sample[0][c].lower() not in ("true", "false")
        ]
        body = Body(self.grid, self.first_line, self.width, self.missing)
        columns = Columns(self, body.parse(floats, integers, unused, empty_rows, words))
        plain, possible = ([], []) if self.dialect.keep_totals else columns.leave_out_totals(used)
        fix = option("keep_totals=True", "--keep-totals")
        if plain and self._source:
            note(
                f"{self._source}: line {', '.join(map(str, plain[:10]))} holds a total or mean of "
                f"the others, and is left out (see {fix})"
            )
        if possible and self._source and not self.is_log:
            note(
                f"{self._source}: line {', '.join(map(str, possible[:10]))} may be a total of the "
                f"others, but is kept; delete it if so, or give {fix}"
            )
        return columns

    def spread_sample(self) -> pd.DataFrame:
        """Rows from all over the file, to guess from. No cell is refused, and nothing is said."""
        most = _STRETCHES * _sniffing.SAMPLE_ROWS
        if self.grid:
            rows = self.grid.spread(self.first_line, self.width, _STRETCHES) or self.sample
        else:
            some = self._frame[:: 1 + len(self._frame) // most].to_numpy(object)
            rows = [[as_text(cell) for cell in row] for row in some]
        columns = (self._typed(cells) for cells in zip(*rows, strict=True))
        table = pd.DataFrame(dict(enumerate(columns)))
        return table.set_axis(self.names or range(self.width), axis=1)

    def _typed(self, cells: tuple[str, ...]) -> np.ndarray:
        codes, uniques = pd.factorize(np.array(cells, object))
        distinct = uniques.tolist()
        absent = (self.missing or _cells.MISSING) | {""}
        if (
            self.decimal != ","
            and _cells.are_plain_numbers(distinct)
            and absent.isdisjoint(distinct)
        ):
            return uniques.astype(float)[codes]
        texts = [_cells.clean(cell) for cell in distinct]
        values: list[Any] = [None if {t, t.lower()} & absent else t for t in texts]
        numbers = []
        for value in values:
            number = np.nan if value is None else _cells.to_number(value, self.decimal or ".")
            if number is None or (value and _cells.is_code(value)):
                return np.array(values, object)[codes]
            numbers.append(number)
        return np.array(numbers)[codes]

    def _is_plain(self, column: int) -> bool:
        """Whether pandas's own parser reads the column as `Columns.numbers` would."""
        assert self.grid
        cells = [row[column] for row in self.sample]
        odd = any(_cells.is_word(c) or _cells.is_code(c) or "," in c for c in cells[:30])
        doubtful = self.grid.separator == ";" and self.decimal is None
        return any(map(_cells.is_number, cells)) and not (odd or doubtful or self.decimal == ",")

    def starts_with_words(self, column: int) -> bool:
        cells = [row[column] for row in self.sample if row[column]]
        are_words = len(cells) > _sniffing.SAMPLE_ROWS / 2 and all(map(_cells.is_word, cells))
        return are_words and not _amounts.parts_of(cells[0])

    @cached_property
    def decimal(self) -> str | None:
        return self.dialect.decimal or _cells.decimal_mark(c for row in self.sample for c in row)


def _as_frame(content: Any, as_entries: bool, first: int) -> pd.DataFrame:
    """`first` is the number that the file gives to a sparse matrix's first row and column."""
    if isinstance(content, pd.DataFrame):
        return content
    if not hasattr(content, "nnz"):
        return pd.DataFrame(content.astype(float))
    if as_entries:
        ids = (np.int64(first) + numbers.astype(np.int64) for numbers in (content.row, content.col))
        return pd.DataFrame(dict(zip(("user", "item", "value"), (*ids, content.data), strict=True)))
    _foreign.check_cells(cells := content.shape[0] * content.shape[1])
    if cells > max(_FEW_CELLS, _SPARSEST * content.nnz):
        raise InputError(
            f"its {content.nnz:,} entries would make a table of {cells:,} cells; "
            "if no index is wrong, save it in LIBSVM's format, which stays sparse"
        )
    return pd.DataFrame(content.toarray().astype(float))
