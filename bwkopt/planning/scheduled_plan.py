"""The plan of a scenario whose rounds differ."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.contents import contents_of
from bwkopt.core.scenario import Scenario
from bwkopt.engines import solving
from bwkopt.engines.described.mixes import EXACT_GAP
from bwkopt.engines.labelled import Basis
from bwkopt.engines.scheduled.planning import PlannedItems, ScheduledOptimum, solve_scheduled
from bwkopt.planning import plan_tables, product_tables, schedule_tables
from bwkopt.planning.by_option import short_required_warning
from bwkopt.planning.described_lps import plan_lp_of
from bwkopt.planning.described_plan import MAX_GAP
from bwkopt.planning.diversion import diversions
from bwkopt.planning.named_lp import PlanLp
from bwkopt.planning.plan_record import PlanRecord

STEPS = 2**30
"""Shares of a round are counted in so many parts, when products' options are put together."""


def solve_scheduled_plan(scenario: Scenario, engine: str) -> PlanRecord:
    """Find what to offer in each round, and a bound on what any plan earns."""
    best, problem = solve_scheduled(scenario, engine), scenario.problem
    timeline, entries = best.timeline, best.entries
    sold = np.bincount(entries.item, entries.total_sales(timeline), len(timeline.usual)).astype(
        float
    )
    offers, resources = product_tables.offers(problem, best.pulls, sold), _resources(best)
    arms, items = _described_arms(best) if problem.description else _listed_arms(best, sold)
    is_held = timeline.held if problem.description else None
    has_space = problem.description and math.isfinite(problem.description.capacity)
    space_price = float(np.maximum(best.bounds.space_prices, 0.0) @ timeline.rounds)
    played = arms.index[arms.pulls > 0]
    return PlanRecord(
        value=best.solved.value,
        upper_bound=best.reported_bound,
        arms=arms,
        resources=resources,
        offers=offers,
        products=product_tables.products(problem, offers, resources.shadow_price.to_numpy()),
        diversions=diversions(scenario, items, arms.pulls[played].to_numpy()),
        space_price=space_price if has_space else None,
        **plan_tables.without_segments_or_additions(),
        basis=Basis(tuple(played), tuple(resources.index[resources.binding]), ()),
        degenerate=_is_degenerate(best),
        unique=False,
        scenario=scenario,
        _lp=_named_lp(best),
        _notes=[*filter(None, [short_required_warning(problem, is_held), _gap_warning(best)])],
        schedule=schedule_tables.schedule(best),
        stock=schedule_tables.stock(best),
    )


def declare_scheduled(scenario: Scenario, engine: str) -> Any:
    """LP (3) by blocks: over all listed arms or options, or else over the plan's arms."""
    solving.require_engine(engine)
    best = solve_scheduled(scenario, engine)
    return (best.relaxed[0] if best.relaxed else best.lp).declare(engine)


def _resources(best: ScheduledOptimum) -> pd.DataFrame:
    timeline, problem = best.timeline, best.timeline.problem
    budget, stocks = problem.budgets, timeline.stocks
    used, prices = best.pulls @ problem.sparse_fixed_use, np.full(len(budget), np.nan)
    used[stocks], prices[stocks] = best.solved.pulls @ best.lp.use, best.prices[0]
    used[-1], prices[-1] = best.rounds_played, best.bounds.values @ timeline.rounds / budget[-1]
    is_used_up = (used >= budget * (1 - 1e-8)) & ~problem.is_signed
    is_priced = ~problem.clocks & (prices > problem.salvage * (1 + 1e-9))
    return plan_tables.named(
        problem.resources,
        budget=budget,
        used=np.where(is_used_up, budget, used),
        binding=is_used_up | is_priced,
        shadow_price=prices,
        budget_low=np.nan,
        budget_high=np.nan,
    )


def _listed_arms(best: ScheduledOptimum, sold: Floats) -> tuple[pd.DataFrame, list[Ints]]:
    """The table of arms, and the items of those that are played.

    An arm's reward is its mean in the rounds that it is planned for, or else in all. Its reduced
    cost is that of the situation in which it comes closest.
    """
    timeline, problem, pulls = best.timeline, best.timeline.problem, best.pulls
    closest, total = np.full(len(pulls), -np.inf), np.zeros(len(pulls))
    for own in timeline.chunks(max(len(pulls), len(timeline.distinct[0]))):
        sales, prices = timeline.distinct_sales(own), best.prices[timeline.period[own]]
        gains = timeline.net_of_columns(sales, prices) - best.bounds.values[own, None]
        closest = np.maximum(closest, np.where(timeline.on_sale(own), gains, -np.inf).max(axis=0))
        total += timeline.rounds[own] @ timeline.net_of_columns(sales, 0 * prices)
    earned = problem.sparse_outcomes(sold)[0] + problem.fixed_reward * (pulls - 1)
    starts = list(pairwise(problem.items.start.tolist()))
    contents = [contents_of(problem, range(*ends)) for ends in starts]
    table = plan_tables.named(
        problem.arms,
        pulls=pulls,
        basic=pulls > 0,
        reduced_cost=np.where(pulls > 0, 0.0, np.minimum(closest, 0.0)),
        reward=np.divide(earned, pulls, out=total / timeline.rounds.sum(), where=pulls > 0),
        prices=[arm.prices for arm in contents],
        units=[arm.units for arm in contents],
    )
    return table, [np.arange(*starts[k]) for k in np.flatnonzero(pulls > 0)]


