"""Compressed files, Parquet and XLS, and the names of formats that are not read."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import sys
import tarfile
import zipfile
from datetime import date

import pandas as pd
import pytest
import xlwt

from bwkopt import InputError
from bwkopt.core import limits
from bwkopt.tables import TableSettings, read_table
from bwkopt.tables.files import csv_text

TABLE = pd.DataFrame(
    {"name": ["007", "crème"], "price": [1.234, 20.5], "day": [date(2024, 1, 2), date(2024, 7, 31)]}
)
CSV = TABLE.to_csv(index=False).encode()


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def xlsx():
    TABLE.to_excel(data := io.BytesIO(), index=False)
    return data.getvalue()


def xls():
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Saved in 2003")
    sheet, dates = book.add_sheet("Sales"), xlwt.easyxf(num_format_str="D/M/YY")
    for row, cells in enumerate([list(TABLE), *TABLE.values.tolist()]):
        for place, cell in enumerate(cells):
            sheet.write(row, place, cell, *[dates] * isinstance(cell, date))
    book.save(data := io.BytesIO())
    return data.getvalue()


def tarred():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("sales.csv"))
    return data.getvalue()


def read(content, **settings):
    return read_table("sales.dat", TableSettings(**settings), list(TABLE), content=content)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(CSV),
        lambda: bz2.compress(CSV),
        lambda: lzma.compress(CSV),
        lambda: zipped({"export/sales.csv": CSV, "__MACOSX/._sales.csv": "", "README.txt": ""}),
        lambda: zipped({"sales.xlsx": xlsx()}),
        lambda: TABLE.set_axis([5, 3]).assign(tags=[["a"], []]).to_parquet(),
        xls,
    ],
)
def test_each_format_gives_the_same_cells(make):
    table, problems = read(make()), []
    assert table.column("name").text() == list(TABLE.name)
    assert list(table.numbers(table.column("price"), problems)) == list(TABLE.price)
    assert table.dates(table.column("day"), problems).tolist() == list(TABLE.day)
    assert (problems, table.headers) == ([], tuple(TABLE))


def test_one_of_an_archive_s_files_is_chosen_by_name():
    content = zipped({"a.csv": "name\nx\n", "all/b.csv": CSV})
    with pytest.raises(InputError, match=r'holds 2 files. Name one, as in sheet = "a.csv"'):
        read(content)
    assert len(read(content, sheet="b.csv")) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"%PDF-1.7\n", "a PDF document"),
        (lambda: TABLE.to_json(orient="records").encode(), "JSON"),
        (lambda: TABLE.to_html().encode(), "an HTML page"),
        (lambda: b'<?xml version="1.0"?><Workbook/>', "an XML document"),
        (lambda: pickle.dumps(TABLE), "a Python pickle"),
        (tarred, "a tar archive"),
        (lambda: zipped({"mimetype": "", "content.xml": ""}), "an OpenDocument file"),
        (lambda: zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), "XLSB"),
        (lambda: gzip.compress(CSV)[:-12], "gzip file cannot be unpacked"),
        (lambda: TABLE.to_parquet()[:-9], "not a readable Parquet file"),
        (lambda: xls()[:600], "old XLS workbook that is damaged"),
    ],
)
def test_what_is_not_read_is_named(make, message):
    with pytest.raises(InputError, match=message):
        read(make())


def test_a_database_is_named(tmp_path):
    sqlite3.connect(tmp_path / "shop.db").execute("create table sales (units)").connection.close()
    with pytest.raises(InputError, match="an SQLite database"):
        read_table(tmp_path / "shop.db")


@pytest.mark.parametrize(("module", "extra"), [("xlrd", "xls"), ("pyarrow", "parquet")])
def test_a_missing_extra_is_named(monkeypatch, module, extra):
    content = xls() if extra == "xls" else TABLE.to_parquet()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'bwkopt\[{extra}\]'"):
        read(content)


def test_the_size_limit_holds_once_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match="bytes once unpacked"):
        read(gzip.compress(CSV * 100))


def test_a_number_with_an_exponent_survives_beside_a_name_with_a_comma():
    table = read(csv_text(["name", "price"], [["1,5", 2.317e-06]]).encode())
    assert table.numbers(table.column("price"), []) == [2.317e-06]
