"""Seasons and replays from made-up histories whose effects are known.

The written files are read with pandas, and their demand is worked out here from the documented
formula.
"""

import json
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

import bwkopt
from bwkopt.histories.reading import ReadingOptions
from bwkopt.live.outcomes.past_contexts import past_contexts
from bwkopt.live.outcomes.past_sales import read_sales, with_recorded_options
from bwkopt.tables import read_table

LEVELS = {"ale": 60.0, "cider": 30.0, "stout": 15.0}
STORES = {7: 0.6, 12: 1.0, 30: 1.5}
WEEKDAYS = np.array([0.8, 0.8, 0.8, 0.9, 1.2, 1.6, 1.0])
ELASTICITY, PROMOTION = -2.0, 0.5


def grid(periods, freq="7D", stores=(12,), start="2021-01-04"):
    dates = pd.date_range(start, periods=periods, freq=freq)
    names = ["date", "store", "product"]
    return pd.MultiIndex.from_product([dates, stores, LEVELS], names=names).to_frame(index=False)


def steady(rows):
    return rows["product"].map(LEVELS) * (rows.price / 5) ** ELASTICITY


def winter(rows):
    return np.cos(2 * np.pi * pd.to_datetime(rows.date).dt.day_of_year / 365.25)


def sold(rng, rows, truth, moves=0.0):
    """The rows with prices, which `moves` shifts, and sales around the truth."""
    rows = rows.assign(price=(5 * np.exp(moves + rng.uniform(-0.2, 0.2, len(rows)))).round(1))
    return rows.assign(units=rng.poisson(truth(rows) * rng.gamma(100, 0.01, len(rows))))


def table(path, name):
    document = tomllib.loads(path.read_text("utf-8"))
    found = document.get(name, [])
    return pd.read_csv(path.parent / found) if isinstance(found, str) else pd.DataFrame(found)


def demands(path):
    """A row for each round and offer of a scenario, with its mean demand."""
    calendar = table(path, "calendar")
    calendar["round"] = np.arange(len(calendar)) + 1
    if "date" in calendar:
        dates = pd.to_datetime(calendar.date)
        angle = 2 * np.pi * (dates.dt.day_of_year - 1) / (365 + dates.dt.is_leap_year)
        calendar["weekday"], calendar["years"] = (
            dates.dt.day_name(),
            (dates - dates[0]).dt.days / 365.25,
        )
        for k in range(1, 5):
            calendar[f"year_sin{k}"], calendar[f"year_cos{k}"] = (
                np.sin(k * angle),
                np.cos(k * angle),
            )
    rows = calendar.merge(table(path, "offers"), how="cross")
    for effect in table(path, "effects").itertuples():
        for name in rows["product"].unique() if pd.isna(effect.product) else [effect.product]:
            x = rows[effect.feature if effect.feature in rows else f"{effect.feature}.{name}"]
            x = x if pd.isna(effect.value) else x == effect.value
            rows["mean_demand"] *= np.exp(effect.lift * x * (rows["product"] == name))
    return rows


def shop(rows):
    size = rows.store.replace({f"store {n}": n for n in STORES}).map(STORES)
    weekday = WEEKDAYS[pd.to_datetime(rows.date).dt.day_of_week]
    return steady(rows) * size * weekday * np.exp(PROMOTION * rows.get("promo", 0))


def shop_history(rng):
    """Fifteen weeks of three stores that close on Sundays. Promotions come with price cuts."""
    rows = grid(105, "D", STORES)
    rows = rows[rows.date.dt.day_of_week < 6].reset_index(drop=True)
    promoted = rng.random(len(rows)) < 0.2
    return sold(rng, rows.assign(promo=promoted * 1), shop, -0.2 * promoted)


