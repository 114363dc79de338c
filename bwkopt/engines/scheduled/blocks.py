"""Blocks: the sets of situations that the LP plans alike.

Each situation is a block while they are few. Beyond that, those of a period whose demand is most
alike share one, and its coefficients are the exact means over its rounds. The LP's solution is thus
a plan that can be played, and only its optimality is in doubt.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines.scheduled.timeline import CHUNK, Timeline

LEAST_LIFT = -6.0
"""Demand that is lower than this is all alike for grouping."""
NO_SCATTER = 1e-18


@dataclass(frozen=True, eq=False)
class Blocks:
    """A partition of the situations, or one for each product where those are planned apart."""

    timeline: Timeline
    of: Ints
    """Situations × partitions: the block."""

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Ints:
        """By block: the number of its situations."""
        return np.bincount(self.of.ravel())

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.of.ravel(), kind="stable")

    @cached_property
    def first(self) -> Ints:
        """By block: its first situation."""
        return self._order[self.sizes.cumsum() - self.sizes] // self.of.shape[1]

    @cached_property
    def partition(self) -> Ints:
        """By block: its partition, which is its product where those are planned apart."""
        return self._order[self.sizes.cumsum() - self.sizes] % self.of.shape[1]

    @cached_property
    def period(self) -> Ints:
        """By block."""
        return self.timeline.period[self.first]

    @cached_property
    def rounds(self) -> Floats:
        """By block."""
        rounds = np.repeat(self.timeline.rounds, self.of.shape[1])
        return np.bincount(self.of.ravel(), rounds).astype(float)

    def on_sale(self, block: Ints, column: Ints) -> Flags:
        """Whether each column can be played in its block."""
        situations, place = np.unique(self.first[block], return_inverse=True)
        if len(situations) * len(self.timeline.problem.columns) <= 8 * CHUNK:
            return self.timeline.on_sale(situations)[place, column]
        halves = np.array_split(np.arange(len(block)), 2)
        return np.concatenate([self.on_sale(block[half], column[half]) for half in halves])

    def expanded(self, block: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Each place of `block` with each situation of its block, a chunk at a time."""
        sizes, starts = self.sizes[block], (self.sizes.cumsum() - self.sizes)[block]
        cuts = np.flatnonzero(np.diff(sizes.cumsum() // CHUNK)) + 1
        for places in np.split(np.arange(len(block)), cuts):
            own = sizes[places]
            members = np.repeat(starts[places] - own.cumsum() + own, own) + np.arange(own.sum())
            yield np.repeat(places, own), self._order[members] // self.of.shape[1]

    def mean_sales(self, block: Ints, items: Ints, usual: Floats) -> Floats:
        """The mean sales in a round of each item in its block, from its demand at a factor of 1."""
        totals, timeline = np.zeros(len(block)), self.timeline
        for place, situation in self.expanded(block):
            sales = timeline.sales(situation, items[place], usual[place])
            totals += np.bincount(place, sales * timeline.rounds[situation], len(block))
        return totals / self.rounds[block]

    @cached_property
    def factors(self) -> tuple[Floats, Floats, Floats]:
        """Blocks × items, for one partition: the least, the mean and the greatest factor."""
        timeline, shape = self.timeline, (len(self), len(self.timeline.usual))
        least, total, most = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape)
        for situations in timeline.chunks(shape[1]):
            factors, block = timeline.factors(situations), self.of[situations, 0]
            np.minimum.at(least, block, factors)
            np.maximum.at(most, block, factors)
            np.add.at(total, block, factors * timeline.rounds[situations, None])
        return least, total / self.rounds[:, None], most


def blocks_of(timeline: Timeline, most: int) -> Blocks:
    """At most `most` blocks for each partition on average, or else as few as the periods allow."""
    effects, problem, count = timeline.effects, timeline.problem, len(timeline.rounds)
    squares = np.bincount(effects.product, effects.log_price**2) / np.bincount(effects.product)
    moves = np.maximum(effects.lift, LEAST_LIFT), effects.elasticity * 2 * np.sqrt(squares)
    points = np.stack(moves, axis=2)[timeline.context]
    partitions = len(problem.products) if timeline.is_separable else 1
    keys = timeline.period[:, None] * partitions + np.arange(partitions)
    if (charged := problem.require_schedule().charged) is not None:
        is_off = (charged[timeline.first_round - 1] < 0).reshape(count * partitions, -1)
        pattern = np.unique(is_off, axis=0, return_inverse=True)[1].reshape(keys.shape)
        keys = keys * (pattern.max() + 1) + pattern
    weights = np.repeat(timeline.rounds, partitions)
    found = _split(keys.ravel(), points.reshape(len(weights), -1), weights, most * partitions)
    order = np.argsort(np.argsort(np.unique(found, return_index=True)[1]))
    return Blocks(timeline, order[found].reshape(keys.shape))


def _split(keys: Ints, points: Floats, weights: Floats, most: int) -> Ints:
    """Cut the groups of equal keys in two at their means, the most scattered first."""
    group, points = np.unique(keys, return_inverse=True)[1], points[:, np.ptp(points, axis=0) > 0]
    while points.size and (room := most - group.max() - 1) > 0:
        sizes, errors = np.bincount(group, weights), np.empty(points.shape)
        for axis, values in enumerate(points.T):
            errors[:, axis] = values - (np.bincount(group, weights * values) / sizes)[group]
        scatters = np.column_stack([np.bincount(group, weights * e * e) for e in errors.T])
        total = scatters.sum(axis=1)
        is_worth = (total > NO_SCATTER * sizes) & (total >= total.max() / 8)
        if not is_worth.any():
            break
        chosen = np.argsort(-total, kind="stable")[: min(room, is_worth.sum())]
        new = np.full(len(total), -1)
        new[chosen] = len(total) + np.arange(len(chosen))
        is_above = errors[np.arange(len(group)), scatters.argmax(axis=1)[group]] > 0
        group = np.where(is_above & (new[group] >= 0), new[group], group)
    return group
