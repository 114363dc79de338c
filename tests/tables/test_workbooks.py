import io
import zipfile

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula

import bwkopt
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.tables import read_table, workbooks

pytestmark = pytest.mark.filterwarnings("error::bwkopt.errors.BwkoptWarning")

HEADER = ["name", "cost", "uses.oak"]
SHOP = """
format = 1
kind = "pricing"
horizon = 1000
products = "book.xlsx"
resources = [{ name = "oak", budget = 300 }]
offers = [
  { product = "chair", price = 60, mean_demand = 0.5 },
  { product = "table", price = 100, mean_demand = 0.4 },
]
"""
FORMULA = [HEADER, ["chair", 40, 1], ["table", "=B2*2.25", 1]]
UNSAVED = '<c r="B3"><f>B2*2.25</f><v/></c>'
CALCULATED = {' fullCalcOnLoad="1"': ""}


@pytest.fixture
def book(tmp_path):
    """Write a workbook. `edits` replace text in its XML, to give what other programs save."""

    def write(rows, merges=(), edits=None):
        source, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            source.active.append(row)
        for merge in merges:
            source.active.merge_cells(merge)
        source.save(buffer)
        with zipfile.ZipFile(buffer) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        parts = {n: t.replace(" />", "/>").replace("<v></v>", "<v/>") for n, t in parts.items()}
        for old, new in (edits or {}).items():
            assert any(old in text for text in parts.values())
            parts = {name: text.replace(old, new) for name, text in parts.items()}
        with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, text)
        return tmp_path / "book.xlsx"

    return write


def shop(path):
    path.with_name("shop.toml").write_text(SHOP)
    return bwkopt.load(path.with_name("shop.toml"))


def cells(path, *names):
    table = read_table(path, expected=HEADER)
    return [table.column(name).text() for name in names or table.headers]


def test_a_merged_cost_holds_for_both_products(book):
    path = book([HEADER, ["chair", 40, 1], ["table", None, 1]], ["B2:B3"])
    assert bwkopt.plan(shop(path)).value == pytest.approx(300 * (100 - 40))


def test_a_saved_formula_gives_its_value(book):
    path = book(FORMULA, edits={"<v/>": "<v>90</v>"})
    assert bwkopt.plan(shop(path)).value == pytest.approx(300 * (60 - 40))


@pytest.mark.parametrize(
    "cell",
    [
        UNSAVED,
        '<c r="B3"><f>B2*2.25</f></c>',
        '<c r="B3" t="str"><f>B2*2.25</f></c>',
        '<c r="B3"><f t="shared" si="0"/></c>',
    ],
)
def test_a_formula_with_no_saved_value_is_refused(book, cell):
    message = r"book.xlsx, sheet 'Sheet', cell B3: the formula has no saved value. Open .* save it"
    with pytest.raises(InputError, match=message):
        shop(book(FORMULA, edits={UNSAVED: cell}))


def test_a_formula_saved_as_empty_text_is_an_empty_cell(book):
    path = book(FORMULA, edits={UNSAVED: '<c r="B3" t="str"><f>""</f><v></v></c>'})
    assert cells(path, "cost") == [["40", ""]]


def test_a_saved_zero_is_doubted_only_in_an_uncalculated_workbook(book):
    zero = {"<v/>": "<v>0</v>"}
    assert cells(book(FORMULA, edits=zero | CALCULATED), "cost") == [["40", "0"]]
    with pytest.warns(BwkoptWarning, match="cell B3.*not yet calculated"):
        cells(book(FORMULA, edits=zero))


def test_an_unsaved_array_formula_is_refused_wherever_it_reaches(book):
    rows = [["name", "note", "cost"], ["chair", ArrayFormula("B2:C3", "=F1:G2")], ["table"]]
    with pytest.raises(InputError, match=r"(?s)cell C2.*cell C3"):
        cells(book(rows), "cost")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEADER, ["chair", 40, 1], ["=A9", "=B9", "=C9"]], "cell A3: the formula"),
        ([["name", '="cost"', "uses.oak"], ["chair", 40, 1]], "cell B1: the formula"),
        ([HEADER, ["chair", "#DIV/0!", 1]], "cell B2: #DIV/0! is a spreadsheet's error"),
        ([HEADER, ["#N/A", 40, 1]], "cell A2: #N/A is a spreadsheet's error"),
        ([HEADER, *[["chair", 40, "#REF!"]] * 25], "column C: 15 more cells"),
    ],
)
def test_an_unknown_value_is_refused_in_any_place(book, rows, message):
    with pytest.raises(InputError, match=message):
        shop(book(rows))


def test_titles_and_notes_may_hold_anything(book):
    rows = [["=TODAY()"], [*HEADER, "note"], ["chair", 40, 1, "=B3"], ["table", 90, 1, "#N/A"]]
    path = book([*rows, [None, None, None, "=B5"]])
    assert bwkopt.plan(shop(path)).value == pytest.approx(6000)


def test_a_history_is_refused_only_for_the_columns_that_are_read(book, tmp_path):
    rows = [["hat", price, 400 / price**2, "=B2*C2"] for price in (2, 4, 5, 10)] * 5
    path = book([["product", "price", "units", "revenue"], *rows])
    with pytest.warns(bwkopt.BwkoptWarning, match="not used, and may matter: 'revenue'"):
        assert bwkopt.calibrate("pricing", path, tmp_path / "fitted").rows == 20
    with pytest.raises(InputError, match="cell D2: the formula"):
        bwkopt.calibrate("pricing", path, tmp_path / "other", columns={"units": "revenue"})


