"""Assemble a `Problem` and its `Truth` from named parts. Every scenario kind ends here."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core import limits
from bwkopt.core.choice import Appeal, ChoiceModel
from bwkopt.core.description import Description
from bwkopt.core.problem import (
    TIME,
    ArmItems,
    Arrivals,
    Measure,
    Offers,
    Problem,
    Stockout,
    Structure,
)
from bwkopt.core.truth import Distribution, Truth

UNPACED_RANGE = 10.0
"""The range of a quantity that has no stated range and no supply per round to judge it by."""


@dataclass(frozen=True)
class Resource:
    """A resource and its budget. A `clock` counts rounds, and cannot be saved up."""

    name: str
    budget: float
    clock: bool = False
    salvage: float = 0.0


@dataclass(frozen=True)
class Offer:
    """A product at a price. Equal offers in different arms are one offer, and are learnt as one.

    A quantity with `low == high` is known in advance. Without `high`, a binary quantity has the
    range 1 and any other one a range judged from the budgets, never from the true demand.
    """

    product: str
    price: float = 0.0
    margin: float = 0.0
    uses: tuple[tuple[str, float], ...] = ()
    measure: Measure = "binary"
    low: float = 0.0
    high: float | None = None


@dataclass(frozen=True)
class ArmItem:
    """An offer within an arm, with its true demand and the most units that it may sell.

    Items of one arm that share a `stream` are drawn from the same random number.
    """

    offer: Offer
    demand: Distribution | None = None
    units: float = math.inf
    stream: int | None = None
    stocked: float | None = None
    """The units that are put out, where some of them spoil."""
    appeal: Appeal | None = None
    """How its demand depends on the arm's other items. `demand` is then what it has alone."""


@dataclass(frozen=True)
class ArmSpec:
    """An arm by name: its items, and the reward and uses that every pull has."""

    name: str
    items: Sequence[ArmItem] = ()
    fixed_reward: float = 0.0
    fixed_use: Mapping[str, float] = field(default_factory=dict)
    segment: str | None = None
    partial: bool = False
    """Whether it is a price list that leaves some products off."""

    @property
    def uses_something(self) -> bool:
        """Whether its pulls use up a resource on average, time aside."""
        return any(self.fixed_use.values()) or any(
            any(amount for _, amount in item.offer.uses)
            and item.offer.high != 0
            and (item.demand.mean(item.units) if item.demand else item.units)
            >= limits.SMALLEST_AMOUNT
            for item in self.items
        )


@dataclass(frozen=True)
class Segments:
    """The segments' names and arrival rates, and whether policies are told the rates."""

    names: tuple[str, ...]
    arrivals: Arrivals | None
    known: bool = True


class Shoppers(NamedTuple):
    """What ties together the demand for a round's products, besides their appeals."""

    customers: int | None = None
    """The customers in a round, if policies are told. A round then sells no more units."""
    counted: int = 1
    """The customers who choose among the exclusive items."""
    correlation: float = 0.0


@dataclass(frozen=True)
class OptionSpecs:
    """Described arms by name. Each option is an arm of one item, and they come by product."""

    options: Sequence[ArmSpec]
    space: Sequence[float]
    capacity: float = math.inf
    min_fill: float = 0.0
    required: Collection[str] = ()
    expiry: Mapping[str, float] = field(default_factory=dict)


def assemble(
    arms: Sequence[ArmSpec] | OptionSpecs,
    resources: Sequence[Resource],
    *,
    horizon: int | None = None,
    on_stockout: Stockout = "continue",
    cappable: bool = True,
    structure: Structure = "none",
    segments: Segments | None = None,
    kappa: float | None = None,
    inputs: Mapping[str, Mapping[str, float]] | None = None,
    categories: Mapping[str, str | None] | None = None,
    shoppers: Shoppers | None = None,
) -> tuple[Problem, Truth | None]:
    """Turn named arms and resources into the arrays of a `Problem` and its `Truth`.

    The names must be valid already. The truth is None unless every item has a demand.
    """
    described, arms = (arms, arms.options) if isinstance(arms, OptionSpecs) else (None, arms)
    shoppers = shoppers or Shoppers()
    if horizon is not None:
        resources = [*resources, Resource(TIME, horizon, clock=True)]
    row = {resource.name: i for i, resource in enumerate(resources)}
    budgets = np.array([resource.budget for resource in resources], dtype=float)
    items = [item for arm in arms for item in arm.items]
    offers = _numbered([item.offer for item in items])
    products = _numbered([offer.product for offer in offers])
    bills = _numbered([offer.uses for offer in offers])
    limits.require_at_most("horizon", horizon or 0, limits.ROUNDS, "Make a round longer.")
    if not described:
        _check_sizes(len(arms), len(row), len(bills))
    timed = {TIME: 1.0} if horizon is not None and not described else {}
    segment = _numbered(segments.names if segments else [])
    units = np.array([item.units for item in items], dtype=float)
    stocked = np.array([item.stocked or item.units for item in items], dtype=float)
    item_offer = np.array([offers[item.offer] for item in items], dtype=np.int64)
    most_units = np.zeros(len(offers))
    np.maximum.at(most_units, item_offer, units)
    budget_of = dict(zip(row, budgets.tolist(), strict=True))
    highs = [_high(offer, most_units[o], budget_of, horizon) for offer, o in offers.items()]
    in_category = [(categories or {}).get(name) for name in products]
    partial = np.array([arm.partial for arm in arms], dtype=bool)
    problem = Problem(
        columns=tuple(arm.name for arm in arms),
        resources=tuple(row),
        budgets=budgets,
        horizon=horizon,
        on_stockout=on_stockout,
        clocks=np.array([resource.clock for resource in resources], dtype=bool),
        fixed_reward=np.array([arm.fixed_reward for arm in arms], dtype=float),
        sparse_fixed_use=_matrix([{**arm.fixed_use, **timed} for arm in arms], row),
        products=tuple(products),
        offers=Offers(
            product=np.array([products[offer.product] for offer in offers], dtype=np.int64),
            price=np.array([offer.price for offer in offers], dtype=float),
            margin=np.array([offer.margin for offer in offers], dtype=float),
            bill=np.array([bills[offer.uses] for offer in offers], dtype=np.int64),
            low=np.array([offer.low for offer in offers], dtype=float),
            high=np.array(highs, dtype=float),
            measure=tuple(offer.measure for offer in offers),
        ),
        items=ArmItems(
            np.cumsum([0, *(len(arm.items) for arm in arms)]), item_offer, units, stocked
        ),
        sparse_bills=_matrix([dict(bill) for bill in bills], row),
        cappable=cappable,
        structure=structure,
        segments=tuple(segment),
        segment=np.array([segment[arm.segment] if segments else -1 for arm in arms], np.int64),
        arrivals=segments.arrivals if segments and segments.known else None,
        kappa=kappa,
        category=np.array([*map(_numbered(in_category).get, in_category)], dtype=np.int64),
        partial=partial if partial.any() else None,
        inputs=None if inputs is None else _matrix([inputs[name] for name in products], row),
        customers=shoppers.customers,
    )
    if described:
        problem = replace(problem, description=_description(described, problem))
    return problem, _truth(arms, problem, segments, shoppers)


