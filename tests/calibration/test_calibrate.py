"""The command, its files, and any input."""

import contextlib
import json
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bwkopt
from bwkopt.calibration import KINDS

SALES = "Ware;Preis;Menge\n" + "".join(
    f"{name};{price} €;{units + extra}\n"
    for name in ("=1+1", "007")
    for price, units in [("1,99", 40), ("2,49", 25), ("2,99", 15)]
    for extra in range(4)
)
MAPPING = ["--column=product=Ware", "--column=price=preis", "--column=units=Menge"]


@pytest.fixture
def history(tmp_path):
    (tmp_path / "offers.csv").write_text(SALES, "utf-16")
    return tmp_path / "offers.csv"


def test_the_command_writes_a_scenario_and_reports_the_fit(cli, history, tmp_path):
    printed = cli("calibrate", "shelf", history, "--out", tmp_path / "shop", *MAPPING)
    assert (printed.code, printed.err) == (0, "")
    assert all(word in printed.out for word in ("elasticity", "held-out", "assumed", "Wrote"))
    assert set(bwkopt.load(tmp_path / "shop").problem.products) == {"=1+1", "007"}
    assert "\n'=1+1," in (tmp_path / "shop" / "offers.csv").read_text()


def test_json_holds_the_estimates(cli, history, tmp_path):
    printed = cli("calibrate", "pricing", history, "--out", tmp_path / "shop", "--json", *MAPPING)
    document = json.loads(printed.out)
    assert (document["rows"], document["columns"]["price"]) == (24, "Preis")
    assert [row["elasticity"] for row in document["estimates"]] == pytest.approx(
        [-2.2] * 2, abs=0.1
    )
    assert document["sources"][-1]["status"] == "assumed"


def test_files_are_replaced_only_by_force_and_the_history_never(cli, history, tmp_path):
    mine = tmp_path / "shop" / "scenario.toml"
    mine.parent.mkdir()
    mine.write_text("mine")
    command = ["calibrate", "pricing", history, *MAPPING, "--out"]
    printed = cli(*command, mine.parent)
    assert (printed.code, "--force" in printed.err) == (2, True)
    assert [path.read_text() for path in mine.parent.iterdir()] == ["mine"]
    assert cli(*command, mine.parent, "--force").code == 0
    assert "the history itself" in cli(*command, tmp_path, "--force").err
    assert history.read_text("utf-16") == SALES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shelves"], "Did you mean 'shelf'"),
        (["pricing"], "--column price=HEADER"),
        (["pricing", "--column", "price"], "ROLE=HEADER"),
        (["pricing", "--column", "prize=Preis"], "Did you mean 'price'"),
        (["pricing", *MAPPING, "--control", "Mengen"], "Did you mean 'Menge'"),
        (["pricing", "--levels", "0", "--budget-share", "nan", "--start", "soon"], "3 problems"),
        (["pricing", "--nights", "3"], "--nights does not apply"),
        (["pricing", "--decimal", "x"], '--decimal ","'),
    ],
)
def test_bad_arguments_name_the_fix_and_write_nothing(cli, history, tmp_path, arguments, message):
    printed = cli("calibrate", *arguments, history, "--out", tmp_path / "shop")
    assert (printed.code, printed.out) == (2, "")
    assert message in printed.err
    assert not (tmp_path / "shop").exists()


SMALL = st.sampled_from([0, 1, 1, 2, 3, 40])
FLAGS = st.sampled_from([0, 1, 1])
AMOUNTS = st.sampled_from([1, 2, 2.5, 3, 1e-9, 1e9, 0])
DATES = st.sampled_from(["2024-01-01", "2024-01-03", "2025-06-01"])
CELLS = {
    **dict.fromkeys(
        ["product", "ad", "sensor", "campaign", "store", "category", "variant"],
        st.sampled_from(["a", "A", "1,5"]),
    ),
    **dict.fromkeys(["click", "won", "accepted", "cancelled"], FLAGS),
    **dict.fromkeys(["count", "nights", "lead_time", "rooms", "receipt", "returned"], SMALL),
    **dict.fromkeys(["arrival", "departure", "booked", "date", "end"], DATES),
    "units": SMALL | AMOUNTS | st.just(-1),
    "status": st.sampled_from(["paid", "paid", "void", "Total"]),
    "currency": st.just("EUR"),
    "loss_rate": st.sampled_from([0, 0.1, 0.99]),
}


@st.composite
def histories(draw, kind):
    rows = draw(st.integers(1, 12))
    roles = KINDS[kind].layout.roles
    roles = [
        role.name for role in roles if role.required or draw(st.integers(0, len(roles) // 5)) == 0
    ]
    cells = {
        role: st.lists(CELLS.get(role, AMOUNTS), min_size=rows, max_size=rows) for role in roles
    }
    return pd.DataFrame({role: draw(column) for role, column in cells.items()})


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=60)
@given(data=st.data())
def test_any_history_gives_a_scenario_or_an_input_error(tmp_path_factory, kind, data):
    history, result = data.draw(histories(kind)), None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", bwkopt.BwkoptWarning)
        with contextlib.suppress(bwkopt.InputError):
            result = bwkopt.calibrate(kind, history, tmp_path_factory.mktemp("fuzz"))
        assert result is None or bwkopt.load(result.path).truth is not None
