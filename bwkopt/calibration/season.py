"""The scenario of the season that follows a history, with its calendar and its effects."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bwkopt.calibration import coming_season, season_summary, season_tables
from bwkopt.calibration.curves import Curve
from bwkopt.calibration.drafts import ScenarioDraft
from bwkopt.calibration.season_features import OF_DATES, Feature, timeline_of
from bwkopt.calibration.season_fit import SeasonFit
from bwkopt.calibration.season_summary import Levels
from bwkopt.calibration.season_tables import Rounds
from bwkopt.core.arrays import Floats
from bwkopt.errors import InputError
from bwkopt.histories.sales.periods import DAYS

MAX_ROUNDS, MAX_PRODUCT_ROUNDS, MAX_YEARS = 200_000, 5_000_000, 20


class Template(NamedTuple):
    """How the steady scenario was drafted, for the season's to be drafted alike."""

    usual_price: Callable[[Curve], float]
    draft: Callable[[list[Curve], int, Floats], ScenarioDraft]
    """From curves, a horizon, and each product's demand over what it was in the history."""


class Season(NamedTuple):
    """The coming season's scenario, its rounds, and its demand beside the history's."""

    draft: ScenarioDraft
    rounds: Rounds
    levels: Levels


def season_of(
    fit: SeasonFit, stores: list[str], template: Template, horizon: int, *, knows_year: bool
) -> Season:
    """Draft the scenario of so many rounds, or raise `InputError` if its calendar is too long."""
    sales, timeline = fit.model.sales, timeline_of(fit.model.sales)
    periods = math.ceil(horizon / len(coming_season.open_stores(sales)))
    years = periods * DAYS.get(str(sales.period), 0) / 365 * timeline.is_dated
    if horizon > min(MAX_ROUNDS, MAX_PRODUCT_ROUNDS / len(sales.products)) or years > MAX_YEARS:
        raise InputError(f"a calendar of {horizon:,} rounds is too long. Give a shorter --horizon.")
    rounds = coming_season.coming_rounds(sales, periods)
    calendar, count = rounds.columns(timeline, stores), len(rounds.store)
    trend = coming_season.carried_trend(fit, rounds, knows_year)
    shifts, assumptions = coming_season.last_levels(fit), []
    by_dates, by_others = np.zeros((2, count, len(shifts)))
    for feature in fit.features:
        lifts = trend[1][:, None] if feature.kind == "trend" else fit.lifts(feature)
        if feature.kind in OF_DATES:
            by_dates += coming_season.date_values(feature, rounds) @ lifts.T
        elif feature.kind == "store":
            by_others += lifts.T[np.searchsorted(np.unique(sales.rows.store), rounds.store)]
        else:
            values, words = coming_season.assumed(feature, sales, rounds)
            by_others += (values * lifts).sum(axis=1) if feature.is_own else values @ lifts.T
            assumptions.append((feature, words))
            for name, column in zip(feature.columns, values.T, strict=True):
                own = feature.is_own and coming_season.own_columns(sales, name, column, count)
                calendar |= own or {name: column}

    factors = _over_history(fit, fit.features, (by_dates + by_others + shifts)[:horizon])
    dated = _over_history(fit, fit.of_kind(*OF_DATES), (by_dates + shifts)[:horizon])
    curves = fit.curves(shifts, template.usual_price)
    draft = template.draft(curves, horizon, factors)
    draft.fields |= rounds.batch(timeline)
    draft.tables["calendar"] = season_tables.calendar_rows(calendar)
    if effects := season_tables.effect_rows(fit, stores, calendar, trend):
        draft.tables["effects"] = effects
    draft.sources += season_summary.calendar_sources(fit, calendar, assumptions, knows_year)
    revenue = [curve.revenue for curve in curves]
    levels = Levels(*(float(np.average(own, weights=revenue)) for own in (factors, dated)))
    return Season(draft, rounds, levels)


def _over_history(fit: SeasonFit, features: list[Feature], logs: Floats) -> Floats:
    """By product: the mean factor of these features in the coming rounds, over the history's."""
    kept = np.zeros(fit.coefficients.total.shape[1])
    for feature in features:
        kept[fit.places(feature)] = 1
    past = fit.coefficients._replace(total=fit.coefficients.total * kept).logs(fit.panel)
    lengths = fit.model.sales.rows.length.to_numpy()
    mean = fit.panel.by_product(lengths * np.exp(past)) / fit.panel.by_product(lengths)
    return np.exp(logs).mean(axis=0) / mean