def test_weekdays_stores_and_promotions_are_recovered(fitted, rng):
    history = shop_history(rng)
    history["promo"] = history.promo.map({0: "no", 1: "yes"})
    result, _ = fitted("pricing", history, controls=["promo"])
    rows, calendar = demands(result.season_path), table(result.season_path, "calendar")
    assert rows.mean_demand.to_numpy() == pytest.approx(shop(rows), rel=0.1)
    assert set(result.effects.feature) == {"store", "weekday", "promo"}
    promotion = result.effects.query("feature == 'promo'")
    assert promotion.lift[promotion["product"].isna()].item() == pytest.approx(PROMOTION, abs=0.06)

    assert list(calendar) == ["date", "store", "promo.ale", "promo.cider", "promo.stout"]
    assert calendar.date[0] == "2021-04-19" and "Sunday" not in set(rows.weekday)
    assert list(calendar.store[:4]) == ["store 7", "store 12", "store 30", "store 7"]
    assert not calendar.filter(like="promo").any(axis=None)
    scenario = bwkopt.load(result.season_path)
    assert (scenario.document["batch"], scenario.problem.horizon) == (3, len(calendar))
    without_promotions = shop(history.drop(columns="promo")).groupby(history["product"]).mean()
    budgets = table(result.season_path, "resources").budget.to_numpy()
    assert budgets == pytest.approx(0.8 * without_promotions * len(calendar), rel=0.06)
    assert set(scenario.fit.products) == set(LEVELS)


def test_prices_that_rise_in_high_season_do_not_flatten_the_seasons_curves(fitted, rng):
    def truth(rows):
        return steady(rows) * np.exp(0.5 * winter(rows))

    rows = grid(152)
    result, _ = fitted("pricing", sold(rng, rows, truth, 0.15 * winter(rows)), horizon=10)
    fits = pd.DataFrame(list(table(result.season_path, "products").fit))
    assert (result.estimates.elasticity > -1).all()
    assert (abs(fits.elasticity - ELASTICITY) < np.minimum(3 * fits.elasticity_error, 0.35)).all()
    rows = demands(result.season_path)
    assert rows.mean_demand.to_numpy() == pytest.approx(truth(rows), rel=0.15)
    level, bias = result.warnings[-2:]
    assert "times the history's mean" in level and "the latter is biased" in bias


def test_products_with_opposite_seasons_keep_their_own(fitted, rng):
    def truth(rows):
        sign = rows["product"].map({"ale": 0, "cider": -1, "stout": 1})
        return steady(rows) * np.exp(0.5 * sign * winter(rows))

    result, _ = fitted("shelf", sold(rng, grid(150), truth), horizon=52)
    rows = demands(result.season_path)
    assert np.log(rows.mean_demand / truth(rows)).abs().mean() < 0.06


@pytest.mark.parametrize(("weeks", "growth"), [(40, 0.0), (120, 0.25 * 119 / 52 * 0.4)])
def test_a_trend_is_carried_on_only_a_little_and_only_beside_the_time_of_year(
    fitted, rng, weeks, growth
):
    rows = grid(weeks)
    end = rows.date.max()
    history = sold(rng, rows, lambda r: 9 * steady(r) * np.exp(0.4 * (r.date - end).dt.days / 365))
    result, _ = fitted("perishable", history, horizon=260)
    rows = demands(result.season_path)
    logs = np.log(rows.mean_demand / (9 * steady(rows))).groupby(rows["round"]).mean()
    assert logs.iloc[[0, -1]].tolist() == pytest.approx([0, growth], abs=0.06)


def test_a_world_with_no_effects_gets_no_season_and_no_warning(rng, tmp_path):
    rows = grid(100, stores=STORES)
    history = sold(rng, rows.assign(promo=rng.integers(2, size=len(rows))), steady)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = bwkopt.calibrate("pricing", history, tmp_path, controls=["promo"])
    assert result.season_path is result.replay_path is None and result.effects.empty
    assert not list(tmp_path.glob("season*")) and "no season.toml" in result.calendar_remarks[0]


