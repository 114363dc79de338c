"""The rows of a delimited text file or of a workbook's sheets, before anything is made of them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

from bwkopt.errors import InputError, suggest
from bwkopt.tables.settings import TableSettings

DELIMITERS = ",;\t|"


class StoredNumber(NamedTuple):
    """A workbook's number, with the text that its format shows: 29.9 as "29.90", 7 as "007"."""

    text: str
    value: float


class Placeholder(StoredNumber):
    """A formula's saved 0 in a workbook that is marked as not yet calculated."""


class UnsavedFormula(str):
    """A formula that was saved without its value. As text, it is empty."""


class ErrorValue(str):
    """A workbook's error value, such as #DIV/0!."""


SheetCell = str | StoredNumber
SheetRow = Sequence[SheetCell]


def stored_cell(value: object, number_format: str = "") -> SheetCell:
    """Return a value that a workbook stores as a cell."""
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float) or not math.isfinite(value):
        return str(value)
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    if padded := re.fullmatch(r"0+(?:\.(0+))?", number_format):
        shown = f"{value:0{len(padded[0])}.{len(padded[1] or '')}f}"
        text = shown if float(shown) == value else text
    return StoredNumber(text, float(value))


def is_filled(cell: SheetCell) -> bool:
    """Return whether a cell holds anything but spaces."""
    return isinstance(cell, StoredNumber) or bool(cell.strip())


class CellRange(NamedTuple):
    """A rectangle of cells, ends included. Rows count from 1, and places in a row from 0."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def places(self) -> range:
        """The positions in a row that the range covers."""
        return range(self.left, self.right + 1)


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or text split at one delimiter."""

    file: str
    rows: Callable[[], Iterator[SheetRow]]
    """Starts at the file's first row, and yields empty rows too."""
    delimiter: str | None = None
    name: str = ""
    workbook: str = ""
    merges: tuple[CellRange, ...] = ()
    """The merged ranges, from the top down."""

    def place(self) -> str:
        """The workbook and the sheet, which `file` leaves out where there is only one."""
        return f"{self.workbook}, sheet {self.name!r}"


def chosen_sheets(visible: dict[str, bool], file: str, settings: TableSettings) -> dict[str, str]:
    """The sheet that the settings name, or else the visible ones, as messages name them."""
    names = [name for name in visible if visible[name]]
    if settings.sheet is not None:
        names = [name for name in visible if name.casefold() == settings.sheet.casefold()]
        if not names:
            hint = suggest(settings.sheet, visible)
            raise InputError(f"{file}: there is no sheet {settings.sheet!r}. {hint}")
    return {name: f"{file}, sheet {name!r}" if len(visible) > 1 else file for name in names}


def text_sheets(text: str, file: str, settings: TableSettings) -> list[Sheet]:
    """The text under each delimiter that it might use."""
    declared = re.match(r'"?sep=([^"\n])"?[,;\t ]*(?=\n|$)', text, re.IGNORECASE)
    delimiters = settings.separator or (declared[1] if declared else DELIMITERS)
    data = (text[declared.end() :] if declared else text).encode(errors="replace")
    return [Sheet(file, partial(_split, data, file, mark), mark) for mark in delimiters]


def _split(data: bytes, file: str, delimiter: str) -> Iterator[SheetRow]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True)
    done = 0
    try:
        for row in reader:
            yield row
            done += 1
    except csv.Error as error:
        raise InputError(
            f"{file}, row {done + 1}: a quotation mark is not closed where its cell ends "
            f'({error}). Put quotes round the whole cell and double those inside: "5"" nail".'
        ) from None
