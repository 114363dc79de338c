"""Seasons and replays on Dominick's data: `python -m benchmarks.seasons [CASE ...]`.

The targets: the beers' season, fitted up to 1993, has a lower root mean squared error in 1994 than
every steady fit, and in each replay `as-charged` takes the history's revenue to within 2%. A case
is `later-year`, or the name of a replay. `BWKOPT_DATA` names the folder of raw data sets.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bwkopt
from scenarios import dominicks

RUNS = 20
MAX_GAP = 0.02
LATER_YEAR = "1994"

Case = tuple[pd.DataFrame, dict[str, Any]]


def juices(data: Path, only: tuple[str, ...] = ()) -> Case:
    options = {"controls": dominicks.JUICE_CONTROLS, "only": only}
    return dominicks.juice_sales(data, dated=True), options


def beers(data: Path, count: int = 0) -> Case:
    sales = dominicks.beer_sales(data).drop(columns=["ounces", "season", "holiday"])
    return sales, {"controls": ["store"], "only": dominicks.largest_beers(sales, count)}


REPLAYS: dict[str, Callable[[Path], Case]] = {
    "4-juices": lambda data: juices(data, dominicks.JUICES),
    "11-juices": juices,
    "12-beers": lambda data: beers(data, dominicks.SEASON_BEERS),
    "140-beers": beers,
}


def _table(path: Path, name: str) -> pd.DataFrame:
    return pd.DataFrame(bwkopt.load(path).document[name])


def _demand(path: Path, rows: pd.DataFrame, seen: pd.DataFrame) -> pd.Series:
    """A scenario's curves at the rows' prices. One beyond those `seen` is taken as the nearest."""
    fits = _table(path, "products").set_index("name").fit
    slopes = rows["product"].map(fits.map(lambda fit: fit.get("elasticity", 0.0)))
    offer = _table(path, "offers").groupby("product").first().loc[rows["product"]]
    ends = seen.groupby("product").price.agg(["min", "max"]).loc[rows["product"]].to_numpy()
    ratios = rows.price.clip(*ends.T) / offer.price.to_numpy()
    return offer.mean_demand.to_numpy() * ratios**slopes


def _lifts(scenario: bwkopt.Scenario, rows: pd.DataFrame) -> np.ndarray:
    """The factor by which a scenario's effects multiply the demand of each row."""
    effects, calendar = scenario.truth.effects, pd.DataFrame(scenario.document["calendar"])
    rounds = rows[["date", "store"]].merge(calendar.reset_index(), how="left")["index"]
    products = rows["product"].map(scenario.problem.products.index)
    return np.exp(effects.lift[effects.context[rounds], products])