def test_the_steady_scenario_is_the_same_and_no_file_is_lost(fitted, rng, tmp_path):
    history, out = shop_history(rng), tmp_path / "out"
    result, _ = fitted("pricing", history)
    before = {path: path.read_bytes() for path in out.iterdir() if path.suffix != ".html"}
    assert "season.toml has it" in result.page.read_text("utf-8")
    document = json.loads(json.dumps(result.to_dict()))
    assert document["season_path"] == str(out / "season.toml") and document["replay_path"] is None
    assert document["effects"][0].keys() == {"feature", "value", "product", "lift"}

    result, _ = fitted("pricing", history, calendar=False)
    assert result.season_path is None and "season.toml is not of this" in result.warnings[-1]
    assert {path: path.read_bytes() for path in before} == before
    (tmp_path / "season-calendar.csv").write_text("mine")
    with pytest.raises(bwkopt.InputError, match=r"holds season-calendar\.csv"):
        bwkopt.calibrate("pricing", history, tmp_path)
    assert not (tmp_path / "scenario.toml").exists()


def test_controls_of_words_and_far_numbers_get_columns_that_can_be_edited(fitted, rng):
    rows = grid(140, "D")
    sky = rng.choice(["sun", "rain", "snow"], 140, p=[0.6, 0.2, 0.2]).repeat(3)
    rows = rows.assign(sky=sky, **{"h.Pa": rng.normal(1000, 5, 140).round(1).repeat(3)})
    lift = rows.sky.map({"sun": 0, "rain": -0.3, "snow": -0.6}) + 0.04 * (rows["h.Pa"] - 1000)
    history = sold(rng, rows, lambda r: steady(r) * np.exp(lift))
    result, _ = fitted("pricing", history, controls=["sky", "h.Pa"])
    lifts = result.effects[result.effects["product"].isna()].set_index("feature").lift
    truth = {"sky is rain": -0.3, "sky is snow": -0.6, "h_Pa minus 1000": 0.04}
    assert lifts.to_dict() == pytest.approx(truth, rel=0.2)
    assert set(table(result.season_path, "calendar")) == {"date", *truth}


def logit_history(rng, theta=0.6):
    rows = grid(130, stores=STORES).drop(columns="date").assign(week=np.arange(130).repeat(9) + 5)
    rows = rows.drop(rng.choice(len(rows), 60, replace=False))
    rows = rows[(rows.week != 9) | (rows.store != 12)].reset_index(drop=True)
    return sold(rng, rows, lambda r: 5 * r.store.map(STORES) * beside_rivals(r, steady(r), theta))


def beside_rivals(rows, attractions, theta, total=105.0):
    on_offer = attractions.groupby([rows.week, rows.store]).transform("sum")
    return attractions / (1 - theta + theta * on_offer / total)


def test_a_replay_gives_each_rounds_real_sales_at_its_real_prices(fitted, rng):
    history = logit_history(rng)
    result, _ = fitted("pricing", history, replay=True, levels=30)
    path, scenario = result.replay_path, bwkopt.load(result.replay_path)
    theta = scenario.document["substitution"]
    assert theta == bwkopt.load(result.season_path).document["substitution"] > 0.4
    assert scenario.document["batch"] == "period" and scenario.document["draw_demand"]

    offers = table(path, "offers")
    usual = offers.groupby("product").mean_demand.quantile(0.5, interpolation="higher")
    rows = table(path, "replay").merge(demands(path)).rename(columns={"period": "week"})
    stated = rows[["product", "price"]].merge(offers, how="left").mean_demand
    own, total = rows["product"].map(usual), usual.sum()
    attractions = stated * (1 - theta * own / total) / (1 - theta * stated / total)
    means = beside_rivals(rows, attractions, theta, total) * rows.mean_demand / stated * rows.shock
    assert means.to_numpy() == pytest.approx(history.units, rel=2e-3)
    assert list(rows.week) == list(history.week) and rows.shock.std() < 0.15


