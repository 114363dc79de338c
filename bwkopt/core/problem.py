"""What the decision maker knows.

An arm is a bundle of items, and an item is an offer with a limit on its units. With q the quantity
seen on each item (its sales, as a rule), an arm's outcome is a known linear map:

    reward = fixed_reward + Σ margin × q            use = fixed_use + Σ bill × q

The *columns* are the arms where those are listed. Where they are described, the columns are the
options, each with one item, and an arm's outcome is the sum of its options'.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.constraints import Constraint
from bwkopt.core.description import Description
from bwkopt.core.rules import Rules
from bwkopt.core.schedule import Deliveries, Schedule
from bwkopt.core.sparse import largest_by_column
from bwkopt.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TIME = "time"
NEEDS_LISTED_ARMS = "it needs listed arms, and this scenario's are described"
NEEDS_STEADY_ROUNDS = (
    "it needs rounds that are all alike, and this scenario has a calendar, deliveries, a salvage "
    "value or batches"
)

Stockout = Literal["stop", "continue", "reserve"]
"""What happens when a round would pass a budget. `core/inventory.py` has the rules."""

Structure = Literal["none", "falling", "rising", "auction"]
"""What a policy may suppose, until data overrules it.

With `falling` or `rising`, a product's quantity moves that way with its price. With `auction`,
every arm has three items in this order: won (0 or 1), the price paid, and what the win brought
(clicks, say). Their offers carry the bid as their price, and the third one's product is the ad.
"""

Measure = Literal["binary", "count", "amount"]
"""The values that an offer's quantity takes: 0 or 1, whole numbers, or any number."""


@dataclass(frozen=True, eq=False)
class Offers:
    """Products at prices; each array has one entry an offer."""

    product: Ints
    price: Floats
    margin: Floats
    """Reward for each unit."""
    bill: Ints
    """The row of `Problem.bills` that each unit uses."""
    low: Floats
    high: Floats
    """The stated range of the quantity. It scales confidence radii and never clips an outcome."""
    measure: tuple[Measure, ...]


@dataclass(frozen=True, eq=False)
class ArmItems:
    """The offers of each arm: arm k holds the items from `start[k]` up to `start[k + 1]`."""

    start: Ints
    offer: Ints
    units: Floats
    """The most that the item can sell in a round; infinite when nothing limits it."""
    stocked: Floats
    """The units that are put out, which are more than that where some spoil."""

    @cached_property
    def arm(self) -> Ints:
        """Each item's arm."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The probability that a round shows each segment. In the rest, no request comes."""

    ends: Floats
    """Where each period ends, as a share of the horizon; the last is 1."""
    rates: Floats
    """Periods × segments."""

    def last_rounds(self, horizon: int) -> Ints:
        """The last round of each period."""
        return np.rint(self.ends * horizon).astype(np.int64)

    def expected(self, horizon: int) -> Floats:
        """Requests of each segment over the whole horizon."""
        return np.diff(self.last_rounds(horizon), prepend=0) @ self.rates


