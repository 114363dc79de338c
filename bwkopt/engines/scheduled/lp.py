"""The data of LP (3) by blocks, its standard form and its solution. `models/` declares it."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines import floors, highs, solving
from bwkopt.engines.scheduled.blocks import Blocks
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import StandardForm
from bwkopt.errors import SolverError
from bwkopt.models.schedule_sets import ScheduleSets


class Columns(NamedTuple):
    """Arms or options, each in one block."""

    block: Ints
    holds: csr_array
    """These columns × the problem's: a listed arm, one option, or the options of an arm."""

    @classmethod
    def of(cls, block: Ints, parts: Sequence[Any] | Ints, width: int) -> "Columns":
        """From one of the problem's columns for each, or from a list of several for each."""
        if isinstance(parts, np.ndarray):
            held, starts = parts, np.arange(len(block) + 1)
        else:
            held, starts = np.concatenate([[], *parts]), np.cumsum([0, *map(len, parts)])
        matrix = np.ones(len(held)), held.astype(np.int64), starts
        return cls(np.asarray(block, dtype=np.int64), csr_array(matrix, (len(block), width)))


class Solved(NamedTuple):
    """An optimal solution, with the form and the basis that it came from."""

    pulls: Floats
    prices: Floats
    """Periods × stocks."""
    space_prices: Floats
    round_values: Floats
    """By block: what a unit of space is worth in a round; and the duals of its slots."""
    form: StandardForm
    basic: BasicSolution

    @property
    def value(self) -> float:
        """The objective."""
        return float(self.form.cost @ self.basic.primal)

    @property
    def meets_floors(self) -> bool:
        """Whether no row has a shortfall."""
        return not floors.is_short(self.basic)


