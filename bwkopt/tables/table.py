"""A table of cells as they were typed, and their reading as numbers or dates."""

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.errors import InputError, capped, suggest
from bwkopt.tables.dates import fitting_orders, parse_date, without_time
from bwkopt.tables.numbers import is_ambiguous, mark_shown, parse_number
from bwkopt.tables.settings import TableSettings

_SAMPLE = 2000


def header_key(header: str) -> str:
    """What is left of a header without case and spacing: "Mean Demand" matches `mean_demand`."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", header).casefold())


@dataclass(frozen=True, eq=False)
class InputColumn:
    """A column of a table, in which row i holds `labels[codes[i]]`.

    Each distinct cell is kept, and converted, only once.
    """

    header: str
    codes: NDArray[np.integer]
    labels: list[str]
    stored: Floats
    """For each label, the number that a workbook stores behind it; NaN for text."""

    def text(self) -> list[str]:
        """Every row's cell as typed, without padding. An empty cell is ""."""
        return [self.labels[code] for code in self.codes.tolist()]

    def empty(self) -> Flags:
        """Return whether each row's cell is empty."""
        return np.array([not label for label in self.labels], dtype=bool)[self.codes]

    def take(self, rows: Ints) -> "InputColumn":
        """Return the column of these rows alone, without the labels that they do not use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        labels = list(compress(self.labels, used.tolist()))
        renumbered = (np.cumsum(used) - 1).astype(codes.dtype)[codes]
        return InputColumn(self.header, renumbered, labels, self.stored[used])

    @cached_property
    def typed(self) -> list[str]:
        """The labels that are text in the file, so that their meaning depends on their spelling."""
        return [self.labels[code] for code in np.flatnonzero(np.isnan(self.stored)).tolist()]


def text_column(header: str, codes: NDArray[np.integer], labels: list[str]) -> InputColumn:
    """Return a column that is made of text alone."""
    return InputColumn(header, codes, labels, np.full(len(labels), np.nan))


class UnreadableColumn(InputColumn):
    """A column with cells whose values are unknown. Reading its rows raises `InputError`.

    The error waits until then because only the caller knows which columns it uses.
    """

    problems: list[str]

    def __init__(self, column: InputColumn, problems: list[str]) -> None:
        vars(self).update(
            header=column.header, labels=column.labels, stored=column.stored, problems=problems
        )

    @property
    def codes(self) -> NDArray[np.integer]:
        """Raise the column's errors, since its rows cannot be read."""
        raise InputError(*self.problems)

    def take(self, rows: Ints) -> InputColumn:
        """Return the column itself, since it has no rows to choose from."""
        return self

    @property
    def is_unknown(self) -> bool:
        """Whether it shows nothing but error values, so that it could hold figures or text."""
        return all(not label or label.startswith("#") for label in self.labels)


