"""Give an assembled scenario its calendar, deliveries, salvage values, batches and replay."""

from collections import Counter
from dataclasses import replace

import numpy as np

from bwkopt.core import limits
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.assembly import Resource
from bwkopt.core.calendar import Calendar
from bwkopt.core.fit import Replayed
from bwkopt.core.past_sales import ArmCovers
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.core.schedule import NOT_ON_SALE, Deliveries, Schedule
from bwkopt.errors import shown
from bwkopt.loading.calendars import build_calendar
from bwkopt.loading.error_list import ErrorList
from bwkopt.loading.products import Selling
from bwkopt.loading.true_effects import build_effects, check_effects

FIELDS = "calendar", "effects", "deliveries", "batch", "replay"


def scheduled_fields(document: Selling, resources: list[Resource]) -> list[str]:
    """The names of the fields that make the scenario change from round to round."""
    given = [name for name in FIELDS if getattr(document, name) not in (None, [], 1)]
    return given + ["salvage"] * any(resource.salvage for resource in resources)


def with_deliveries(document: Selling, resources: list[Resource]) -> list[Resource]:
    """The resources, each with its deliveries within the horizon added to its budget."""
    added = Counter[str]()
    for row in document.deliveries:
        added.update({row.resource: row.amount} if row.round <= (document.horizon or 0) else {})
    return [replace(own, budget=own.budget + added[own.name]) for own in resources]


def with_schedule(
    scenario: Scenario, document: Selling, resources: list[Resource], errors: ErrorList
) -> Scenario:
    """The scenario with its schedule and its effects. What is wrong is added to `errors`."""
    problem, field = scenario.problem, scheduled_fields(document, resources)[0]
    if problem.horizon is None:
        errors.add((), f"`{field}` needs a `horizon`. Add one.")
    if problem.segments:
        fix = "Drop one of them. A column of the calendar can say whom a round is for."
        errors.add((), f"`{field}` cannot be used with segments. {fix}")
    if errors.any():
        return scenario
    _check_sizes(document, problem)
    _check_salvage(scenario, errors)
    calendar, worth = _calendar(document, scenario, errors), {r.name: r.salvage for r in resources}
    salvage = np.array([worth.get(name, 0.0) for name in problem.resources])
    deliveries, batch = _deliveries(document, problem, errors), _batch(document, calendar, errors)
    charged, shocks = _replay(document, problem, errors) if document.replay else (None, None)
    problem = replace(problem, schedule=Schedule(calendar, deliveries, salvage, batch, charged))
    scenario = replace(scenario, problem=problem)
    if errors.any() or not scenario.truth:
        return scenario
    truth = replace(
        scenario.truth, effects=build_effects(document.effects, problem, shocks, errors)
    )
    if not errors.any():
        check_effects(problem, truth, errors)
    fit = replace(scenario.fit, replayed=_replayed(document, problem) if document.replay else None)
    return replace(scenario, truth=truth, fit=fit)


def _check_sizes(document: Selling, problem: Problem) -> None:
    horizon, fix = problem.horizon or 0, "Make a round longer."
    limits.require_at_most("rounds of a schedule", horizon, limits.SCHEDULED_ROUNDS, fix)
    width = max(len(problem.products), len(problem.resources))
    what = "rounds × products or resources"
    limits.require_at_most(what, horizon * width, limits.CALENDAR_CELLS, fix)
    periods = len({1, *(row.round for row in document.deliveries if row.round <= horizon)})
    what, fix = "rounds with a delivery × options", "Merge some deliveries, or use fewer options."
    options = len(problem.columns) if problem.description else len(problem.resources)
    limits.require_at_most(what, periods * options, limits.OPTIONS, fix)


def _check_salvage(scenario: Scenario, errors: ErrorList) -> None:
    rows = enumerate(scenario.document["products"])
    for j in [j for j, row in rows if row.get("salvage") and row.get("cost")][:1]:
        errors.warn(
            ("products", j, "salvage"),
            "`cost` is paid only for the units that are sold, so a unit that is left earns its "
            "salvage value without it. If the supply is already bought, drop the cost. If the cost "
            "is that of selling, make the supply a resource, with the salvage value.",
        )