@dataclass(frozen=True, eq=False)
class ScheduleLp:
    """The coefficients of LP (3) by blocks, in natural units."""

    blocks: Blocks
    columns: Columns
    reward: Floats
    use: csr_array
    """Columns × stocks."""
    holds_options: bool = False
    """Whether it is the option LP, in which a shelf's limits hold on average in each block."""

    @cached_property
    def slots(self) -> tuple[Ints, Ints, Ints]:
        """Each column's slot; and each slot's block, and its product or else −1."""
        blocks, problem = self.blocks, self.blocks.timeline.problem
        if not self.holds_options or blocks.timeline.is_separable:
            products = blocks.partition if self.holds_options else np.full(len(blocks), -1)
            return self.columns.block, np.arange(len(blocks)), products
        product = problem.require_description().product[self.columns.holds.indices]
        keys, slot = np.unique(
            self.columns.block * len(problem.products) + product, return_inverse=True
        )
        return slot, keys // len(problem.products), keys % len(problem.products)

    @cached_property
    def shelf(self) -> tuple[Floats, float, float, Ints]:
        """Each column's space, the capacity, the least fill, and the slots that must be filled."""
        timeline = self.blocks.timeline
        if not self.holds_options:
            return np.zeros(len(self.reward)), math.inf, 0.0, np.zeros(0, dtype=np.int64)
        own, required = timeline.problem.require_description(), timeline.held[self.slots[2]]
        return self.columns.holds @ own.space, own.capacity, own.min_fill, np.flatnonzero(required)

    @property
    def has_shelf_rows(self) -> bool:
        """Whether it has any row besides the supplies and the slots."""
        return self.holds_options and not self.blocks.timeline.is_separable

    def solve(self, engine: str | None, start: Flags | None = None) -> Solved:
        """Solve it through an engine's declaration or, with None, from its coefficients alone."""
        form = self.plain_form() if engine is None else self._declared("scheduled", engine)
        found, timeline, blocks = floors.solve(form, start), self.blocks.timeline, len(self.blocks)
        _, capacity, min_fill, _ = self.shelf
        sizes = timeline.supply.size, len(self.slots[1]), blocks * math.isfinite(capacity)
        stock, slots, full, rest = np.split(found.duals, np.cumsum(sizes))
        space = np.pad(full, (0, blocks - len(full))) - (rest[:blocks] if min_fill else 0.0)
        # Rounding may not make a price rise in time, or the bound at it would not hold.
        prices = np.maximum(stock.reshape(timeline.supply.shape), timeline.salvage)
        prices = np.maximum.accumulate(prices[::-1])[::-1]
        values = np.bincount(self.slots[1], slots, blocks).astype(float)
        return Solved(found.primal[: len(self.reward)], prices, space, values, form, found)

    def check_by_dual(self, engine: str, solved: Solved) -> None:
        """Hold the value against that of LP (19), which is solved as a model of its own."""
        form, primal = self._declared("scheduled_dual", engine), solved.basic
        dual = highs.solve(form, np.append(primal.tight, ~primal.basic[primal.columns]))
        value, size = float(-form.cost @ dual.primal), np.abs(solved.form.cost) @ primal.primal
        if abs(solved.value - value) > 1e-7 * (size + abs(value)):
            raise SolverError(f"LP (3) has the value {solved.value!r}, but its dual {value!r}")

    def declare(self, engine: str) -> Any:
        """The model over the user's names, with its parameters set."""
        language = solving.language(engine)
        return language.declare_described("scheduled", self._sets(self.names()), self._values())

    def names(self) -> tuple[list[str], list[str], list[str], list[int], list[str]]:
        """The names of the columns, the slots, the blocks, the periods and the resources."""
        blocks, (_, block, product) = self.blocks, self.slots
        problem, holds = blocks.timeline.problem, self.columns.holds
        starts = np.full(len(blocks), problem.horizon)
        np.minimum.at(starts, blocks.of, blocks.timeline.first_round[:, None])
        when = [f"like round {start}" for start in starts.tolist()]
        held = np.split(holds.indices, holds.indptr[1:-1])
        arms = (", ".join(problem.columns[k] for k in own) or "nothing" for own in held)
        owners = [f"{name}, " for name in problem.products] + [""]
        slots = [owners[j] + when[b] for b, j in zip(block.tolist(), product.tolist(), strict=True)]
        return (
            [f"{arm}, {when[b]}" for arm, b in zip(arms, self.columns.block.tolist(), strict=True)],
            slots,
            slots if len(slots) == len(when) else when,
            [1, *(blocks.timeline.ends[:-1] + 1).tolist()],
            [problem.resources[i] for i in blocks.timeline.stocks],
        )

    def plain_form(self) -> StandardForm:
        """The declared model's standard form, straight from the coefficients."""
        blocks, timeline, use = self.blocks, self.blocks.timeline, self.use.tocoo()
        (slot, block, _), (space, capacity, min_fill, required) = self.slots, self.shelf
        stocks, count, size = len(timeline.stocks), len(self.reward), timeline.supply.size
        stock = blocks.period[self.columns.block[use.row]] * stocks + use.col
        in_slot, of_block = _lookup(slot, len(block)).T.tocsr(), _lookup(block, len(blocks))
        filled, each = (in_slot.T @ of_block).T @ diags_array(space), eye_array(len(blocks))
        limits = [(in_slot, of_block)]  # Each is: the first × pulls ≤ the second × rounds played.
        limits += [(filled, capacity * each)] if math.isfinite(capacity) else []
        limits += [(-filled, -min_fill * each)] if min_fill else []
        limits += [(-in_slot[required], -of_block[required])]
        carried = eye_array(size) - eye_array(size, k=-stocks)
        rows = [[csr_array((use.data, (stock, use.row)), (size, count)), carried, None]]
        matrix = block_array(rows + [[own, None, rounds] for own, rounds in limits], format="csc")
        salvage = np.append(np.zeros(size - stocks), timeline.salvage)
        skipped = np.zeros(len(blocks) * bool(min_fill or len(required)))
        cost = np.concatenate([self.reward, salvage, skipped])
        bounds = [timeline.supply.ravel(), *(rounds @ blocks.rounds for _, rounds in limits)]
        return StandardForm.of(cost, matrix[:, : len(cost)], np.concatenate(bounds))

    def _declared(self, model: str, engine: str) -> StandardForm:
        counts = len(self.reward), len(self.slots[1]), len(self.blocks)
        sets = self._sets([range(n) for n in (*counts, *self.blocks.timeline.supply.shape)])
        return solving.language(engine).compile_described(model, sets)(self._values())

    def _sets(self, names: Sequence[Sequence[Hashable]]) -> ScheduleSets:
        columns, slots, blocks, periods, resources = names
        (slot, block, _), (_, capacity, min_fill, required) = self.slots, self.shelf
        use = self.use.tocoo()

        def named(own: Sequence[Hashable], places: Ints) -> list[Hashable]:
            return [own[place] for place in places.tolist()]

        return ScheduleSets(
            slot=dict(zip(columns, named(slots, slot), strict=True)),
            block=dict(zip(slots, named(blocks, block), strict=True)),
            period=dict(zip(blocks, named(periods, self.blocks.period), strict=True)),
            periods=list(periods),
            resources=list(resources),
            pairs=list(zip(named(columns, use.row), named(resources, use.col), strict=True)),
            required=named(slots, required),
            has_capacity=math.isfinite(capacity),
            has_min_fill=min_fill > 0,
        )

    def _values(self) -> dict[str, Floats]:
        (space, capacity, min_fill, _), timeline = self.shelf, self.blocks.timeline
        return {
            "reward": self.reward,
            "use": self.use.tocoo().data,
            "rounds": self.blocks.rounds,
            "supply": timeline.supply.ravel(),
            "salvage": timeline.salvage,
            "space": space,
            "capacity": np.array([capacity if math.isfinite(capacity) else 0.0]),
            "min_fill": np.array([min_fill]),
        }


