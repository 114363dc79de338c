"""Calendars, effects, deliveries, salvage values and batches, as a scenario states them."""

import datetime

import numpy as np
import pandas as pd
import pytest

import bwkopt
from bwkopt.loading import from_document, with_rounds
from tests.schedules.small_shops import factor, ice_cream, random_fields

WEEK = [{"weekend": 0}] * 13


def factors(scenario):
    effects = scenario.truth.effects
    return effects.factors(effects.context[:, None], np.arange(len(effects.product)))


@pytest.mark.filterwarnings("ignore:.*`cost` is paid only")
def test_effects_follow_the_stated_formula():
    fields = random_fields(0)
    scenario = bwkopt.from_tables(**fields, describe_arms=True)
    options = scenario.problem.options
    expected = [
        [factor(fields, t, *own) for own in zip(options["product"], options.price, strict=True)]
        for t in range(9)
    ]
    assert factors(scenario) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("spell", [str, lambda day: day, pd.Timestamp])
def test_a_date_gives_the_weekday_the_month_and_the_time_of_year(spell):
    days = [datetime.date(2024, 6, 24) + datetime.timedelta(n) for n in range(14)]
    effects = [
        {"feature": "weekday", "value": "Sunday", "lift": 1},
        {"feature": "month", "value": "July", "lift": 0.1},
        {"feature": "year_cos1", "lift": 0.01},
    ]
    scenario = ice_cream(calendar=[{"Date": spell(day)} for day in days], effects=effects)
    angles = [2 * np.pi * (day.timetuple().tm_yday - 1) / 366 for day in days]
    lifts = [(day.weekday() == 6) + 0.1 * (day.month == 7) for day in days] + 0.01 * np.cos(angles)
    assert np.log(factors(scenario)[:, 0]) == pytest.approx(lifts)
    assert from_document(scenario.document).problem.calendar.date[1] == "2024-06-24"


def test_a_file_is_read_in_its_own_spelling(tmp_path):
    rows = [f"{day + 13}.02.2025;{day % 2 + 7};1,5;sonnig;{day % 2}" for day in range(14)]
    (tmp_path / "c.csv").write_text("\n".join(["Date;Store;heat;sky;deal.tub", *rows]))
    effects = [{"feature": "Store", "value": "8", "lift": 1}]
    calendar = ice_cream(calendar=tmp_path / "c.csv", effects=effects).problem.calendar
    expected = {"date": "2025-02-14", "Store": "8", "heat": 1.5, "sky": "sonnig", "deal.tub": 1}
    assert calendar.loc[2].to_dict() == expected


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"calendar": WEEK}, "it has 13 rows, and the horizon is 14 rounds"),
        ({"calendar": [*WEEK, {}]}, "calendar row 14, weekend: it is missing"),
        ({"calendar": [*WEEK, {"weekend": float("nan")}]}, "row 14, weekend: it is missing"),
        ({"calendar": [*WEEK, {"weekend": "yes"}]}, "'yes' is not a number"),
        ({"calendar": [{"weekend": 0, "date": "soon"}] * 14}, "'soon' is not a date"),
        ({"calendar": [{"weekend": 0, "deal.tab": 1}] * 14}, "Did you mean 'tub'"),
        ({"calendar": []}, "they need a `calendar`"),
        ({"effects": [{"feature": "weekends"}]}, "Did you mean 'weekend'"),
        ({"effects": [{"feature": "weekend", "value": "1"}]}, "weekend holds numbers"),
        ({"effects": [{"feature": "weekend", "lift": 30}]}, "multiply the demand for 'tub'"),
        ({"calendar": [{"weekend": "no"}] * 14}, "weekend holds words. Add a `value`"),
        (
            {"calendar": [{"sky": "sun"}] * 14, "effects": [{"feature": "sky", "value": "snow"}]},
            "'snow' is not in any row of the calendar's sky",
        ),
        ({"deliveries": [{"resource": "time", "round": 2, "amount": 1}]}, "not a resource"),
        ({"batch": 0}, "0 is not a number of rounds"),
        ({"batch": "week"}, "'week' is not a column of the calendar"),
        ({"horizon": None}, "`calendar` needs a `horizon`"),
        ({"demand": "certain"}, "is `certain`, so it cannot move"),
        ({"customers": 12, "demand": "bernoulli"}, "a round has only 12 customers"),
    ],
)
def test_errors_name_their_cause(changes, words):
    with pytest.raises(bwkopt.InputError) as error:
        ice_cream(**changes)
    assert words in str(error.value)


