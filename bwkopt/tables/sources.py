"""Read a table from a path, a DataFrame or a list of dicts."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from bwkopt.errors import InputError
from bwkopt.tables.files import csv_text
from bwkopt.tables.reader import read_table
from bwkopt.tables.roles import bare_header
from bwkopt.tables.rows import flattened, index_as_columns, plain
from bwkopt.tables.settings import TableSettings
from bwkopt.tables.table import InputTable


class TableFile(NamedTuple):
    """A table's path, with the settings that the command line gave for reading it."""

    path: str | os.PathLike[str]
    settings: TableSettings


def read_source(
    source: Any,
    expected: Iterable[str],
    settings: TableSettings | None = None,
    *,
    needed: Callable[[str], bool] | None = None,
) -> InputTable:
    """Read a path, a `TableFile`, a DataFrame or a list of dicts, as `read_table` reads a file.

    Python data goes through CSV text, so that its cells mean what they would in a file.
    """
    settings, content = settings or TableSettings(), None
    if isinstance(source, TableFile):
        source, settings = source
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    else:
        name = "the DataFrame" if hasattr(source, "columns") else "the table"
        content = _as_csv(source).encode(errors="replace")
        settings = replace(settings, encoding=None, delimiter=",", decimal=".", header_row=1)
    return read_table(name, settings, expected, needed=needed, content=content, key=bare_header)


def _as_csv(source: Any) -> str:
    if hasattr(source, "columns"):
        return index_as_columns(source).to_csv(index=False)
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        return csv_text(*flattened(plain(source)))
    kind = type(source).__name__
    raise InputError(f"A table is a path, a DataFrame or a list of dicts, not a {kind}.")
