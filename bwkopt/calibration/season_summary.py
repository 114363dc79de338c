"""What a calibration says of its calendar: what moves sales, and what is assumed of the future."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bwkopt.calibration import coming_season
from bwkopt.calibration.curves import Curve
from bwkopt.calibration.drafts import percent
from bwkopt.calibration.estimation import Z95
from bwkopt.calibration.season_features import OF_DATES, YEAR, Feature, timeline_of
from bwkopt.calibration.season_fit import SeasonFit
from bwkopt.calibration.season_tables import Rounds
from bwkopt.calibration.season_trial import Trial
from bwkopt.core.arrays import Floats
from bwkopt.core.calendar import date_features
from bwkopt.core.scenario import Source
from bwkopt.formatting import listed, number
from bwkopt.histories.sales.features import time_column
from bwkopt.histories.sales.shaping import Sales

FAR_LEVEL, FAR_ELASTICITY = 0.15, 0.5
"""The differences between the two scenarios from which the steady one gets a warning."""


class Levels(NamedTuple):
    """The coming season's demand over the history's mean, at the same prices."""

    whole: float
    by_dates: float
    """By the weekdays, the time of year and the trend alone."""


def names(features: Sequence[Feature], conjunction: str = "and") -> str:
    """List features, each once."""
    return listed(list(dict.fromkeys(feature.name for feature in features)), conjunction)


def span(sales: Sales, rounds: Rounds) -> str:
    """Say which periods a calendar has: "13 weeks from 2024-01-01"."""
    timeline, count = timeline_of(sales), len(np.unique(rounds.starts))
    first = time_column(timeline, rounds.starts[:1])[1][0]
    first = first if timeline.is_dated else f"{sales.period} {first:.0f}"
    return f"{count:,} {sales.period}{'s' * (count != 1)} from {first}"


def sizes(fit: SeasonFit, stores: list[str]) -> str:
    """Say how far each feature moves sales, in the mean over the products by their revenue."""
    revenue = [curve.revenue for curve in fit.attractions]
    lifts = {f: np.average(fit.lifts(f), axis=0, weights=revenue) for f in fit.features}
    said = []
    for feature, own in lifts.items():
        if feature.kind == "store":
            words = [stores[code] for code in np.unique(fit.model.sales.rows.store).tolist()]
            size = _range(own - np.log(np.exp(own).mean()), words)
        elif feature.kind == "weekday":
            size = _range(own - np.log(np.exp(own).mean()), feature.columns)
        elif feature.kind == "year":
            days = date_features(np.datetime64("2001-01-01") + np.arange(365))
            waves = fit.of_kind("year", "short waves")
            logs = np.sum(
                [lifts[f] @ np.array([days[n] for n in f.columns]) for f in waves], axis=0
            )
            size = _range(logs - np.log(np.exp(logs).mean()), days["month"].tolist())
        elif feature.kind == "trend":
            days_long = YEAR * np.ptp(feature.table[feature.place])
            size = f"{_factor(own[0] * days_long / YEAR)} over the history's {days_long:,.0f} days"
        elif feature.kind == "control" and len(own) > 1:
            size = _range(own, feature.columns)
        elif feature.kind == "control":
            low, high = feature.table.min(), feature.table.max()
            size = f"{_factor(own[0] * (high - low))} as {feature.columns[0]!r} goes from "
            size += f"{number(low)} to {number(high)}"
        else:
            continue
        said.append(f"{feature.name}, {size}")
    return f"What moves sales: {'; '.join(said)}."


def _range(logs: Floats, words: Sequence[str]) -> str:
    ends = int(logs.argmin()), int(logs.argmax())
    low, high = (f"{_factor(logs[j])} ({words[j]})" for j in ends)
    return f"from {low} to {high}"


def _factor(log: float) -> str:
    return f"×{np.exp(log):.2f}"


def held_out(trial: Trial) -> str:
    """Set the held-out errors with the features beside those without."""
    with_them, without = trial.errors or (np.nan, np.nan)
    where = f", for {trial.sample}" * bool(trial.sample)
    return (
        f"On the held-out latest fifth of the periods{where}, the root mean squared error is "
        f"{number(with_them)} with these features and {number(without)} with prices alone, and "
        f"the deviance changes by {trial.deviance_change:+z.1%}."
    )


def level(levels: Levels) -> str:
    """Set the coming season's demand beside the history's."""
    said = f"At the same prices, the coming season's demand is {levels.whole:.2f} times the "
    said += "history's mean"
    if abs(levels.whole - levels.by_dates) < 0.02:
        return f"{said}."
    return f"{said}, with the stores and controls that its calendar assumes."


def level_warnings(levels: Levels) -> list[str]:
    """Warn where the coming season's dates put its demand far from the steady scenario's."""
    warning = (
        f"By its dates, the coming season's demand is {levels.by_dates:.2f} times the history's "
        "mean, which scenario.toml has. Plan that season with season.toml."
    )
    return [warning] * bool(abs(np.log(levels.by_dates)) > np.log(1 + FAR_LEVEL))


def elasticity_warnings(
    steady: Sequence[Curve], seasonal: Sequence[Curve], lacking: Sequence[Feature]
) -> list[str]:
    """Warn where the two scenarios' elasticities are far apart. `lacking` were not kept."""
    both = [[(c.elasticity, c.standard_error) for c in own] for own in (steady, seasonal)]
    figures = np.array(both)
    if not (is_known := np.isfinite(figures).all(axis=(0, 2))).any():
        return []
    weights = np.array([curve.revenue for curve in steady])[is_known]
    (old, _), (new, error) = np.average(figures[:, is_known], axis=1, weights=weights)
    warning = f"The mean elasticity is {new:z.2f} in season.toml, and {old:z.2f} in scenario.toml. "
    if controls := [feature for feature in lacking if feature.kind not in OF_DATES]:
        warning += f"Only the latter allows for {names(controls)}, and either may be biased."
    else:
        warning += "Where prices move with the dates, the latter is biased."
    return [warning] * bool(abs(new - old) > max(FAR_ELASTICITY, Z95 * error))


