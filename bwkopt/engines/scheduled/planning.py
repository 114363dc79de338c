"""Solve LP (3) where rounds differ: find a plan that can be played, and a bound on any."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bwkopt import progress
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Scenario
from bwkopt.engines.described.generation import CLOSE_GAP, EXACT_ROWS
from bwkopt.engines.described.mixes import EXACT_GAP, NOISE
from bwkopt.engines.scheduled import relaxation
from bwkopt.engines.scheduled.blocks import Blocks, blocks_of
from bwkopt.engines.scheduled.generation import Pool
from bwkopt.engines.scheduled.lp import Columns, ScheduleLp, Solved, column_items
from bwkopt.engines.scheduled.pricing import (
    BlockPricing,
    ListedPricing,
    PriceListPricing,
    SearchedPricing,
)
from bwkopt.engines.scheduled.round_values import RoundValues, has_simple_choice, independent_values
from bwkopt.engines.scheduled.timeline import Timeline

COLUMNS, ROUGH_COLUMNS = 60_000, 4_000
"""Situations are grouped so that the LP has no more columns than this, or for a rough bound."""
GENERATED_BLOCKS, ROUGH_BLOCKS, SEARCHED_BLOCKS = 400, 60, 60
"""The most blocks whose arms are generated: all at once, for a rough bound, or one by one."""
CHECKED_COLUMNS = 5_000
"""The dual of an LP with no more columns is solved too, as a check."""


class PlannedItems(NamedTuple):
    """The plan's entries, each an item of one of its columns in one situation."""

    situation: Ints
    column: Ints
    item: Ints
    share: Floats
    sales: Floats
    """The column's share of the situation's rounds, and the item's mean sales in such a round."""

    def total_sales(self, timeline: Timeline) -> Floats:
        """Each entry's sales over all its situation's rounds."""
        return self.share * self.sales * timeline.rounds[self.situation]


@dataclass(frozen=True, eq=False)
class ScheduledOptimum:
    """A plan that can be played, and prices that bound what any plan earns."""

    lp: ScheduleLp
    solved: Solved
    """The LP whose solution is the plan."""
    prices: Floats
    """Periods × stocks: the shadow prices of the bound."""
    bounds: RoundValues
    relaxed: tuple[ScheduleLp, Solved] | None = None
    """The option LP, where the plan's arms were made from its solution."""

    @property
    def timeline(self) -> Timeline:
        """That of the scenario."""
        return self.lp.blocks.timeline

    @property
    def upper_bound(self) -> float:
        """The bound on LP (3) over all arms and all situations."""
        return _bound(self.timeline, self.prices, self.bounds)

    @property
    def gap(self) -> float:
        """The share of the bound that the plan may fall short of the optimum by."""
        if not self.solved.meets_floors:
            return 1.0
        size = NOISE * np.abs(self.lp.reward).max() * self.timeline.rounds.sum()
        return float(
            (self.upper_bound - self.solved.value) / (max(abs(self.upper_bound), size) or 1.0)
        )

    @property
    def reported_bound(self) -> float:
        """The upper bound, which is the plan's value where the two differ by rounding alone."""
        return self.solved.value if self.gap <= EXACT_GAP else self.upper_bound

    @cached_property
    def played(self) -> tuple[Columns, Floats]:
        """The columns that the plan plays, and the share of its block's rounds for each."""
        (block, holds), pulls = self.lp.columns, self.solved.pulls
        kept = np.flatnonzero((pulls > 0) & (np.diff(holds.indptr) > 0))
        kept = kept[np.argsort(block[kept], kind="stable")]
        return Columns(block[kept], holds[kept]), pulls[kept] / self.lp.blocks.rounds[block[kept]]

    @cached_property
    def entries(self) -> PlannedItems:
        """The plan in full. Columns are numbered as in `played`."""
        blocks, (columns, share), chunks = self.lp.blocks, self.played, []
        column, items, usual = column_items(blocks, columns)
        for place, situation in blocks.expanded(columns.block[column]):
            sales = self.timeline.sales(situation, items[place], usual[place])
            chunks.append((situation, column[place], items[place], share[column[place]], sales))
        return PlannedItems._make(map(np.concatenate, zip(*chunks, strict=True)))

    @cached_property
    def fixed_shares(self) -> csr_array:
        """Situations × listed arms or options: the share of the rounds in which each is played."""
        blocks, (columns, share) = self.lp.blocks, self.played
        places = np.repeat(np.arange(len(blocks.of)), blocks.of.shape[1]), blocks.of.ravel()
        members = csr_array((np.ones(blocks.of.size), places), (len(blocks.of), len(blocks)))
        places = columns.block, np.arange(len(share))
        return members @ (csr_array((share, places), (len(blocks), len(share))) @ columns.holds)

    @cached_property
    def use(self) -> Floats:
        """Situations × stocks: what the plan uses in a round."""
        timeline, problem, entries = self.timeline, self.timeline.problem, self.entries
        places = entries.situation, problem.offers.bill[problem.items.offer[entries.item]]
        shape = len(timeline.rounds), problem.sparse_bills.shape[0]
        use = csr_array((entries.share * entries.sales, places), shape) @ problem.sparse_bills
        return (use + self.fixed_shares @ problem.sparse_fixed_use)[:, timeline.stocks].toarray()

    def left(self) -> Floats:
        """Rounds × stocks: what the plan expects to be left after each round."""
        timeline = self.timeline
        arrived = timeline.supply.cumsum(axis=0)[timeline.period[timeline.situation]]
        left = arrived - self.use[timeline.situation].cumsum(axis=0)
        return np.where(left > 1e-9 * np.abs(arrived), left, 0.0)

    @cached_property
    def pulls(self) -> Floats:
        """By listed arm or option: its rounds."""
        return self.solved.pulls @ self.lp.columns.holds

    @cached_property
    def rounds_played(self) -> float:
        """The rounds that have an arm. Products that are planned apart are left off together."""
        blocks, (columns, share) = self.lp.blocks, self.played
        shares = np.bincount(columns.block, share, len(blocks))[blocks.of].max(axis=1)
        return float(np.minimum(shares, 1.0) @ self.timeline.rounds)


