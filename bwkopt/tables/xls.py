"""The sheets of an old XLS workbook, by way of xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from bwkopt.errors import InputError
from bwkopt.tables.settings import TableSettings
from bwkopt.tables.sheets import (
    CellRange,
    ErrorValue,
    Sheet,
    SheetCell,
    SheetRow,
    chosen_sheets,
    stored_cell,
)


def xls_sheets(xlrd: Any, data: bytes, file: str, settings: TableSettings) -> list[Sheet]:
    """The sheet that the settings name, or else every visible one."""
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    except Exception as error:  # xlrd lets any error of its parser through.
        raise InputError(
            f"{file}: this is an old XLS workbook that is damaged, a workbook with a password, or "
            f"another Office file ({error}). Save it as XLSX or CSV, without a password."
        ) from None
    sheets = {sheet.name: sheet for sheet in book.sheets()}
    visible = {name: sheet.visibility == 0 for name, sheet in sheets.items()}
    return [
        Sheet(
            place,
            partial(_rows, xlrd, sheets[name]),
            name=name,
            workbook=file,
            merges=tuple(sorted(map(_cell_range, sheets[name].merged_cells))),
        )
        for name, place in chosen_sheets(visible, file, settings).items()
    ]


def _cell_range(merge: tuple[int, int, int, int]) -> CellRange:
    top, below, left, beyond = merge
    return CellRange(top + 1, below, left, beyond - 1)


def _rows(xlrd: Any, sheet: Any) -> Iterator[SheetRow]:
    for row in sheet.get_rows():
        yield [_content(xlrd, sheet.book, cell) for cell in row]


def _content(xlrd: Any, book: Any, cell: Any) -> SheetCell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return ErrorValue(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_000_000:
        return stored_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return stored_cell(bool(cell.value))
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return stored_cell(cell.value, style.format_str if style else "")