def test_a_bad_cell_of_a_file_is_named_by_its_row(tmp_path):
    (tmp_path / "c.csv").write_text("weekend,sky\n" + "0,sun\n" * 12 + "n/a,sun\n1,\n")
    with pytest.raises(bwkopt.InputError, match=r"c\.csv, row 14, column 'weekend': 'n/a'"):
        ice_cream(calendar=tmp_path / "c.csv")


def test_what_is_left_out_or_cut_is_warned_of():
    with pytest.warns(bwkopt.BwkoptWarning, match="comes after the horizon"):
        assert ice_cream(horizon=7).problem.budgets.tolist() == [40, 7]
    tub = {"name": "tub", "prices": [2], "mean_demand": [0.9]}
    with pytest.warns(bwkopt.BwkoptWarning, match="to 1.34 in some round, which is cut to 1"):
        scenario = ice_cream(products=[tub], demand="bernoulli")
    assert bwkopt.plan(scenario).value == pytest.approx(2 * (10 * 0.9 + 4))


def test_scale_stretches_time_and_so_multiplies_the_value():
    scenario = bwkopt.load(ice_cream(batch=7), scale=3)
    assert scenario.problem.calendar.weekend.tolist() == ([0] * 15 + [1] * 6) * 2
    assert scenario.problem.deliveries.to_numpy().tolist() == [[22, "tubs", 210]]
    assert scenario.document["batch"] == 21
    assert bwkopt.plan(scenario).value == pytest.approx(3 * 270.4656, abs=2e-4)


def test_set_reaches_cells_effects_and_deliveries():
    changes = {"calendar.#1.weekend": 1, "effects.weekend.lift": 1, "deliveries.tubs.amount": 5}
    scenario = bwkopt.load(ice_cream(), overrides=changes)
    assert factors(scenario)[:2, 1] == pytest.approx([np.e, 1])
    assert scenario.problem.budgets[0] == 45
    with pytest.raises(bwkopt.InputError, match="'weekends' is not a column here"):
        bwkopt.load(scenario, overrides={"calendar.*.weekends": 1})


def test_a_calendar_describes_arms_sooner():
    products = [{"name": n, "prices": [1, 2, 3, 4], "mean_demand": [4, 3, 2, 1]} for n in "abcde"]
    steady = ice_cream(products=products, post="all", calendar=[], effects=[])
    assert not steady.problem.description
    assert ice_cream(products=products, post="all").problem.description


DAYS = [f"2025-06-{day:02}" for day in range(1, 15)]
COAT = {"name": "coat", "cost": 6, "salvage": 4, "supply": 9, "prices": [8], "mean_demand": [1]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"calendar": {"date": DAYS[::-1]}}, "row 2, date: 2025-06-13 follows 2025-06-14"),
        ({"calendar": {"date": [*DAYS[:3], *DAYS[2:]]}}, "row 4: it repeats an earlier row"),
        ({"calendar": {"Day": DAYS}}, "name it `date`"),
        ({"products": [COAT], "resources": [], "deliveries": []}, "`cost` is paid only for"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(changes, words):
    tables = {name: pd.DataFrame(table) for name, table in changes.items() if name == "calendar"}
    with pytest.warns(bwkopt.BwkoptWarning, match=words):
        ice_cream(**changes | tables, effects=[])


def test_true_and_false_in_a_file_are_numbers(tmp_path):
    (tmp_path / "c.csv").write_text("\n".join(["weekend", *["TRUE", "false"] * 7]))
    assert ice_cream(calendar=tmp_path / "c.csv").problem.calendar.weekend.tolist() == [1, 0] * 7


def test_a_file_without_rows_is_refused(tmp_path):
    (tmp_path / "c.csv").write_text("date,weekend\n")
    with pytest.raises(bwkopt.InputError, match="the calendar has no rows"):
        ice_cream(calendar=tmp_path / "c.csv")


def test_a_smaller_scale_does_not_keep_to_one_weekday():
    calendar = pd.DataFrame({"weekend": np.arange(700) % 7 > 4})
    with pytest.warns(bwkopt.BwkoptWarning, match="keeps 100 of the calendar's 700 rows"):
        scaled = bwkopt.load(ice_cream(horizon=700, calendar=calendar), scale=1 / 7)
    assert scaled.problem.calendar.weekend.mean() == pytest.approx(2 / 7, abs=0.02)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"date": DAYS[3]}, "new row 1: 2025-06-04 is before the calendar's last date"),
        ({"date": "2025-06-15", "notes": "rain"}, "the calendar has no column 'notes'"),
    ],
)
def test_new_rows_must_continue_the_calendar(row, words):
    scenario = ice_cream(calendar=pd.DataFrame({"date": DAYS}), effects=[])
    with pytest.raises(bwkopt.InputError, match=words):
        with_rounds(scenario, [row])
