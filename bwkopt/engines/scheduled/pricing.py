"""The pricing problem in each block: good arms at given prices, and a bound on any."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.engines.choice.pricing import ChoicePricing
from bwkopt.engines.described.declared import PricedArm, best_arm
from bwkopt.engines.described.generation import MAX_NODES
from bwkopt.engines.described.mixes import MixedArm
from bwkopt.engines.described.option_lp import OptionLp, new_option_lp
from bwkopt.engines.scheduled.blocks import Blocks
from bwkopt.engines.scheduled.lp import Columns
from bwkopt.engines.scheduled.round_values import (
    OFF,
    RoundValues,
    best_price_lists,
    independent_values,
)

QUICK_STEPS = 60
SEARCHES = 500
"""The most blocks that are searched one by one, over all the steps."""

Mix = list[list[MixedArm]]
"""By block: the arms in use."""


class BlockPricing(Protocol):
    """Finds the arms that earn most in each block, net of the stocks' prices."""

    steps: int
    """The most times that it may be asked for arms."""

    def search(self, prices: Floats, mix: Mix, is_thorough: bool) -> Columns:
        """Good arms. A thorough search, where it differs, finds the best if it can."""

    def bound(self, prices: Floats, mix: Mix) -> RoundValues:
        """A bound on any arm's net reward in each situation."""


class ListedPricing:
    """Tries every listed arm."""

    steps = 5 * QUICK_STEPS

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, timeline = blocks, blocks.timeline
        items, every = timeline.distinct[0], np.arange(len(blocks))
        block, items = np.repeat(every, len(items)), np.tile(items, len(blocks))
        self._sales = blocks.mean_sales(block, items, timeline.usual[items]).reshape(
            len(blocks), -1
        )

    def search(self, prices: Floats, mix: Mix, is_thorough: bool) -> Columns:
        """Each block's best arm."""
        blocks, timeline, best = self._blocks, self._blocks.timeline, []
        width = len(timeline.problem.columns)
        for own in np.array_split(np.arange(len(blocks)), 1 + len(blocks) * width // 4_000_000):
            net = timeline.net_of_columns(self._sales[own], prices[blocks.period[own]])
            best.append(np.where(timeline.on_sale(blocks.first[own]), net, -np.inf).argmax(axis=1))
        every, arms = np.arange(len(blocks)), np.concatenate(best)
        is_open = blocks.on_sale(every, arms)
        return Columns.of(every[is_open], arms[is_open], width)

    def bound(self, prices: Floats, mix: Mix) -> RoundValues:
        """The best arm's net reward."""
        return independent_values(self._blocks.timeline, prices)


class PriceListPricing:
    """Solves all blocks at once, for price lists whose products are each in one market."""

    steps = QUICK_STEPS

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._timeline = blocks, blocks.timeline

    def search(self, prices: Floats, mix: Mix, is_thorough: bool) -> Columns:
        """Each block's best price list."""
        blocks, timeline = self._blocks, self._timeline
        given = blocks.factors[1], prices[blocks.period], timeline.on_sale(blocks.first)
        lists = [row[row != OFF] for row in best_price_lists(timeline, *given)[1]]
        return Columns.of(np.arange(len(blocks)), lists, len(timeline.usual))

    def bound(self, prices: Floats, mix: Mix) -> RoundValues:
        """The best price list's net reward."""
        timeline = self._timeline
        found = RoundValues(*np.zeros((2, len(timeline.rounds))))
        for own in timeline.chunks(len(timeline.usual)):
            given = timeline.factors(own), prices[timeline.period[own]], timeline.on_sale(own)
            found.values[own] = best_price_lists(timeline, *given)[0]
        return found


class SearchedPricing:
    """Takes each block for a steady problem, and prices that as a shelf or as an offer set.

    The proof gives each option the best of its factors in the block, so it holds in every round.
    """

    def __init__(self, blocks: Blocks, space_prices: Floats, engine: str) -> None:
        self._blocks, self._timeline = blocks, blocks.timeline
        self._space_prices, self._engine = space_prices, engine
        self._proofs: dict[bytes, list[PricedArm]] = {}
        self.steps = min(SEARCHES // len(blocks) + 1, QUICK_STEPS)

    def search(self, prices: Floats, mix: Mix, is_thorough: bool) -> Columns:
        """Arms that no change of one product improves, or else the proof's."""
        found: list[tuple[int, Ints | None]] = []
        if is_thorough or not self._timeline.truth.has_rivals:
            found = [(b, arm.options) for b, arm in enumerate(self._proven(prices, mix))]
        else:
            for b, factors in enumerate(self._blocks.factors[1]):
                arms = self._choice(b, factors).search(self._duals(b, prices), mix[b][:2])
                found += [(b, arm.options) for arm in arms]
        kept = [(b, arm) for b, arm in found if arm is not None]
        block = np.array([b for b, _ in kept], dtype=np.int64)
        return Columns.of(block, [arm for _, arm in kept], len(self._timeline.usual))

    def bound(self, prices: Floats, mix: Mix) -> RoundValues:
        """The proof's bound or, if that is lower, the one that a price of space gives."""
        block = self._blocks.of[:, 0]
        proven = np.maximum([arm.bound for arm in self._proven(prices, mix)], 0.0)[block]
        if self._timeline.truth.has_rivals:
            return RoundValues(proven, self._space_prices[block])
        relaxed = independent_values(self._timeline, prices)
        return relaxed._replace(values=np.minimum(relaxed.values, proven))

    def _proven(self, prices: Floats, mix: Mix) -> list[PricedArm]:
        if (key := prices.tobytes()) not in self._proofs:
            self._proofs[key] = [self._best(b, prices, arms) for b, arms in enumerate(mix)]
        return self._proofs[key]

    def _best(self, block: int, prices: Floats, arms: list[MixedArm]) -> PricedArm:
        timeline, duals = self._timeline, self._duals(block, prices)
        per_round, per_unit = timeline.problem.net_rewards(duals)
        least, _, most = self._blocks.factors
        factors = np.where(per_unit > 0, most[block], least[block])
        if timeline.truth.has_rivals:
            return self._choice(block, factors).prove(duals, arms[:2])[0]
        demand = np.minimum(timeline.usual * factors, timeline.truth.table_means)
        net = per_round + per_unit * timeline.truth.sales_at(np.arange(len(demand)), demand)
        lp = block_lp(self._blocks, block)
        return best_arm(lp, np.where(lp.on_sale[0], net, -np.inf), self._engine, MAX_NODES)

    def _choice(self, block: int, factors: Floats) -> ChoicePricing:
        problem, truth = self._timeline.problem, self._timeline.truth
        own = replace(truth, choice=truth.require_choice().scaled(factors))
        lp, space_price = block_lp(self._blocks, block), self._space_prices[[block]]
        return ChoicePricing(problem, own, lp, space_price, self._engine)

    def _duals(self, block: int, prices: Floats) -> Floats:
        duals = np.zeros(len(self._timeline.problem.resources))
        duals[self._timeline.stocks] = prices[self._blocks.period[block]]
        return duals


def block_lp(blocks: Blocks, block: int) -> OptionLp:
    """The option LP of one round of a block, before any means are set."""
    timeline, lp = blocks.timeline, new_option_lp(blocks.timeline.problem)
    is_on_sale = timeline.on_sale(blocks.first[[block]])[0, lp.first[:-1]]
    lp.periods, lp.held[:] = is_on_sale.astype(np.int64), timeline.held & is_on_sale
    return lp