@dataclass(frozen=True, eq=False)
class Problem:
    """Arms, resources and budgets in natural units, and nothing of the true demand.

    It is what a policy's `start` is given. Attributes other than these are internal.

    Attributes
    ----------
    arms, resources, segments, products
        The names. Each side of a constraint is a resource too, after the real ones: a floor has a
        negative budget and negative uses. With a horizon, `time` is the last resource. Where the
        arms are described, `arms` raises `InputError`.
    options
        A DataFrame of the options of described arms: `name`, `product`, `price`, `units`, `space`,
        and the `margin` on a unit sold. It has no rows where the arms are listed.
    budgets
        An array in the order of `resources`. It includes the deliveries.
    calendar
        A DataFrame of each round's features, indexed by the round. It is None without a calendar,
        and where `calendar_known` is false.
    deliveries
        A DataFrame of the `round`, `resource` and `amount` of each delivery.
    horizon
        The number of rounds, or None.
    reward_range, use_range
        The factors that bring rewards, and each resource's use, into [0, 1].

    Examples
    --------
    >>> import bwkopt
    >>> problem = bwkopt.load("four-prices-tight").problem
    >>> problem.resources, problem.budgets.tolist()
    (('stock', 'time'), [2500.0, 10000.0])
    """

    columns: tuple[str, ...]
    resources: tuple[str, ...]
    budgets: Floats
    horizon: int | None
    on_stockout: Stockout
    clocks: Flags
    """Resources that lose a unit every round, used or not: time, and a product's life."""
    fixed_reward: Floats
    sparse_fixed_use: csr_array
    """Columns × resources."""
    products: tuple[str, ...]
    offers: Offers
    items: ArmItems
    sparse_bills: csr_array
    """Bills of materials × resources."""
    cappable: bool
    """Whether a sale shrinks to what is left. If not, an outcome fits whole or is forfeited."""
    structure: Structure
    segments: tuple[str, ...]
    segment: Ints
    """Each arm's segment; -1 in a problem that has none."""
    arrivals: Arrivals | None
    """None where there are no segments, or where their rates must be learnt."""
    kappa: float | None
    """The paper's κ (Assumptions 3 and 5) in reward per unit of the resource, if it is known."""
    category: Ints
    """By product: a number that the products of one category share."""
    inputs: csr_array | None = None
    """Products × resources: what a unit needs, whether it is charged when it is sold or when it is
    put out. None where the products are not goods that are sold side by side."""
    partial: Flags | None = None
    """By arm: whether it is a price list that leaves products off. None if no arm is."""
    description: Description | None = None
    """Which sets of options are arms. None where the arms are listed."""
    by_option: "Problem | None" = None
    """Where the listed arms were enumerated from options: the same problem, described."""
    customers: int | None = None
    """The customers in a round, where that is known. Each buys one unit at most."""
    schedule: Schedule | None = None
    """None where every round is like the others, and all the stock is there from the start."""
    constraints: tuple[Constraint, ...] = ()
    rules: Rules | None = None

    @property
    def arms(self) -> tuple[str, ...]:
        """The names of the arms. It raises `InputError` if they are described, and not listed."""
        if self.description:
            raise InputError(
                "this needs listed arms, and the scenario's are described by their options. "
                "Use `problem.options`, or a scenario whose arms are few enough to list."
            )
        return self.columns

    @property
    def options(self) -> "pd.DataFrame":
        """The options of described arms, a row each."""
        import pandas as pd

        space = self.description.space if self.description else np.zeros(0)
        offer, names = self.items.offer[: len(space)], self.columns[: len(space)]
        columns = {
            "product": [self.products[j] for j in self.offers.product[offer]],
            "price": self.offers.price[offer],
            "units": self.items.stocked[: len(space)],
        }
        return pd.DataFrame(
            {"name": names, **columns, "space": space, "margin": self.offers.margin[offer]}
        )

    @property
    def calendar(self) -> "pd.DataFrame | None":
        """Each round's features, if they are known in advance."""
        import pandas as pd

        own = self.schedule and self.schedule.calendar
        if not own or not own.is_known:
            return None
        return pd.DataFrame(own.columns, pd.RangeIndex(1, len(own) + 1, name="round"))

    @property
    def deliveries(self) -> "pd.DataFrame":
        """The deliveries, a row each."""
        import pandas as pd

        none = Deliveries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        rounds, resources, amounts = self.schedule.deliveries if self.schedule else none
        names = [self.resources[i] for i in resources]
        return pd.DataFrame({"round": rounds, "resource": names, "amount": amounts})

    @property
    def has_calendar(self) -> bool:
        """Whether its rounds have features."""
        return bool(self.schedule and self.schedule.calendar)

    def require_schedule(self) -> Schedule:
        """The schedule, which it must have."""
        if self.schedule is None:
            raise TypeError("the problem has no schedule")
        return self.schedule

    def to_come(self, after: int) -> Floats:
        """By resource: what is delivered after this round, and within the horizon."""
        if self.schedule is None:
            return np.zeros(len(self.resources))
        return self.schedule.deliveries.between(after, self.horizon or 0, len(self.resources))

    @cached_property
    def salvage(self) -> Floats:
        """By resource: what a unit that is left at the end is worth."""
        return self.schedule.salvage if self.schedule else np.zeros(len(self.resources))

    @cached_property
    def net_of_salvage(self) -> "Problem":
        """The problem as policies play it: each use is charged the salvage value that it gives up.

        A run then earns the budgets' whole salvage value less, whatever is decided.
        """
        if not self.salvage.any():
            return self
        given_up = (self.sparse_bills @ self.salvage)[self.offers.bill]
        return replace(
            self,
            fixed_reward=self.fixed_reward - self.sparse_fixed_use @ self.salvage,
            offers=replace(self.offers, margin=self.offers.margin - given_up),
        )

    def require_description(self) -> Description:
        """The description of the arms, which must not be listed."""
        if self.description is None:
            raise TypeError("the problem's arms are listed")
        return self.description

    @cached_property
    def is_constraint(self) -> Flags:
        """By resource: whether it is a side of a constraint."""
        return np.isin(np.arange(len(self.resources)), [own.row for own in self.constraints])

    @cached_property
    def is_signed(self) -> Flags:
        """By resource: whether it is a floor, or another constraint with a figure below 0."""
        rows = [own.row for own in self.constraints if own.is_signed]
        return np.isin(np.arange(len(self.resources)), rows)

    @property
    def limits_price_changes(self) -> bool:
        """Whether a rule limits how some price changes."""
        return bool(self.rules and self.rules.is_limited.any())

    def clipped(self, amounts: Floats) -> Floats:
        """Amounts by resource, raised to 0 in all but the signed rows."""
        return np.where(self.is_signed, amounts, np.maximum(amounts, 0.0))

    @cached_property
    def sells_one(self) -> bool:
        """Whether a round takes the stock for one sale at most."""
        is_stock = ~(self.clocks | self.is_constraint)
        return self.customers == 1 and not self.sparse_fixed_use[:, is_stock].nnz

    @property
    def lp_size(self) -> int:
        """The entries of the LP's matrix: of all of it for listed arms, or else of those in use."""
        return len(self.columns) * (2 if self.description else len(self.resources))

    @cached_property
    def fixed_use(self) -> Floats:
        """What every pull of a listed arm uses, as resources × arms."""
        return self.sparse_fixed_use.T.toarray("C")

    @cached_property
    def bills(self) -> Floats:
        """Bills of materials × resources, as a dense array."""
        return self.sparse_bills.toarray()

    @cached_property
    def deadlines(self) -> Floats:
        """By column: the last round in which it can be played."""
        if self.description:
            return self.description.expiry[self.description.product]
        timed = self.sparse_fixed_use[:, np.flatnonzero(self.clocks)].toarray() > 0
        return np.where(timed, self.budgets[self.clocks], np.inf).min(axis=1, initial=np.inf)

    @property
    def time_row(self) -> int | None:
        """The place of time among the resources; None without a horizon."""
        return len(self.resources) - 1 if self.horizon else None

    @property
    def stock_rows(self) -> slice:
        """The resources other than time."""
        return slice(self.time_row)

    @property
    def priced_rows(self) -> slice:
        """The resources that the LPs charge for. With segments, time is not one of them."""
        return self.stock_rows if self.segments else slice(None)

    def charged(self, use: Floats) -> Floats:
        """A copy of uses (resources × arms) as the LPs charge them.

        Segments' rows already bound the rounds, and a row for time would make every basis
        degenerate.
        """
        charged = np.zeros_like(use)
        charged[self.priced_rows] = use[self.priced_rows]
        return charged

    def sparse_outcomes(self, quantities: Floats) -> tuple[Floats, csr_array]:
        """Every column's reward, and its uses (columns × resources), at these items' quantities."""
        items, shape = self.items, (len(self.columns), self.sparse_bills.shape[0])
        earned = np.bincount(items.arm, self.offers.margin[items.offer] * quantities, shape[0])
        billed = csr_array((quantities, (items.arm, self.offers.bill[items.offer])), shape)
        return self.fixed_reward + earned, self.sparse_fixed_use + billed @ self.sparse_bills

    def outcomes(self, quantities: Floats) -> tuple[Floats, Floats]:
        """The same, with the uses as a dense array of resources × columns."""
        reward, use = self.sparse_outcomes(quantities)
        return reward, use.T.toarray("C")

    def net_rewards(self, duals: Floats) -> tuple[Floats, Floats]:
        """Rewards net of the uses' worth: each column's fixed one, and each item's for a unit."""
        per_unit = self.offers.margin - (self.sparse_bills @ duals)[self.offers.bill]
        return self.fixed_reward - self.sparse_fixed_use @ duals, per_unit[self.items.offer]

    @cached_property
    def item_measure(self) -> np.ndarray:
        """Each item's `Measure`."""
        return np.array(self.offers.measure, dtype=str)[self.items.offer]

    @cached_property
    def item_low(self) -> Floats:
        """The bottom of each item's range."""
        return np.minimum(self.offers.low[self.items.offer], self.items.units)

    @cached_property
    def item_high(self) -> Floats:
        """The top of each item's range: the lesser of its units and its offer's range."""
        high = self.offers.high[self.items.offer]
        return np.minimum(high, self.items.units)

    @cached_property
    def item_groups(self) -> Ints:
        """A number for each item, which is shared by items of one offer, size and segment."""
        items = self.items
        keys = np.column_stack([items.offer, items.units, self.segment[items.arm]])
        return np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    @property
    def shares_offers(self) -> bool:
        """Whether two arms hold the same offer of unknown demand, in the same size."""
        if self.description:
            return True
        groups = self.item_groups[self.item_low < self.item_high]
        return len(np.unique(groups)) < len(groups)

    @cached_property
    def reward_bounds(self) -> tuple[Floats, Floats]:
        """Each arm's least and greatest reward within the stated ranges."""
        gains = self.offers.margin[self.items.offer] >= 0
        worst = np.where(gains, self.item_low, self.item_high)
        best = np.where(gains, self.item_high, self.item_low)
        return self.sparse_outcomes(worst)[0], self.sparse_outcomes(best)[0]

    @cached_property
    def use_bounds(self) -> tuple[Floats, Floats]:
        """Each arm's use at the bottom and at the top of the stated ranges."""
        return self.outcomes(self.item_low)[1], self.outcomes(self.item_high)[1]

    @cached_property
    def reward_range(self) -> float:
        """The smallest factor that brings rewards, and skipping, into an interval of length 1."""
        low, high = self.reward_bounds
        return float(max(high.max(), 0.0) - min(low.min(), 0.0)) or 1.0

    @cached_property
    def use_range(self) -> Floats:
        """The smallest factor for each resource that brings its use into [0, 1]."""
        high = largest_by_column(abs(self.sparse_outcomes(self.item_high)[1]))
        return np.where(high > 0, high, 1.0)

    @cached_property
    def random_use(self) -> Flags:
        """For each resource, whether some arm's use of it is not known in advance."""
        low, high = self.use_bounds
        return np.asarray((high != low).any(axis=1))

    @cached_property
    def budget_scale(self) -> float:
        """The paper's B: the horizon, or else the largest budget in units of its range."""
        return float(self.horizon or (self.budgets / self.use_range).max() or 1.0)