def column_items(blocks: Blocks, columns: Columns) -> tuple[Ints, Ints, Floats]:
    """For each item of each column: the column, the item, and its demand there at a factor of 1."""
    timeline, holds = blocks.timeline, columns.holds.sorted_indices().tocoo()
    start = timeline.problem.items.start
    counts = np.diff(start)[holds.col]
    column = np.repeat(holds.row, counts).astype(np.int64)
    items = np.repeat(start[holds.col] - counts.cumsum() + counts, counts) + np.arange(len(column))
    if timeline.problem.description and timeline.truth.has_rivals:
        return column, items, timeline.truth.require_choice().demand(items, column)
    return column, items, timeline.usual[items]


def column_means(
    blocks: Blocks, columns: Columns, sales: Floats | None = None
) -> tuple[Floats, csr_array]:
    """The columns' mean rewards and uses: the true ones, unless their items' sales are given."""
    problem, (column, items, usual) = blocks.timeline.problem, column_items(blocks, columns)
    sales = blocks.mean_sales(columns.block[column], items, usual) if sales is None else sales
    offer, count = problem.items.offer[items], len(columns.block)
    reward = np.bincount(column, sales * problem.offers.margin[offer], count)
    shape = count, problem.sparse_bills.shape[0]
    use = csr_array((sales, (column, problem.offers.bill[offer])), shape) @ problem.sparse_bills
    use += columns.holds @ problem.sparse_fixed_use
    return reward + columns.holds @ problem.fixed_reward, use[:, blocks.timeline.stocks]


def every_column(blocks: Blocks) -> Columns:
    """Each listed arm or option in each block in which it can be played."""
    problem, every = blocks.timeline.problem, np.arange(len(blocks))
    first, counts = 0 * every, np.full(len(blocks), len(problem.columns))
    if blocks.timeline.is_separable:
        starts = problem.require_description().first
        first, counts = starts[blocks.partition], np.diff(starts)[blocks.partition]
    block = np.repeat(every, counts)
    column = np.repeat(first - counts.cumsum() + counts, counts) + np.arange(len(block))
    is_open = blocks.on_sale(block, column)
    return Columns.of(block[is_open], column[is_open], len(problem.columns))


def _lookup(places: Ints, width: int) -> csr_array:
    """The matrix with a row for each place, which has a 1 in that column."""
    return csr_array(
        (np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), width)
    )
