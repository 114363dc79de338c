"""Column generation: LP (3) by blocks over a pool of arms, which the pricing problem fills."""

import numpy as np
from scipy.sparse import vstack

from bwkopt.core.arrays import Flags, Floats
from bwkopt.engines.described.mixes import EXACT_GAP, MixedArm
from bwkopt.engines.scheduled.blocks import Blocks
from bwkopt.engines.scheduled.lp import Columns, ScheduleLp, Solved, column_means
from bwkopt.engines.scheduled.pricing import BlockPricing, Mix

THOROUGH_SEARCHES = 200
"""The most blocks that are searched thoroughly, over all the steps."""
MAX_WORK = 30_000_000
"""The entries of the LP, over all its solves."""


class Pool:
    """LP (3) over the arms found so far, with its optimum. It always has an empty arm."""

    def __init__(self, blocks: Blocks, arms: Columns | None = None) -> None:
        self._blocks, self._seen = blocks, {(0, b"")}
        width = len(blocks.timeline.problem.columns)
        empty = Columns.of(np.zeros(1, dtype=np.int64), [[]], width)
        self.lp = ScheduleLp(blocks, empty, *column_means(blocks, empty))
        if arms:
            self._add(arms, None)
        self.solved: Solved = self.lp.solve(None)

    def mix(self) -> Mix:
        """By block: the arms that the optimum plays, the most played first."""
        mix: Mix = [[] for _ in range(len(self._blocks))]
        (block, holds), pulls = self.lp.columns, self.solved.pulls
        for k in np.argsort(-pulls, kind="stable")[: np.count_nonzero(pulls)].tolist():
            options = holds.indices[holds.indptr[k] : holds.indptr[k + 1]].astype(np.int64)
            mix[block[k]].append(MixedArm(0, options, pulls[k]))
        return mix

    def generate(self, pricing: BlockPricing, enough: float = np.inf) -> None:
        """Add arms until none would gain, the value is `enough`, or the limits are reached."""
        thorough, work = min(THOROUGH_SEARCHES // len(self._blocks), 8), 0
        for _ in range(pricing.steps):
            if (self.solved.value >= enough and self.solved.meets_floors) or work > MAX_WORK:
                return
            prices, mix, before = self.solved.prices, self.mix(), len(self.lp.reward)
            added = self._add(pricing.search(prices, mix, False), prices)
            if not added and (thorough := thorough - 1) >= 0:
                added = self._add(pricing.search(prices, mix, True), prices)
            if not added:
                return
            start = np.insert(self.solved.basic.basic, before, np.zeros(added, dtype=bool))
            self.solved = self.lp.solve(None, start)
            work += len(self.solved.form.entries)

    def without_idle_arms(self) -> tuple[ScheduleLp, Flags]:
        """The LP over the basic arms alone, and its optimal basis."""
        lp, basic = self.lp, self.solved.basic.basic
        kept = np.flatnonzero(basic[: len(lp.reward)] | (np.arange(len(lp.reward)) == 0))
        columns = Columns(lp.columns.block[kept], lp.columns.holds[kept])
        smaller = ScheduleLp(lp.blocks, columns, lp.reward[kept], lp.use[kept])
        return smaller, np.append(basic[kept], basic[len(lp.reward) :])

    def _add(self, arms: Columns, prices: Floats | None) -> int:
        """Add the new ones among the arms, and count them. With prices, only those that gain."""
        (block, holds), lp = arms, self.lp
        reward, use = column_means(self._blocks, arms)
        gains = np.ones(len(block))
        if prices is not None:
            charged = use.tocoo()
            worth = charged.data * prices[self._blocks.period[block[charged.row]], charged.col]
            gains = reward - np.bincount(charged.row, worth, len(block))
            gains -= self.solved.round_values[block] + EXACT_GAP / 10 * np.abs(reward)
        new = []
        for k in np.flatnonzero(gains > 0).tolist():
            held = np.sort(holds.indices[holds.indptr[k] : holds.indptr[k + 1]]).astype(np.int64)
            if (key := (block[k], held.tobytes())) not in self._seen:
                self._seen.add(key)
                new.append(k)
        if new:
            all_holds = vstack([lp.columns.holds, holds[new]], format="csr")
            columns = Columns(np.append(lp.columns.block, block[new]), all_holds)
            all_use = vstack([lp.use, use[new]], format="csr")
            self.lp = ScheduleLp(self._blocks, columns, np.append(lp.reward, reward[new]), all_use)
        return len(new)