def _calendar(document: Selling, scenario: Scenario, errors: ErrorList) -> Calendar | None:
    rows, problem = scenario.document.get("calendar"), scenario.problem
    if not rows:
        if document.effects:
            errors.add(("effects",), "they need a `calendar` that holds their features. Add one.")
        return None
    horizon = problem.horizon or 0
    if len(rows) < horizon and (scenario.truth or document.calendar_known):
        live = "" if scenario.truth else " Or set calendar_known = false, and give each context."
        errors.add(
            ("calendar",),
            f"it has {len(rows):,} rows, and the horizon is {horizon:,} rounds. Add a row for "
            f"each round, or shorten the horizon.{live}",
        )
    return build_calendar(rows, problem.products, document.calendar_known, errors)


def _deliveries(document: Selling, problem: Problem, errors: ErrorList) -> Deliveries:
    stocks = {name: i for i, name in enumerate(problem.resources) if not problem.clocks[i]}
    rows = document.deliveries
    for i, row in enumerate(rows):
        if row.resource not in stocks:
            what = "a resource, or a product with a `supply`"
            errors.unknown(("deliveries", i, "resource"), what, row.resource, stocks)
    if late := [i for i, row in enumerate(rows) if row.round > (problem.horizon or 0)]:
        more = f", as do {len(late) - 1:,} more" * (len(late) > 1)
        errors.warn(
            ("deliveries", late[0]), f"it comes after the horizon{more}, and is not counted."
        )
    return Deliveries(
        np.array([row.round for row in rows], dtype=np.int64),
        np.array([stocks.get(row.resource, 0) for row in rows], dtype=np.int64),
        np.array([row.amount for row in rows], dtype=float),
    )


def _batch(document: Selling, calendar: Calendar | None, errors: ErrorList) -> int | str:
    batch = 1 if document.batch is None else document.batch
    if isinstance(batch, str):
        names = [*calendar.columns, *calendar.with_derived] if calendar else []
        if batch not in names and (calendar or not document.calendar):
            errors.unknown(("batch",), "a column of the calendar", batch, names)
        return batch
    if type(batch) not in (int, float) or not 1 <= batch <= limits.ROUNDS or batch % 1:
        fix = "Give a whole number from 1, or a column of the calendar."
        errors.add(("batch",), f"{shown(batch)} is not a number of rounds. {fix}")
        return 1
    return int(batch)


def _replay(document: Selling, problem: Problem, errors: ErrorList) -> tuple[Ints, Floats]:
    """Rounds × products: the options nearest to the prices that were charged, and the shocks."""
    horizon, place = problem.horizon or 0, {name: j for j, name in enumerate(problem.products)}
    charged = np.full((horizon, len(place)), NOT_ON_SALE)
    shocks = np.ones(charged.shape)
    if document.kind != "pricing" or not problem.description:
        fix = 'Use the kind `pricing` with post = "all", and leave describe_arms unset.'
        errors.add(("replay",), f"it needs described price lists. {fix}")
        return charged, shocks
    if (last := max(row.round for row in document.replay)) < horizon:
        errors.add(("replay",), f"it ends in round {last:,}, before the horizon. Shorten that.")
    kept = [row for row in document.replay if row.round <= horizon and row.product in place]
    cells = [(row.round - 1, place[row.product]) for row in kept]
    for round_, j in [cell for cell, count in Counter(cells).items() if count > 1][:1]:
        name = shown(problem.products[j])
        errors.add(("replay",), f"round {round_ + 1:,} has two rows for {name}. Keep one.")
    at = tuple(np.array(cells, dtype=np.int64).reshape(-1, 2).T)
    covers = ArmCovers(problem)
    charged[at] = covers.fullest[covers.nearest_offers(at[1], np.array([r.price for r in kept]))]
    shocks[at] = [row.shock for row in kept]
    return charged, shocks


def _replayed(document: Selling, problem: Problem) -> Replayed:
    offers = problem.offers
    names = (problem.products[j] for j in offers.product.tolist())
    cost = dict(zip(names, (offers.price - offers.margin).tolist(), strict=True))
    rows = [r for r in document.replay if r.round <= (problem.horizon or 0) and r.product in cost]
    revenue = sum(row.price * row.sales for row in rows)
    return Replayed(revenue, revenue - sum(cost[row.product] * row.sales for row in rows))
