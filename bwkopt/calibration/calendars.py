"""The two scenarios with a calendar that a history of sales may give: its season and its replay."""

import math
from collections.abc import Sequence

import numpy as np

from bwkopt.calibration import coming_season, curve_summary, season_summary
from bwkopt.calibration.curves import Curve
from bwkopt.calibration.drafts import REPLAY, SEASON, ScenarioDraft
from bwkopt.calibration.effect_regression import Coefficients
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.calibration.replay import replay_draft, replay_warnings
from bwkopt.calibration.season import Template, season_of
from bwkopt.calibration.season_features import Candidates, candidates
from bwkopt.calibration.season_fit import SeasonFit, fit_season
from bwkopt.calibration.season_model import FIRST_FEATURE, SeasonModel, attraction_curve
from bwkopt.calibration.season_trial import Trial, tried
from bwkopt.calibration.substitution import Substitution, round_obstacle
from bwkopt.calibration.substitution_summary import add_substitution
from bwkopt.calibration.writing import require_valid, variant_file
from bwkopt.core.scenario import Source
from bwkopt.errors import InputError
from bwkopt.formatting import number
from bwkopt.histories.history import History
from bwkopt.histories.sales.features import store_names
from bwkopt.histories.sales.shaping import Sales

MAX_STORES, MAX_PRODUCT_STORES = 2_000, 1_000_000


def add_calendars(
    draft: ScenarioDraft,
    history: History,
    sales: Sales,
    found: Substitution,
    template: Template,
    options: CalibrationOptions,
) -> None:
    """Give a steady draft the variants that are asked for and that the history allows."""
    if obstacle := _obstacle(sales):
        if options.replay:
            raise history.error(f"--replay cannot be used, since {obstacle}")
        return
    possible = Candidates([], []) if round_obstacle(sales) else candidates(history, sales)
    if not (options.replay or (options.calendar and possible.features)):
        return
    steady, stores = found.curves, store_names(history)
    model = SeasonModel.of(sales, steady, np.array(list(map(template.usual_price, steady))))
    trial = tried(model, possible.features) if possible.features else Trial([], [])
    fit = fit_season(model, trial, steady, options) if trial.features else _plain(model, steady)
    effects = [season_summary.effects_source(fit, trial, stores)] if trial.features else []
    if options.calendar and trial.features:
        knows_year = any(feature.kind == "year" for feature in possible.features)
        season = _add_season(draft, fit, stores, template, effects, options, knows_year)
        if season:
            lacking = [f for f in possible.features if f not in trial.features]
            draft.cautions += season_summary.elasticity_warnings(steady, season.curves, lacking)
    if trial.features:
        draft.remarks += [season_summary.sizes(fit, stores), season_summary.held_out(trial)]
    draft.remarks += _left_out(possible, trial)
    if options.replay:
        _add_replay(draft, fit, stores, found, effects, options)
    with_features, without = trial.errors if trial.features and trial.errors else (1.0, 1.0)
    for variant in draft.variants.values():
        variant.warnings += curve_summary.held_out_warnings(steady, with_features / (without or 1))


def _obstacle(sales: Sales) -> str:
    if sales.timeline is None:
        return "the rows have no periods. Name their column with --column date=HEADER."
    if "is_guessed" not in sales.rows:
        return "the rows are not added up to periods. Give --period day, week or month."
    if sales.stores > min(MAX_STORES, MAX_PRODUCT_STORES / len(sales.products)):
        return f"{sales.stores:,} stores are too many for a calendar. Keep fewer with --where."
    return ""


def _plain(model: SeasonModel, steady: Sequence[Curve]) -> SeasonFit:
    """The steady curves as a fit with no features."""
    zeros = np.zeros((len(steady), FIRST_FEATURE + 1))
    curves = list(map(attraction_curve, steady))
    return SeasonFit(model, [], model.panel([]), Coefficients(zeros[0], zeros), curves)


def _add_season(
    draft: ScenarioDraft,
    fit: SeasonFit,
    stores: list[str],
    template: Template,
    effects: list[Source],
    options: CalibrationOptions,
    knows_year: bool,
) -> ScenarioDraft | None:
    """A season that cannot be written is a warning, since the steady scenario still can be."""
    sales, file = fit.model.sales, variant_file(SEASON)
    periods = math.ceil(draft.fields["horizon"] / sales.stores - 0.01) or 1
    horizon = options.horizon or periods * len(coming_season.open_stores(sales))
    moves = f"Sales also move with {season_summary.names(fit.features)}. scenario.toml ignores that"
    try:
        season, rounds, levels = season_of(fit, stores, template, horizon, knows_year=knows_year)
        _restate_demand(season, fit, options)
        season.sources += effects
        require_valid(season, file, quietly=True)
    except InputError as error:
        draft.cautions.append(f"{moves}, and {file} is not written: {error.problems[0]}")
        return None
    draft.variants[SEASON] = season
    draft.remarks += [
        f"{moves}, and {file} has it, for the {season_summary.span(sales, rounds)}.",
        season_summary.level(levels),
    ]
    draft.cautions += season_summary.level_warnings(levels)
    return season


def _add_replay(
    draft: ScenarioDraft,
    fit: SeasonFit,
    stores: list[str],
    found: Substitution,
    effects: list[Source],
    options: CalibrationOptions,
) -> None:
    sales, replay = fit.model.sales, replay_draft(fit, stores, options)
    sources = curve_summary.sources(sales, list(replay.curves), options)
    replay.sources[:0] = [s for s in sources if s.figures in ("demand", "model")] + effects
    _restate_demand(replay, fit, options)
    if options.substitution:
        add_substitution(replay, sales, found)
    warnings = replay_warnings(replay, options)
    replay.warnings += warnings
    require_valid(replay, variant_file(REPLAY), quietly=True)
    history, expected, *_ = replay.revenue
    draft.variants[REPLAY] = replay
    draft.cautions += warnings
    draft.remarks.append(
        f"{REPLAY}.toml replays the history's {replay.fields['horizon']:,} rounds. There, "
        f"`as-charged` is expected to take {number(expected, 6)}, against the history's "
        f"{number(history, 6)} ({expected / history - 1:+z.1%})."
    )


def _restate_demand(variant: ScenarioDraft, fit: SeasonFit, options: CalibrationOptions) -> None:
    if fit.features:
        controls = season_summary.demand_note(fit)
        demand = curve_summary.demand_source(
            fit.model.sales, list(variant.curves), options, controls
        )
        variant.sources = [demand if s.figures == "demand" else s for s in variant.sources]


def _left_out(found: Candidates, trial: Trial) -> list[str]:
    kept = {feature.name for feature in trial.features}
    if not (dropped := [feature for feature in found.features if feature.name not in kept]):
        return found.remarks
    names = season_summary.names(dropped, "or")
    said = f"The latest periods are not clearly better predicted with {names}"
    ending = ", so that is left out." if kept else f", so there is no {SEASON}.toml."
    return [said + ending, *found.remarks]