@dataclass(frozen=True, eq=False)
class InputTable:
    """The named columns of a file, without its title rows and empty rows."""

    file: str
    rows: Ints
    """Each row's number in the file, as a spreadsheet shows it."""
    columns: tuple[InputColumn, ...]
    headers: tuple[str, ...]
    """All of the file's headers, as typed, including those of columns that were not kept."""
    settings: TableSettings
    delimiter: str | None
    """None for a workbook."""

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> InputColumn | None:
        """The column with this header, in any case and spacing. An exact match comes first."""
        matches = [c for c in self.columns if header_key(c.header) == header_key(name)]
        return next((c for c in matches if c.header == name), matches[0] if matches else None)

    def column(self, name: str) -> InputColumn:
        """Like `find`, but a missing column is an `InputError`."""
        if (column := self.find(name)) is None:
            raise InputError(
                f"{self.file}: there is no column {name!r}. {suggest(name, self.headers)}"
            )
        return column

    def place(self, index: int, column: InputColumn | None = None) -> str:
        """Where the row at `index`, or one of its cells, is in the file."""
        row = f"{self.file}, row {self.rows[index]}"
        return f"{row}, column {column.header!r}" if column else row

    def cell_errors(self, column: InputColumn, bad: Flags, message: str) -> list[str]:
        """A message for each bad cell: its place, its value, then `message` ("is ...")."""
        indices = np.flatnonzero(bad)
        return capped(
            (f"{self.place(i, column)}: {_quoted(column, i)} {message}" for i in map(int, indices)),
            len(indices),
            lambda count: (
                f"{self.file}, column {column.header!r}: {count} more rows have "
                f"the same error, up to row {self.rows[indices[-1]]}."
            ),
        )

    def numbers(self, column: InputColumn, problems: list[str], *, required: bool = True) -> Floats:
        """The column as finite numbers. An empty cell is NaN, and so is one in `problems`."""
        mark = self._decimal_mark(column)
        if mark is None and (text := next(filter(is_ambiguous, column.typed), None)):
            spell = self.settings.spell
            problems.append(
                f"{self._first_place(column, text)}: {text!r} is {parse_number(text, '.'):g} with "
                f"a decimal point and {parse_number(text, ','):g} with a decimal comma. "
                f"Set {spell('decimal', '.')} or {spell('decimal', ',')}."
            )
            return np.full(len(self), np.nan)
        mark = mark or "."
        values = column.stored.copy()
        values[np.isnan(values)] = [parse_number(text, mark) for text in column.typed]
        values = values[column.codes]
        example = f"Write one such as 1234{mark}5."
        problems += self._unread(column, np.isnan(values), required, "number", example)
        return values

    def dates(
        self, column: InputColumn, problems: list[str], *, required: bool = True
    ) -> NDArray[np.datetime64]:
        """The column as days. An empty cell is NaT, and so is one in `problems`."""
        texts = [without_time(label) for label in column.labels]
        distinct = list(dict.fromkeys(texts))
        readings = self._date_readings(column, distinct)
        (order, dates), *others = readings.items()
        for other_order, other_dates in others:
            for text, one, other in zip(distinct, dates, other_dates, strict=True):
                if one != other:
                    spell = self.settings.spell
                    label = column.labels[texts.index(text)]
                    problems.append(
                        f"{self._first_place(column, label)}: {label!r} is {one or 'no date'} with "
                        f"{spell('date_order', order)} and {other or 'no date'} with "
                        f"{spell('date_order', other_order)}. Set the one that is right."
                    )
                    return np.full(len(self), "NaT", "datetime64[D]")
        position = {text: i for i, text in enumerate(distinct)}
        by_label = np.array([position[text] for text in texts], dtype=np.int64)
        days = np.array(dates, "datetime64[D]")[by_label][column.codes]
        example = "Write one such as 2024-07-31, or in the order of the other rows."
        problems += self._unread(column, np.isnat(days), required, "date", example)
        return days

    def _unread(
        self, column: InputColumn, missing: Flags, required: bool, what: str, fix: str
    ) -> list[str]:
        empty = column.empty()
        blanks = self.cell_errors(
            column, empty & required, f"is empty. Give a {what} or delete the row."
        )
        return self.cell_errors(column, missing & ~empty, f"is not a {what}. {fix}") + blanks

    def _first_place(self, column: InputColumn, label: str) -> str:
        return self.place(int(np.argmax(column.codes == column.labels.index(label))), column)

    def _decimal_mark(self, column: InputColumn) -> str | None:
        """The setting, or else what the column shows, or else what the rest of the file shows."""
        if mark := self.settings.decimal or mark_shown(column.typed):
            return mark
        if self.delimiter == "," and not any("," in text for text in column.typed):
            return None if "," in self._marks_shown else "."
        return next(iter(self._marks_shown)) if len(self._marks_shown) == 1 else None

    @cached_property
    def _marks_shown(self) -> set[str]:
        marks = set()
        for column in self.columns:
            texts = [text for text in column.typed[:_SAMPLE] if text]
            mark = mark_shown(texts)
            if mark and not any(math.isnan(parse_number(text, mark)) for text in texts):
                marks.add(mark)
        return marks

    def _date_readings(self, column: InputColumn, texts: list[str]) -> dict[str, list[date | None]]:
        """The dates under each order that the settings, the column and its neighbours allow."""
        if order := self.settings.date_order:
            return {order: [parse_date(text, order) for text in texts]}
        readings = fitting_orders(texts)
        for other in self.columns:
            sample = [without_time(label) for label in other.labels[:_SAMPLE] if label]
            if len(readings) > 1 and other is not column and sample:
                shown = {o for o in readings if all(parse_date(text, o) for text in sample)}
                readings = {o: dates for o, dates in readings.items() if o in (shown or readings)}
        return readings


def _quoted(column: InputColumn, index: int) -> str:
    label = column.labels[column.codes[index]]
    return repr(label[:60] + "..." * (len(label) > 60)) if label else "the cell"