def later_year(data: Path, folder: Path, count: int) -> bool:
    """Print each fit's errors on the later year, and return whether the season's RMSE is least."""
    sales, options = beers(data, count)
    options["substitution"] = False
    # A replay lists the history as calibrate shapes it, with its weeks of no sales.
    whole = bwkopt.calibrate("pricing", sales, folder, replay=True, force=True, **options)
    calendar = _table(whole.replay_path, "calendar")
    rows = _table(whole.replay_path, "replay").join(
        calendar.set_axis(calendar.index + 1), on="round"
    )
    past = rows[rows.date < LATER_YEAR]
    later = rows[(rows.date >= LATER_YEAR) & rows["product"].isin(past["product"])]
    earlier = sales[sales.date < LATER_YEAR]
    options["only"] = [name for name in options["only"] if name in set(past["product"])]
    fit = bwkopt.calibrate("pricing", earlier, folder, horizon=3 * 52, force=True, **options)

    steady = _demand(fit.path, later, past)
    predictions = {"scenario.toml": steady}
    past = past.assign(mean=_demand(fit.path, past, past))
    for weeks in None, 52, 26, 13:
        recent = past[past.date.isin(past.date.unique()[-(weeks or 0) :])]
        sums = recent.groupby(["product", "store"])[["sales", "mean"]].sum() + 1
        levels = later.join((sums.sales / sums["mean"]).rename("level"), on=["product", "store"])
        name = f"steady, by store, at the level of {f'the last {weeks}' if weeks else 'all'} weeks"
        predictions[name] = steady * levels.level.fillna(1.0)
    season, curves = bwkopt.load(fit.season_path), _demand(fit.season_path, later, past)
    others = [row for row in season.document["effects"] if not row["feature"].startswith("year_")]
    flat = bwkopt.load(season, overrides={"effects": others})
    predictions["season.toml, without its time of year"] = curves * _lifts(flat, later)
    predictions["season.toml"] = curves * _lifts(season, later)

    print(f"\n{later['product'].nunique()} beers in {LATER_YEAR}, {len(later):,} rows")
    print(f"{'':56}{'RMSE':>8}{'deviance':>10}{'RMSE of weekly totals':>24}")
    errors = []
    for name, means in predictions.items():
        misses = later.sales - means
        rmse, weekly = (np.sqrt(np.mean(e**2)) for e in (misses, misses.groupby(later.date).sum()))
        deviance = 2 * special.kl_div(later.sales, means).mean()
        print(f"{name:56}{rmse:8.2f}{deviance:10.3f}{weekly:24.0f}")
        errors.append(rmse)
    return bool(errors[-1] < min(errors[:-1]))


def replay(name: str, data: Path, folder: Path) -> bool:
    """Print what `as-charged` takes and `auto` gains, and return whether the former is near."""
    sales, options = REPLAYS[name](data)
    result = bwkopt.calibrate("pricing", sales, folder, replay=True, force=True, **options)
    scenario = bwkopt.load(result.replay_path)
    costless = {f"products.{product}.cost": 0 for product in scenario.problem.products}
    revenues = bwkopt.run(bwkopt.load(scenario, overrides=costless), "as-charged", runs=5, jobs=1)
    revenue = revenues.runs.reward.mean()
    gap = revenue / result.history_revenue - 1
    print(f"\n{name}: {scenario.problem.horizon:,} rounds")
    print(
        f"  revenue: history {result.history_revenue:,.0f}, as-charged {revenue:,.0f} ({gap:+.2%})"
    )

    study = bwkopt.run(scenario, ["auto", "as-charged"], runs=RUNS, jobs=1)
    rewards = study.runs.groupby("policy").reward
    charged = rewards.get_group("as-charged").to_numpy()
    gains = rewards.get_group("auto").to_numpy() / charged - 1
    error = special.stdtrit(RUNS - 1, 0.975) * gains.std(ddof=1) / np.sqrt(RUNS)
    print(
        f"  profit: as-charged {charged.mean():,.0f}, bound {study.bound / charged.mean() - 1:+.1%}"
    )
    interval = f"95% interval {gains.mean() - error:+.1%} to {gains.mean() + error:+.1%}"
    runs = f"the {RUNS} runs from {gains.min():+.1%} to {gains.max():+.1%}"
    print(f"  auto over as-charged: {gains.mean():+.1%} ({interval}; {runs})", flush=True)
    return abs(gap) <= MAX_GAP


def main() -> None:
    known = ["later-year", *REPLAYS]
    if not (data := os.environ.get("BWKOPT_DATA")) or not set(sys.argv[1:]) <= set(known):
        sys.exit(f"Set BWKOPT_DATA to the folder of raw data sets. The cases: {', '.join(known)}.")
    warnings.simplefilter("ignore", bwkopt.BwkoptWarning)
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        places = Path(data), Path(folder)
        for case in sys.argv[1:] or known:
            if case in REPLAYS:
                met = [replay(case, *places)]
            else:
                met = [later_year(*places, count) for count in (0, dominicks.SEASON_BEERS)]
            missed += [case] * (not all(met))
    if missed:
        sys.exit(f"Targets missed: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