def test_live_tables_and_logs_are_refused_only_for_the_columns_that_are_read(book, examples):
    scenario = bwkopt.load(examples / "one_product.toml")
    rows = [
        ["arm", "dress", "note", "customer"],
        ["29.90", 1, "=B2", "#N/A"],
        ["29.90", 0, "", "Ann"],
    ]
    with bwkopt.Agent(scenario, "ts-update", history=book(rows)) as agent:
        assert agent.status().pending == 0
    misspelt = book([["arm", "reward", "dres"], ["29.90", 0, "=1"]])
    with pytest.raises(InputError, match="cell C2: the formula"):
        bwkopt.Agent(scenario, "ts-update", history=misspelt)
    path = book([*rows, ["34.90", "=B2"]])
    with pytest.raises(InputError, match="cell B4: the formula"):
        bwkopt.Agent(scenario, "ts-update", history=path)
    with pytest.raises(InputError, match="cell B4: the formula"):
        bwkopt.backtest(scenario, path, "ts-update")


_ = None
LAYOUTS = {
    "a merged title": ([["Costs"], HEADER, ["a", 4, 1], ["b", 4, 2]], ["A1:C1"]),
    "a tall title": ([["Costs"], [], HEADER, ["a", 4, 1], ["b", 4, 2]], ["A1:E2"]),
    "a title at the side": ([["Costs"], [_, *HEADER], [_, "a", 4, 1], [_, "b", 4, 2]], ["A1:A4"]),
    "a tall header": ([HEADER, [], ["a", 4, 1], ["b", 4, 2]], ["A1:A2", "B1:B2", "C1:C2"]),
    "a header of two levels": (
        [["Product", "cost"], ["name", _, "uses.oak"], ["a", 4, 1], ["b", 4, 2]],
        ["B1:B2"],
    ),
    "wide columns": (
        [["name", _, "cost", "uses.oak"], ["a", _, 4, 1], ["b", _, _, 2]],
        ["A1:B1", "A2:B2", "A3:B3", "C2:C3", "D1:E1", "D2:E2", "D3:E3"],
    ),
    "units under a wide header": (
        [["name", "cost", _, "uses.oak"], ["a", 4, "EUR", 1], ["b", 4, "EUR", 2]],
        ["B1:C1"],
    ),
    "tall rows": (
        [HEADER, ["a", 4, 1], [], ["b", _, 2], []],
        ["A2:A3", "B2:B5", "C2:C3", "A4:A5", "C4:C5"],
    ),
    "a merge past the last row": ([HEADER, ["a", 4, 1], ["b", _, 2]], ["B2:B9"]),
    "a merged empty row": ([HEADER, ["a", 4, 1], [], ["b", 4, 2]], ["A3:C3"]),
    "a merge from an unnamed column": (
        [["name", _, "cost", "uses.oak"], ["a", 4, _, 1], ["b", _, _, 2]],
        ["B2:C3"],
    ),
}


@pytest.mark.parametrize(("rows", "merges"), LAYOUTS.values(), ids=LAYOUTS)
def test_every_merged_layout_gives_the_same_table(book, rows, merges):
    assert cells(book(rows, merges)) == [["a", "b"], ["4", "4"], ["1", "2"]]


def test_a_value_hidden_under_a_merged_cell_is_not_read(book):
    merge = {"</sheetData>": "</sheetData><mergeCells><mergeCell ref='B2:B3'/></mergeCells>"}
    assert cells(book([HEADER, ["a", 4, 1], ["b", 9, 2]], edits=merge), "cost") == [["4", "4"]]


@pytest.mark.parametrize(
    ("rows", "merges", "message"),
    [
        ([HEADER, ["a", 4]], ["B2:C2"], "cell C2: B2:C2 is merged across columns"),
        ([HEADER, ["Chairs"], ["a", 4, 1]], ["A2:C2"], "cell B2: A2:C2 is merged across"),
        ([HEADER, ["a", "=1", 1], ["b", _, 1]], ["B2:B3"], "cell B2: the formula"),
        ([["cost", _, "name"], [4, 5, "a"]], ["A1:B1"], "header A1:B1 is merged over .* B2"),
        ([["cost", _, "name"], [_, "4", "a"]], ["A1:B1"], "header A1:B1 is merged over .* B2"),
    ],
)
def test_an_ambiguous_merge_is_refused(book, rows, merges, message):
    with pytest.raises(InputError, match=message):
        cells(book(rows, merges))


def test_merges_are_found_across_the_chunks_of_a_long_sheet(book, monkeypatch):
    monkeypatch.setattr(workbooks, "_CHUNK_BYTES", 37)
    rows = [[f"n{i}", _ if i % 3 else i, 1] for i in range(300)]
    path = book([HEADER, *rows], [f"B{top}:B{top + 2}" for top in range(2, 302, 3)])
    assert cells(path, "cost") == [[str(i - i % 3) for i in range(300)]]


def test_a_row_out_of_order_is_not_dropped(book):
    path = book([HEADER, ["a", 4, 1], ["b", 4, 2]], edits={'<row r="3"': '<row r="2"'})
    with pytest.raises(InputError, match="row 2 is out of order"):
        cells(path)