def solve_scheduled(scenario: Scenario, engine: str, is_rough: bool = False) -> ScheduledOptimum:
    """Find a plan and a bound. With `is_rough`, the bound holds but the plan may be poor."""
    return _solved(scenario, engine, is_rough)


@lru_cache(maxsize=3)
def _solved(scenario: Scenario, engine: str, is_rough: bool) -> ScheduledOptimum:
    with progress.step("Grouping the rounds"):
        blocks, is_whole = _blocks(Timeline(scenario), is_rough)
    timeline, language = blocks.timeline, None if is_rough else engine
    with progress.step("Solving LP (3) by blocks"):
        if timeline.problem.description and timeline.truth.has_rivals:
            lp, solved = relaxation.linearised(blocks, relaxation.STEPS // (1 + is_rough))
        elif is_whole:
            lp = relaxation.whole_lp(blocks)
            solved = lp.solve(language)
        else:
            return _generated(Pool(blocks), ListedPricing(blocks), None, language)
    if not lp.has_shelf_rows:
        if language and len(lp.reward) <= CHECKED_COLUMNS and solved.meets_floors:
            lp.check_by_dual(language, solved)
        return ScheduledOptimum(
            lp, solved, solved.prices, independent_values(timeline, solved.prices)
        )
    with progress.step("Making arms of its shares"):
        pool = Pool(blocks, relaxation.arms_in(lp, solved))
    if timeline.truth.has_rivals and has_simple_choice(timeline):
        return _generated(pool, PriceListPricing(blocks), (lp, solved), language)
    pricing = SearchedPricing(blocks, solved.space_prices, engine)
    pricing.steps *= not is_rough
    return _generated(pool, pricing, (lp, solved), language)


def _blocks(timeline: Timeline, is_rough: bool) -> tuple[Blocks, bool]:
    """The blocks, and whether the LP can hold every column in each."""
    problem = timeline.problem
    most = (ROUGH_COLUMNS if is_rough else COLUMNS) // len(problem.columns)
    generated = ROUGH_BLOCKS if is_rough else GENERATED_BLOCKS
    if not problem.description and most < max(
        min(generated, len(timeline.rounds)), len(timeline.ends)
    ):
        return blocks_of(timeline, generated), False
    if problem.description and timeline.truth.has_rivals:
        most = min(most, generated if has_simple_choice(timeline) else SEARCHED_BLOCKS)
    return blocks_of(timeline, most), True


@progress.step("Generating columns")
def _generated(
    pool: Pool, pricing: BlockPricing, relaxed: tuple[ScheduleLp, Solved] | None, engine: str | None
) -> ScheduledOptimum:
    """Bring the plan and the bound together, and solve the last LP through its declaration."""
    timeline, found, enough = pool.lp.blocks.timeline, [], np.inf
    if relaxed:
        prices = relaxed[1].prices
        if timeline.truth.has_rivals:
            found.append((prices, pricing.bound(prices, pool.mix())))
        else:
            found.append((prices, independent_values(timeline, prices)))
        is_small = timeline.supply.size + len(pool.lp.blocks) <= EXACT_ROWS
        aim = EXACT_GAP if is_small or isinstance(pricing, PriceListPricing) else CLOSE_GAP
        bound = _bound(timeline, *found[0])
        enough = (bound if timeline.truth.has_rivals else relaxed[1].value) * (1 - aim)
    pool.generate(pricing, enough)
    if pool.solved.value < enough and (pricing.steps or not found):
        found.append((pool.solved.prices, pricing.bound(pool.solved.prices, pool.mix())))
    lp, start = pool.without_idle_arms()
    prices, bounds = min(found, key=lambda own: _bound(timeline, *own))
    independent = None if timeline.truth.has_rivals else relaxed
    return ScheduledOptimum(lp, lp.solve(engine, start), prices, bounds, independent)


def _bound(timeline: Timeline, prices: Floats, bounds: RoundValues) -> float:
    return float((prices * timeline.supply).sum() + bounds.values @ timeline.rounds)