def test_a_replay_of_many_prices_takes_the_historys_revenue_from_its_supplies(fitted, rng):
    history = shop_history(rng)
    history["price"] = (history.price * rng.uniform(0.99, 1.01, len(history))).round(2)
    result, _ = fitted("pricing", history, controls=["promo"], replay=True, calendar=False)
    path = result.replay_path
    rows = table(path, "replay").merge(
        demands(path), on=["round", "product"], suffixes=("_real", "")
    )
    gaps = np.log(rows.price / rows.price_real).abs()
    played = rows.loc[gaps.groupby([rows["round"], rows["product"]]).idxmin()]
    units = played.mean_demand * played.shock
    assert units @ played.price == pytest.approx(history.units @ history.price, rel=0.01)
    spare = table(path, "products").supply.to_numpy() / units.groupby(played["product"]).sum()
    assert spare.between(1, 1.05).all()
    assert table(path, "offers").merge(history).groupby(["product", "price"]).ngroups == len(
        table(path, "offers")
    )
    assert result.season_path is None and not any("replay" in w for w in result.warnings)


@pytest.mark.parametrize("option", [{"levels": 1}, {"budget_share": 0.9}])
def test_a_replay_that_is_not_the_history_says_so_and_keeps_the_warning(fitted, rng, option):
    rows = grid(8)
    history = sold(rng, rows, steady, np.where(rows.index % 8 < 3, -0.7, 0))
    result, _ = fitted("pricing", history, replay=True, **option)
    assert "does not reproduce the history" in result.warnings[-1]
    assert result.warnings[-1] in bwkopt.load(result.replay_path).fit.warnings


def test_a_replay_warns_where_suppliers_paid_for_the_price_cuts(fitted, rng):
    history = sold(rng, grid(30), steady)
    history["cost"] = np.where(history.price < 4.5, 2.0, 3.0)
    result, _ = fitted("pricing", history, replay=True)
    profits = ((history.price - cost) @ history.units for cost in (3.0, history.cost))
    assert all(f"{profit:,.0f}"[:5] in result.warnings[-1] for profit in profits)


@pytest.mark.parametrize(
    ("kind", "without", "options", "message"),
    [
        ("shelf", [], {}, "--replay does not apply to shelf"),
        ("pricing", ["date"], {}, "the rows have no periods"),
        ("pricing", [], {"period": "row"}, "not added up to periods"),
    ],
)
def test_a_replay_needs_prices_by_period(fitted, rng, kind, without, options, message):
    with pytest.raises(bwkopt.InputError, match=message):
        fitted(kind, sold(rng, grid(12), steady).drop(columns=without), replay=True, **options)


def test_a_live_history_has_the_calendars_columns(fitted, rng, tmp_path):
    history = shop_history(rng).assign(sky=lambda rows: np.where(rows.store == 7, "sun", "rain"))
    _, scenario = fitted("pricing", history, controls=["promo"], calendar=False)
    history.to_csv(tmp_path / "sales.csv", index=False)
    source = read_table(tmp_path / "sales.csv")
    log = read_sales(
        source, scenario, with_recorded_options(scenario, source.headers, ReadingOptions())
    )
    contexts, lacking = past_contexts(
        log, ["date", "store", "promo.ale", "sky", "sky is sun", "wind"]
    )
    ale = history[history["product"] == "ale"].set_index(["date", "store"]).promo
    assert lacking == ["wind"] and contexts == [
        {
            "date": row.date.date().isoformat(),
            "store": f"store {row.store}",
            "promo.ale": ale[row.date, row.store],
            "sky": row.sky,
            "sky is sun": row.sky == "sun",
        }
        for row in history.iloc[log.rows.row].itertuples()
    ]


def test_a_fit_that_fails_on_held_out_weeks_says_so_in_its_season_and_its_replay(fitted):
    def truth(rows):
        turned = (rows.price / 5) ** np.where(rows.date > "2022-08-01", 4.0, 0.0)
        return steady(rows) * turned * rows.store.map({7: 0.9, 12: 1.1})

    history = sold(np.random.default_rng(0), grid(104, stores=(7, 12)), truth)
    result, _ = fitted("pricing", history, replay=True)
    for path in result.season_path, result.replay_path:
        assert any("worse than a plain average" in w for w in bwkopt.load(path).fit.warnings)
