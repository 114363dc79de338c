"""Tell a file's format by its content, unpack it, and hand it to that format's reader."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import PurePosixPath
from types import ModuleType
from typing import Any

from bwkopt.core import limits
from bwkopt.errors import InputError, suggest
from bwkopt.tables.files import decode
from bwkopt.tables.settings import TableSettings
from bwkopt.tables.sheets import Sheet, text_sheets

MAX_NESTING = 3
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_UNREAD = {
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3\0": "an SQLite database",
    rb"ARROW1\0|FEA1": "an Arrow or Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"\0{12}\xc2\xea\x81\x60": "a SAS data set",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar[\0 ]": "a tar archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\{\\rtf": "an RTF document",
    rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html|table|meta)\b": "an HTML page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML document",
    rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"[^"]*"\s*:': "JSON",
}
"""The first bytes of formats that are not read, with their names."""
_UNREAD_ARCHIVES = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary XLSB workbook",
    "Index/Document.iwa": "an Apple Numbers file",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
}
"""A member by which a ZIP archive is known to be a document."""


def sheets_of(
    data: bytes, file: str, settings: TableSettings, depth: int = 0
) -> tuple[list[Sheet], TableSettings]:
    """Return the ways to see a file as rows, and the settings to read them with."""
    limits.require_at_most(f"{file}: archives within archives", depth, MAX_NESTING, "Unpack it.")
    for name, (start, opener) in _COMPRESSIONS.items():
        if re.match(start, data):
            unpacked = _unpacked(opener, io.BytesIO(data), file, name)
            return sheets_of(unpacked, file, settings, depth + 1)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive(data, file, settings, depth)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        from bwkopt.tables.xls import xls_sheets

        return xls_sheets(_extra("xlrd", "xls", file), data, file, settings), settings
    if data.startswith(b"PAR1") and b"\0" in data:
        data = _parquet_as_csv(data, file)
        settings = replace(settings, encoding=None, delimiter=",", decimal=".", header_row=1)
    for start, name in _UNREAD.items():
        if re.match(start, data[:1000], re.DOTALL):
            raise _unread(file, name)
    return text_sheets(decode(data, file, settings), file, settings), settings


def _unread(file: str, name: str) -> InputError:
    return InputError(f"{file}: this is {name}, which is not read. Save the table as CSV or XLSX.")


def _extra(module: str, extra: str, file: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        name = {"xls": "an old XLS workbook", "parquet": "a Parquet file"}[extra]
        raise InputError(
            f"{file}: this is {name}. To read it, run: pip install 'bwkopt[{extra}]'"
        ) from None


def _unpacked(opener: Callable[[Any], Any], source: Any, file: str, name: str) -> bytes:
    try:
        with opener(source) as packed:
            data = packed.read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise InputError(f"{file}: this {name} file cannot be unpacked ({why}).") from None
    limits.require_at_most(
        f"{file}: bytes once unpacked", len(data), limits.FILE_BYTES, "Keep fewer rows or columns."
    )
    return data


def _archive(
    data: bytes, file: str, settings: TableSettings, depth: int
) -> tuple[list[Sheet], TableSettings]:
    """An XLSX workbook, or an archive of tables, among which `sheet` chooses."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{file}: this is not a readable XLSX workbook or ZIP archive ({error}). Save it again."
        ) from None
    names = archive.namelist()
    for member in _UNREAD_ARCHIVES.keys() & set(names):
        raise _unread(file, _UNREAD_ARCHIVES[member])
    if any(name == "[Content_Types].xml" or name.startswith("xl/") for name in names):
        from bwkopt.tables.workbooks import workbook_sheets  # openpyxl is slow to import.

        return workbook_sheets(data, file, settings), settings
    members = [n for n in names if not re.search(r"/$|(^|/)(\.|__MACOSX|readme|licen)", n, re.I)]
    if chosen := [name for name in members if settings.sheet in (name, PurePosixPath(name).name)]:
        members, settings = chosen, replace(settings, sheet=None)
    if len(members) != 1:
        example = members and f"Name one, as in {settings.spell('sheet', members[0])}. "
        hint = suggest(settings.sheet or "", members)
        raise InputError(f"{file}: the archive holds {len(members)} files. {example or ''}{hint}")
    unpacked = _unpacked(archive.open, members[0], file, "ZIP")
    return sheets_of(unpacked, f"{file}, {members[0]}", settings, depth + 1)


def _parquet_as_csv(data: bytes, file: str) -> bytes:
    """A Parquet file's plain columns as text, so that its cells mean what they would in CSV."""
    arrow, parquet, csv = (
        _extra(f"pyarrow{part}", "parquet", file) for part in ("", ".parquet", ".csv")
    )
    try:
        source, text = parquet.ParquetFile(io.BytesIO(data)), io.BytesIO()
        names = [
            field.name
            for field in source.schema_arrow
            if not (arrow.types.is_nested(field.type) or field.name.startswith("__index_level"))
        ]
        for place, batch in enumerate(source.iter_batches(columns=names)):
            csv.write_csv(batch, text, csv.WriteOptions(include_header=not place))
            what = f"{file}: bytes once unpacked"
            limits.require_at_most(what, text.tell(), limits.FILE_BYTES, "Keep fewer rows.")
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{file}: this is not a readable Parquet file ({error}).") from None
    return text.getvalue()