def _check_sizes(arms: int, resources: int, bills: int) -> None:
    limits.require_at_most("arms", arms, limits.ARMS, "Use fewer options.")
    limits.require_at_most("resources", resources, limits.RESOURCES, "Merge or drop some.")
    pairs, fix = limits.ARM_RESOURCE_PAIRS, "Use fewer products or resources."
    limits.require_at_most("arms × resources", arms * resources, pairs, "Use fewer of either.")
    limits.require_at_most("bills of materials × resources", bills * resources, pairs, fix)


def _description(specs: OptionSpecs, problem: Problem) -> Description:
    counts = np.bincount(problem.offers.product[problem.items.offer])
    return Description(
        first=np.cumsum([0, *counts]),
        space=np.array(specs.space, dtype=float),
        capacity=float(specs.capacity),
        min_fill=float(specs.min_fill),
        required=np.array([name in specs.required for name in problem.products], dtype=bool),
        expiry=np.array([specs.expiry.get(name, np.inf) for name in problem.products], dtype=float),
    )


def _numbered(values: Sequence) -> dict:
    """The distinct values, numbered in order of first appearance."""
    return {value: i for i, value in enumerate(dict.fromkeys(values))}


def _matrix(uses: Sequence[Mapping[str, float]], row: Mapping[str, int]) -> csr_array:
    values = np.array([amount for amounts in uses for amount in amounts.values()], dtype=float)
    columns = np.array([row[name] for amounts in uses for name in amounts], dtype=np.int64)
    matrix = csr_array((values, columns, np.cumsum([0, *map(len, uses)])), (len(uses), len(row)))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _high(offer: Offer, units: float, budgets: Mapping[str, float], horizon: int | None) -> float:
    if offer.high is not None:
        return offer.high
    if offer.measure == "binary":
        return 1.0
    if math.isfinite(units):
        return units
    supplies = [budgets[name] / amount for name, amount in offer.uses if amount > 0]
    if horizon is None or not supplies:
        return UNPACED_RANGE
    # Four Poisson deviations above twice what the budgets can supply in an average round.
    twice = min(2 * min(supplies) / horizon, 1e15)
    return math.ceil(twice + 4 * math.sqrt(twice)) + 1.0


def _truth(
    arms: Sequence[ArmSpec], problem: Problem, segments: Segments | None, shoppers: Shoppers
) -> Truth | None:
    demands = [item.demand for arm in arms for item in arm.items]
    if any(demand is None for demand in demands) or (segments and segments.arrivals is None):
        return None
    distributions = _numbered(demands)
    # Where it costs little, each product has its own stream: policies meet the same customers.
    has_own = problem.description or len(problem.products) <= 8
    by_product = _numbered(problem.products) if has_own else {}
    streams = []
    for arm in arms:
        distinct = len({item.offer.product for item in arm.items}) == len(arm.items)
        shared = max((item.stream + 1 for item in arm.items if item.stream is not None), default=0)
        for place, item in enumerate(arm.items):
            own = by_product.get(item.offer.product, place) if distinct else place
            streams.append(shared + own if item.stream is None else item.stream)
    return Truth(
        distributions=tuple(distributions),
        distribution=np.array([distributions[demand] for demand in demands], dtype=np.int64),
        stream=np.array(streams, dtype=np.int64),
        units=problem.items.units,
        arm=problem.items.arm,
        arrivals=segments.arrivals if segments else None,
        choice=_choice([item for arm in arms for item in arm.items], shoppers.counted),
        correlation=shoppers.correlation,
    )


def _choice(items: Sequence[ArmItem], customers: int) -> ChoiceModel | None:
    """An item with no appeal has all its demand in market 0, where nothing has a weight."""
    if not any(item.appeal for item in items):
        return None
    tables = {item.demand for item in items if not item.appeal}
    alone = {table: Appeal((0,), (table.mean() if table else 0.0,), (0.0,)) for table in tables}
    return ChoiceModel.of([item.appeal or alone[item.demand] for item in items], customers)
