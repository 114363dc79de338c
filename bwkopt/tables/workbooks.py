"""The sheets of an XLSX workbook, read row by row."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from bwkopt.core import limits
from bwkopt.errors import InputError
from bwkopt.tables.settings import TableSettings
from bwkopt.tables.sheets import (
    CellRange,
    ErrorValue,
    Placeholder,
    Sheet,
    SheetCell,
    SheetRow,
    StoredNumber,
    UnsavedFormula,
    chosen_sheets,
    stored_cell,
)

_CHUNK_BYTES = 1 << 20
_MERGE = re.compile(rb"""mergeCell(?<=[<:]mergeCell)\s[^<>]*?ref\s*=\s*["']([^"'<>]+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")


def workbook_sheets(data: bytes, file: str, settings: TableSettings) -> list[Sheet]:
    """The sheet that the settings name, or else every visible one."""
    book, uncalculated = _open_workbook(data, file)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    visible = {name: sheet.sheet_state == "visible" for name, sheet in sheets.items()}
    return [
        Sheet(
            place,
            partial(_sheet_rows, sheets[name], file, uncalculated),
            name=name,
            workbook=file,
            merges=_merges(sheets[name], file),
        )
        for name, place in chosen_sheets(visible, file, settings).items()
    ]


def _open_workbook(data: bytes, file: str) -> tuple[Any, bool]:
    """The workbook, and whether it asks for its formulas to be calculated when it is opened."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.require_at_most(
            f"{file}: bytes once unpacked", unpacked, limits.FILE_BYTES, "Save it as CSV."
        )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # openpyxl reports this flag as set where the file leaves it out.
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        return book, any(map(_RECALCULATE.search, parts))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets any error of its ZIP and XML parsers through.
        raise _damaged(file, error) from None


def _damaged(file: str, error: Exception) -> InputError:
    return InputError(
        f"{file}: this is not a readable XLSX workbook ({error}). Save it again as XLSX or CSV."
    )


def _merges(sheet: Any, file: str) -> tuple[CellRange, ...]:
    """The merged ranges. They follow the rows in the XML, which is searched to save parsing it."""
    references, rest = [], b""
    try:
        with sheet._get_source() as source:
            while chunk := source.read(_CHUNK_BYTES):
                text = rest + chunk.replace(b"\0", b"")  # The XML may be in UTF-16.
                whole, _, rest = text.rpartition(b">")
                references += _MERGE.findall(whole)
        return tuple(sorted({_cell_range(reference.decode()) for reference in references}))
    except Exception as error:
        raise _damaged(file, error) from None


def _cell_range(reference: str) -> CellRange:
    left, top, right, bottom = range_boundaries(reference)
    return CellRange(top or 1, bottom or 2**20, (left or 1) - 1, (right or 2**14) - 1)


def _sheet_rows(sheet: Any, file: str, uncalculated: bool) -> Iterator[SheetRow]:
    try:
        with sheet._get_source() as source:
            yield from _SheetParser(source, sheet, uncalculated).rows()
    except Exception as error:
        raise _damaged(file, error) from None


class _SheetParser(WorkSheetParser):
    """openpyxl's streaming parser, extended to see both a formula and its saved value."""

    def __init__(self, source: Any, sheet: Any, uncalculated: bool) -> None:
        book = sheet.parent
        super().__init__(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        self._sheet, self._uncalculated = sheet, uncalculated
        self._unsaved_arrays: list[CellRange] = []

    def rows(self) -> Iterator[SheetRow]:
        """Every row from the first. The size that the sheet states is ignored: it may be wrong."""
        done = 0
        for number, cells in self.parse():
            if number <= done:
                raise ValueError(f"row {number} is out of order")
            for skipped in range(done + 1, number):
                yield self._row(skipped, {})
            yield self._row(number, dict(cells))
            done = number

    def _row(self, number: int, cells: dict[int, SheetCell]) -> SheetRow:
        if self._unsaved_arrays:  # Only the first cell of an array formula need be in the file.
            self._unsaved_arrays = [a for a in self._unsaved_arrays if a.bottom >= number]
            for array in self._unsaved_arrays:
                if array.top <= number:
                    cells |= {place: cells.get(place) or UnsavedFormula() for place in array.places}
        return [cells.get(place, "") for place in range(max(cells, default=-1) + 1)]

    def parse_cell(self, element: Any) -> tuple[int, SheetCell]:
        """The cell's place in its row, and its content."""
        cell = ReadOnlyCell(self._sheet, **super().parse_cell(element))
        place, content = cell.column - 1, _content(cell)
        if (formula := element.find(FORMULA_TAG)) is None:
            return place, content
        is_saved_text = cell.data_type == "str" and element.find(VALUE_TAG) is not None
        if cell.value is None and not is_saved_text:
            if formula.get("t") in ("array", "dataTable") and formula.get("ref"):
                self._unsaved_arrays.append(_cell_range(formula.get("ref")))
            return place, UnsavedFormula()
        if self._uncalculated and isinstance(content, StoredNumber) and content.value == 0:
            return place, Placeholder(*content)
        return place, content


def _content(cell: Any) -> SheetCell:
    if cell.data_type == "e":
        return ErrorValue(cell.value or "#VALUE!")
    return stored_cell(cell.value, cell.number_format or "")