def _described_arms(best: ScheduledOptimum) -> tuple[pd.DataFrame, list[Ints]]:
    """The table of the distinct arms, the most played first, and the options of each."""
    timeline, problem = best.timeline, best.timeline.problem
    arm, (situation, _, option, share, sales) = _put_together(best)
    marks = np.random.default_rng(0).integers(2**62, size=len(problem.columns), dtype=np.uint64)
    starts = np.flatnonzero(np.diff(arm, prepend=-1))
    keys = np.add.reduceat(marks[option], starts) if len(starts) else marks[:0]
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    rounds = share * timeline.rounds[situation]
    reward = (
        problem.fixed_reward[option] + problem.offers.margin[problem.items.offer[option]] * sales
    )
    pulls = np.bincount(same, rounds[starts], len(first))
    earned = np.bincount(same[arm], rounds * reward, len(first))
    order, ends = np.argsort(-pulls, kind="stable"), np.append(starts, len(arm))
    options = [np.sort(option[ends[k] : ends[k + 1]]) for k in first[order].tolist()]
    contents = [contents_of(problem, own.tolist()) for own in options]
    last = np.minimum(problem.deadlines, problem.horizon or 0)
    table = plan_tables.named(
        [f"arm {n}" for n in range(1, len(order) + 1)],
        pulls=pulls[order],
        basic=np.ones(len(order), dtype=bool),
        reduced_cost=np.zeros(len(order)),
        reward=earned[order] / pulls[order],
        prices=[own.prices for own in contents],
        units=[own.units for own in contents],
        last_round=[int(last[own].min()) for own in options],
    )
    return table, options


def _put_together(best: ScheduledOptimum) -> tuple[Ints, PlannedItems]:
    """The plan as whole arms in each situation: a number for each entry's arm, and the entries.

    A block's columns take consecutive parts of a round. Where products have blocks of their own,
    the ends of all their parts cut the round into arms.
    """
    entries, (columns, share) = best.entries, best.played
    above = np.cumsum(share)
    above -= (above - share)[np.searchsorted(columns.block, columns.block)]
    parts = np.rint(STEPS * np.minimum([above - share, above], 1.0)).astype(np.int64)
    low, high = parts[:, entries.column] + 2 * STEPS * entries.situation
    cuts = np.unique([low, high])
    counts = np.searchsorted(cuts, high) - (first := np.searchsorted(cuts, low))
    piece = np.repeat(first - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    order = np.argsort(piece, kind="stable")
    place = np.repeat(np.arange(len(counts)), counts)[order]
    pieces = PlannedItems._make(own[place] for own in entries)
    arm = np.unique(piece[order], return_inverse=True)[1]
    return arm, pieces._replace(share=np.diff(cuts)[piece[order]] / STEPS)


def _is_degenerate(best: ScheduledOptimum) -> bool:
    """Whether some stock is used up exactly where its price changes."""
    lp, solved = best.relaxed or (best.lp, best.solved)
    left = slice(len(lp.reward), len(lp.reward) + best.timeline.supply.size)
    is_idle = solved.basic.basic[left] & (solved.basic.value[left] == 0)
    return bool(best.gap <= EXACT_GAP and (is_idle & (best.timeline.supply.ravel() > 0)).any())


def _named_lp(best: ScheduledOptimum) -> PlanLp:
    lp, solved = best.relaxed or (best.lp, best.solved)
    columns, slots, blocks, periods, resources = lp.names()
    _, capacity, min_fill, required = lp.shelf
    stocks = [f"{name} from round {start}" for start in periods for name in resources]
    limits = ["capacity"] * math.isfinite(capacity) + ["min_fill"] * (min_fill > 0)
    rows = [
        *stocks,
        *(f"rounds, {slot}" for slot in slots),
        *(f"{limit}, {block}" for limit in limits for block in blocks),
        *(f"required {slots[slot]}" for slot in required),
    ]
    others = [*(f"left of {stock}" for stock in stocks), *(f"skipped, {own}" for own in blocks)]
    names = (columns + others)[: len(solved.form.cost)]
    return plan_lp_of(solved.form, solved.basic, rows, names, is_restricted=True)


def _gap_warning(best: ScheduledOptimum) -> str | None:
    if best.gap <= MAX_GAP or not best.solved.meets_floors:
        return None
    is_grouped = len(best.lp.blocks) < best.lp.blocks.of.size
    cause = "Unlike rounds are too many to plan apart" if is_grouped else "The search hit its limit"
    return (
        f"{cause}. Some other plan may earn more than this one, which is {best.gap:.1%} below the "
        "upper bound."
    )
