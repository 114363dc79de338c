"""The option LP by blocks, linearised where products substitute, and the arms that it gives."""

from collections.abc import Iterator

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.engines.choice.linearisation import TrueLinearisation
from bwkopt.engines.described.decomposition import arms_of
from bwkopt.engines.described.option_lp import empty_option_solution, in_pattern
from bwkopt.engines.scheduled.blocks import Blocks
from bwkopt.engines.scheduled.lp import Columns, ScheduleLp, Solved, column_means, every_column
from bwkopt.engines.scheduled.pricing import block_lp

STEPS, EVEN_STEPS = 12, 5
"""The linearisations. The first ones move halfway to their solutions, and the rest are averaged."""


def whole_lp(blocks: Blocks) -> ScheduleLp:
    """The LP over every listed arm, or every option, on its own mean sales."""
    columns, is_described = every_column(blocks), bool(blocks.timeline.problem.description)
    return ScheduleLp(blocks, columns, *column_means(blocks, columns), is_described)


def linearised(blocks: Blocks, steps: int = STEPS) -> tuple[ScheduleLp, Solved]:
    """The last of several linearisations, and the average of their solutions."""
    timeline, columns = blocks.timeline, every_column(blocks)
    problem, at = timeline.problem, (columns.block, columns.holds.indices)
    linearisation = TrueLinearisation(problem, timeline.truth)
    point, description = linearisation.point, problem.require_description()
    potential = point.model.choice.potential
    usual = potential.value.copy()
    option = np.repeat(np.arange(len(problem.columns)), np.diff(potential.start))
    shares, sales, taken = np.zeros((3, len(blocks), len(problem.columns)))
    shares[at] = 1 / np.diff(description.first)[description.product[at[1]]]
    prices, average = np.tile(timeline.salvage, (len(timeline.ends), 1)), None
    for step in range(steps):
        per_unit = timeline.net_rewards(prices)[1][:, problem.items.offer]
        for b, factors in enumerate(blocks.factors[1]):
            potential.value[:] = usual * factors[option]
            linearisation.move_to(shares[b], per_unit[blocks.period[b]])
            sales[b], taken[b] = point.sales, point.taken
        reward, use = column_means(blocks, columns, sales[at])
        lp = ScheduleLp(blocks, columns, reward - taken[at], use, holds_options=True)
        found = lp.solve(None, average.basic.basic if average else None)
        weight = 1 / max(2, step + 1 - EVEN_STEPS)
        pairs = zip((average or found)[:4], found[:4], strict=True)
        average = Solved._make([*(old + weight * (new - old) for old, new in pairs), *found[4:]])
        shares[at], prices = average.pulls / blocks.rounds[columns.block], average.prices
    return lp, average or found


def arms_in(lp: ScheduleLp, solved: Solved) -> Columns:
    """Arms that fit, and that together make up the shares of an option LP's solution."""
    block, arms = zip((0, np.zeros(0, dtype=np.int64)), *_arms(lp, solved), strict=True)
    return Columns.of(np.array(block), arms, lp.columns.holds.shape[1])


def _arms(lp: ScheduleLp, solved: Solved) -> Iterator[tuple[int, Ints]]:
    blocks, timeline = lp.blocks, lp.blocks.timeline
    problem, edges = timeline.problem, np.searchsorted(lp.columns.block, np.arange(len(blocks) + 1))
    skipped = solved.basic.primal[len(lp.reward) + timeline.supply.size :]
    for b in range(len(blocks)):
        own, places = block_lp(blocks, b), slice(*edges[b : b + 2])
        options, solution = lp.columns.holds.indices[places], empty_option_solution(own)
        demand: Floats = np.minimum(timeline.usual * blocks.factors[1][b], problem.items.units)
        own.use.value[:] = in_pattern(problem, problem.sparse_outcomes(demand)[1])
        own.reward[options] = lp.reward[places]
        solution.on_offer[0, options] = solved.pulls[places] / blocks.rounds[b]
        fullest = np.add.reduceat(solution.on_offer[0], own.first[:-1]).max()
        solution.skipped[0] = min(skipped[b] / blocks.rounds[b], 1 - fullest) if len(skipped) else 0
        solution.space_prices[0] = solved.space_prices[b]
        yield from ((b, arm) for _, arm, _ in arms_of(own, solution))