def demand_note(fit: SeasonFit) -> str:
    """Say what the curves were fitted with."""
    return f"{names(fit.features)}. Its figures hold where every feature is 0"


def effects_source(fit: SeasonFit, trial: Trial, stores: list[str]) -> Source:
    """Where the effects come from."""
    method = (
        "They are fitted with the curves, and shrunk towards what all products share. They move "
        "the level of demand, and not its elasticity. No range or draw covers their errors."
    )
    return Source("effects", "fitted", f"{sizes(fit, stores)} {held_out(trial)} {method}")


def calendar_sources(
    fit: SeasonFit,
    calendar: Mapping[str, np.ndarray],
    assumptions: Sequence[tuple[Feature, str]],
    knows_year: bool,
) -> list[Source]:
    """What is assumed of the coming rounds."""
    note = "It starts in the period after the history"
    note += (
        ", with the stores that traded in the latest fifth of that" * ("store" in calendar) + "."
    )
    if assumptions:
        each = "; ".join(f"{feature.name} as {words}" for feature, words in assumptions)
        note += f" Future controls are not known, and are taken so: {each}. Edit their columns."
    products = fit.model.sales.products
    own = (feature.columns[0] for feature, _ in assumptions if feature.is_own)
    if any(f"{column}.{name}" not in calendar for column in own for name in products):
        note += " Only the largest products have columns of their own. Add any other's."
    found = [Source("calendar", "assumed", note)]
    if fit.of_kind("trend"):
        note = "Demand starts at the level that the trend had reached. "
        if knows_year:
            note += (
                f"It goes on for at most {percent(coming_season.TREND_REACH)} of the history's "
                f"length and a factor of {coming_season.MAX_TREND_FACTOR:g}, spread over the "
                "calendar."
            )
        else:
            note += "It stays there, since the history cannot tell a trend from the time of year."
        found.append(Source("trend", "assumed", note))
    return found
