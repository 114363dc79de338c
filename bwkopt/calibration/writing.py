"""Write a draft as a scenario's folder: one TOML file, and a CSV file for each table."""

import os
import re
import textwrap
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from bwkopt.calibration.drafts import Rows, ScenarioDraft
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.formatting import plain_data
from bwkopt.loading import from_document
from bwkopt.loading.files import MAIN_FILE
from bwkopt.loading.schema import FORMAT, label
from bwkopt.tables import write_text
from bwkopt.tables.files import csv_text
from bwkopt.tables.rows import flattened

_WIDTH = 96


def write_scenario(
    draft: ScenarioDraft,
    folder: Path,
    *,
    force: bool,
    keep: Path | None = None,
    beside: Mapping[str, str] | None = None,
) -> Path:
    """Write a valid scenario or nothing. Even `force` never replaces the file `keep`.

    `beside` holds other files for the folder, by name. The draft's variants are written too.
    """
    require_valid(draft, "the calibrated scenario")
    files = dict(beside or {})
    for name, variant in draft.variants.items():
        files |= _files(variant, variant_file(name), f"{name}-")
    texts = {folder / name: text for name, text in (files | _files(draft, MAIN_FILE)).items()}
    taken = [path for path in texts if os.path.lexists(path)]
    for path in taken:
        if keep and path.exists() and path.samefile(keep):
            raise InputError(f"{path}: this is the history itself. Choose another folder.")
    if taken and not force:
        names = ", ".join(path.name for path in taken)
        raise InputError(f"{folder}: it holds {names}. Choose another folder, or add --force.")
    for path, text in texts.items():
        write_text(path, text)
    return folder / MAIN_FILE


def variant_file(name: str) -> str:
    """The file of a scenario that stands beside the main one."""
    return f"{name}.toml"


def require_valid(draft: ScenarioDraft, name: str, *, quietly: bool = False) -> None:
    """Raise `InputError` unless the draft loads. `quietly` holds back its warnings."""
    with warnings.catch_warnings() if quietly else nullcontext():
        if quietly:
            warnings.simplefilter("ignore", BwkoptWarning)
        from_document({"name": name} | _document(draft, draft.tables))


def _document(draft: ScenarioDraft, tables: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, **draft.fields, **tables, "sources": list(map(asdict, draft.sources))}


def _files(draft: ScenarioDraft, main: str, prefix: str = "") -> dict[str, str]:
    """The main file comes last, so that a write that is cut short leaves no scenario."""
    names = {key: f"{prefix}{key.replace('replay', 'sales')}.csv" for key in draft.tables}
    texts = {names[key]: _csv(rows) for key, rows in draft.tables.items()}
    return texts | {main: _toml(_document(draft, names))}


def estimates_csv(estimates: pd.DataFrame) -> str:
    """The products' estimates as CSV text, in order of revenue."""
    ranked = estimates.sort_values("revenue", ascending=False, kind="stable").round(4)
    return _csv(plain_data(ranked))


def _csv(rows: Rows) -> str:
    headers, cells = flattened(rows)
    return csv_text(headers, (list(map(_cell, row)) for row in cells))


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(label, value))
    return _tidy(value)


def _tidy(value: Any) -> Any:
    """Whole numbers without their ".0"."""
    if isinstance(value, list):
        return list(map(_tidy, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _toml(document: dict[str, Any]) -> str:
    text = tomli_w.dumps({k: _tidy(v) for k, v in document.items() if v != {}}, indent=2)
    return re.sub(rf'(?m)^(description|note) = "(.{{{_WIDTH - 16},}})"$', _folded, text)


def _folded(line: re.Match[str]) -> str:
    parts = textwrap.wrap(line[2], _WIDTH, break_long_words=False, break_on_hyphens=False)
    if len(parts) == 1 and len(line[0]) <= _WIDTH + 4:
        return line[0]
    return f'{line[1]} = """\\\n' + " \\\n".join(f"  {part}" for part in parts) + '"""'
