"""Whole files: text in whatever encoding it was saved, and writes that cannot be left half done."""

import codecs
import csv
import io
import math
import os
import re
import secrets
import shutil
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from bwkopt.core import limits
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.tables.numbers import is_ambiguous, mark_shown
from bwkopt.tables.settings import TableSettings

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_UTF8_ACCENT = re.compile(rb"[\x00-\x7f](?:\xc3[\x80-\xbf]|\xe2[\x80-\xbf]{2})[\x00-\x7f]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|\ufffd")


def read_bytes(path: str | Path) -> bytes:
    """A file's content, refused before it is read if it is over the size limit."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the read is limited too.
            data = file.read(limits.FILE_BYTES + 1) if size <= limits.FILE_BYTES else b""
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Name a readable file.") from None
    limits.require_at_most(
        f"{path}: bytes", max(size, len(data)), limits.FILE_BYTES, "Keep fewer rows or columns."
    )
    return data


def read_text(path: str | Path) -> str:
    """A text file's content, without a byte-order mark and with every line ending in `\\n`."""
    return _composed(decode(read_bytes(path), str(path)))


def _composed(text: str) -> str:
    """Some programs save "é" as a letter and an accent. Names must match either way."""
    return unicodedata.normalize("NFC", text)


def decode(data: bytes, file: str, settings: TableSettings | None = None) -> str:
    """Decode by the byte-order mark, else the setting, else as UTF-8, else as Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or (settings and settings.encoding) or _unmarked_utf16(data)
    fix = "Save it as UTF-8"
    if settings:
        fix += f", or name its code page, as in {settings.spell('encoding', 'cp1250')}"
    try:
        text = data.decode(known or "utf-8")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if known or _UTF8_ACCENT.search(data):
            raise InputError(
                f"{file}, line {line}: this is not {known or 'UTF-8'} text. "
                f"Look there for a damaged character. {fix}."
            ) from None
        text = _guess_western(data, f"{file}, line {line}", fix)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{file}, line {line}: text cannot hold a NUL character. {fix}.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) <= min(len(data), 400) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _guess_western(data: bytes, place: str, fix: str) -> str:
    """Western words have few accents in a row; other scripts, read this way, have nothing else."""
    text = data.decode("cp1252", errors="replace")
    word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", text)
    if word is None or _NOT_WESTERN.search(text) or "\0" in text:
        raise InputError(f"{place}: the text is not UTF-8, and its encoding is unknown. {fix}.")
    warnings.warn(
        f"{place}: the text is not UTF-8, so it is read as Windows-1252, which gives "
        f"{word[0]!r}. Is that wrong? {fix}.",
        BwkoptWarning,
        stacklevel=2,
    )
    return text


def write_text(path: str | Path, text: str) -> None:
    """Write `text` as UTF-8 with `atomic_write`."""
    with atomic_write(path) as file:
        file.write(text)


@contextmanager
def atomic_write(path: str | Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Open a temporary file that replaces `path` when the block ends, making the folder if needed.

    A failure leaves any earlier file as it was.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():
            with open(path, "w", encoding=encoding) as file:  # A pipe cannot be replaced.
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(temporary, "x", encoding=encoding, errors="replace", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place."
        ) from None


def csv_text(headers: Iterable[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which text cannot run as a formula. None and NaN are empty cells."""
    cells = [list(map(_cell, row)) for row in (headers, *rows)]
    words = {cell for row in cells for cell in row if isinstance(cell, str) and "," in cell}
    if any(mark_shown([word]) == "," for word in words):
        # Beside a name such as "1,5", 6.658 could be thousands. 6.6580 cannot.
        cells = [[_padded(cell) for cell in row] for row in cells]
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(cells)
    text = buffer.getvalue()
    # Without the mark, Excel reads accents in the machine's code page.
    return text if text.isascii() else "\ufeff" + text


def write_csv(path: str | Path, headers: Iterable[str], rows: Iterable[Sequence[object]]) -> None:
    """Write `csv_text` safely. For a DataFrame, pass `frame.columns, frame.itertuples(False)`."""
    write_text(path, csv_text(headers, rows))


def _cell(value: object) -> object:
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return "'" + text if _FORMULA.match(text) else text
    return None if isinstance(value, float) and math.isnan(value) else value


def _padded(cell: object) -> object:
    if not (isinstance(cell, float) and is_ambiguous(str(cell))):
        return cell
    digits, mark, power = str(cell).partition("e")
    return f"{digits}0{mark}{power}"


def as_typed(cell: str) -> str:
    """A cell without padding, no-break spaces or the marks that keep it text in a spreadsheet."""
    text = _composed(cell).replace("\xa0", " ").strip()
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:].strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]
    return text
