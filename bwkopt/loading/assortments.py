"""Arms that put out a number of units of each product at a price: shelves and daily batches."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bwkopt.core.assembly import ArmItem, ArmSpec, Offer, OptionSpecs
from bwkopt.errors import shown
from bwkopt.loading.describing import NOTHING_FITS, Choices, is_described, require_few_options
from bwkopt.loading.distributions import DistributionBuilder, Family, whole_numbers
from bwkopt.loading.enumeration import PRECISION, combinations
from bwkopt.loading.error_list import Place
from bwkopt.loading.fields import Amount, Name, Positive, Probability
from bwkopt.loading.items import ItemBuilder
from bwkopt.loading.products import PriceOption, PriceRow, ProductRow, Selling
from bwkopt.loading.scheduling import StockRow

ChoiceSet = list[PriceOption | None]
"""A product's options, and None if it may be left off."""
Group = tuple[str, list[PriceOption], Place]
"""An arm's name, its options and where it is declared."""


class BuiltArms(NamedTuple):
    """The fields of `ScenarioParts` that hold the arms."""

    arms: list[ArmSpec]
    places: list[Place]
    options: OptionSpecs | None


class StockedRow(ProductRow):
    """A product that is put out in units before demand is seen."""

    width: Positive | None = None
    """How much of the capacity a unit takes; 1 by default."""
    space: Positive = 1
    """Another name for `width`."""
    loss_rate: Probability = 0
    """The share of the units that spoils before it can be sold. Where demand is in whole
    numbers, what remains is rounded down."""


class PlacementRow(PriceRow):
    """One product's price and units within a listed arm."""

    arm: Name
    """The arm. Rows that share it are put out together."""
    units: Positive
    """How many units are put out."""


class Assortment(Selling):
    """The fields of the kinds whose arms put out units of several products."""

    demand: Family = "poisson"
    """The distribution of a round's demand. `certain` is known in advance."""
    resources: list[StockRow] = []
    """The resources that products' `uses` draw on."""
    offers: list[PriceRow] = []
    """Each product's price options, with the demand at each."""
    arms: list[PlacementRow] = []
    """The arms, listed. A row without demand figures takes those of the same price in `offers`.
    Without this table, every mix of the price and unit options that fits is an arm."""
    capacity: Positive | None = None
    """The most that an arm may put out over all products, in units times their `width`."""
    min_fill: Amount = 0
    """The least that an arm may put out."""


class AssortmentBuilder(ItemBuilder):
    """Builds an assortment's arms. With `wasted`, units are charged even if unsold."""

    def __init__(
        self,
        scenario: Assortment,
        products: Sequence[StockedRow],
        distributions: DistributionBuilder,
        wasted: bool,
    ) -> None:
        super().__init__(scenario, products, distributions)
        self.assortment = scenario
        self.rows = {product.name: product for product in products}
        self.wasted = wasted
        for row in products:
            if row.width and row.space not in (1, row.width):
                fix = "They are one field: keep width."
                self.errors.add((*self.places[row.name], "space"), f"it differs from width. {fix}")

    def terms(self, product: ProductRow) -> tuple[float, dict[str, float]]:
        """Return the cost and uses of a unit sold, which are none if all are charged."""
        return (0.0, {}) if self.wasted else super().terms(product)

    def sellable(self, option: PriceOption, offer: Offer) -> float:
        """Return the units that are left to sell after spoilage."""
        left = option.units * (1 - self.rows[option.product.name].loss_rate)
        return math.floor(round(left, PRECISION)) if whole_numbers(offer) else left

    def arms(self, resources: int, expiry: Mapping[str, int] | None = None) -> BuiltArms:
        """Return the arms, for a scenario with this many resources besides time."""
        rows = enumerate(self.assortment.offers)
        options = self.price_lists() + [self.option(row, ("offers", i)) for i, row in rows]
        priced: dict[tuple[str, float], PriceOption] = {}
        for option in options:
            if priced.setdefault((option.product.name, option.price), option) is not option:
                self.errors.add(option.place, f"{option.name} is given twice. Drop one.")
        if self.assortment.arms:
            if self.assortment.describe_arms:
                self.errors.add(("describe_arms",), "the table `arms` lists them. Drop one.")
            groups = self._listed(priced)
            self.size_markets([*options, *(option for _, own, _ in groups for option in own)])
            return self._built(groups, None)
        self.size_markets(options)
        return self._combined(self._choice_sets(priced), resources, expiry or {})

    def _built(self, groups: list[Group], options: OptionSpecs | None) -> BuiltArms:
        arms = [self._arm(name, own, self.items(own, place)) for name, own, place in groups]
        return BuiltArms(arms, [place for _, _, place in groups], options)

    def _arm(self, name: str, options: list[PriceOption], items: list[ArmItem]) -> ArmSpec:
        cost, use = 0.0, defaultdict[str, float](float)
        for option, item in zip(options, items, strict=True):
            charged = option.units if self.wasted else option.units - item.units
            cost += charged * option.product.cost
            for resource, amount in option.product.uses.items() if charged else ():
                use[resource] += charged * amount
        return ArmSpec(name, items, 0.0 - cost, use)

    def _listed(self, priced: dict[tuple[str, float], PriceOption]) -> list[Group]:
        groups = defaultdict(list)
        for i, row in enumerate(self.assortment.arms):
            option = self.option(row, ("arms", i))
            if row.mean_demand is None and row.histogram is None:
                known = priced.get((row.product, row.price), option)
                option = replace(option, mean=known.mean, histogram=known.histogram)
            groups[row.arm].append(replace(option, units=row.units))
        least, most = self.assortment.min_fill, self.assortment.capacity or math.inf
        for options in groups.values():
            self.require_distinct_products(options)
            fill = round(sum(map(self._size, options)), PRECISION)
            if not least <= fill <= most:
                limit = f"capacity = {shown(most)}" if fill > most else f"min_fill = {shown(least)}"
                fix = "Change its units, or the limit."
                self.errors.add(
                    options[0].place, f"the arm fills {shown(fill)}, but {limit}. {fix}"
                )
        return [(name, options, options[0].place) for name, options in groups.items()]

    def _choice_sets(self, priced: dict[tuple[str, float], PriceOption]) -> list[ChoiceSet]:
        choice_sets: dict[str, ChoiceSet] = {
            name: [] if row.required else [None] for name, row in self.rows.items()
        }
        for option in priced.values():
            choice_sets[option.product.name] += (
                self.in_all_units(option) if option.product.units else []
            )
        for name, choices in choice_sets.items():
            if not any(choices):
                fix = "Give it `units`, and `prices` or rows in `offers`; or list the `arms`."
                self.errors.add(self.places[name], f"it has no price or no unit options. {fix}")
        return [choices for choices in choice_sets.values() if any(choices)]

    def _combined(
        self, choice_sets: list[ChoiceSet], resources: int, expiry: Mapping[str, int]
    ) -> BuiltArms:
        scenario = self.assortment
        least, most = scenario.min_fill, scenario.capacity or math.inf
        sizes = [[self._size(o) if o else 0.0 for o in choices] for choices in choice_sets]
        options = [option for choices in choice_sets for option in choices if option]
        obstacle = self.obstacle()
        choices = Choices(
            sizes, resources + bool(scenario.horizon), least, most, scenario.most_listed
        )
        if is_described(scenario.describe_arms, choices, obstacle):
            counts = Counter(option.product.name for option in options)
            ends = np.minimum([expiry.get(name, np.inf) for name in counts], scenario.horizon or 0)
            require_few_options([*counts.values()], ends.tolist())
            self.check_fullest_arm([*filter(None, choices)] for choices in choice_sets)
            return BuiltArms([], [], self._description(options, expiry))
        picked = (
            [chosen for choices, i in zip(choice_sets, pick, strict=True) if (chosen := choices[i])]
            for pick in combinations(sizes, least, most)
        )
        groups = [(", ".join(o.name for o in arm), arm, arm[0].place) for arm in picked if arm]
        if choice_sets and not groups:
            self.errors.add(("products",), NOTHING_FITS)
        has_options = groups and not obstacle
        return self._built(groups, self._description(options, expiry) if has_options else None)

    def _description(self, options: list[PriceOption], expiry: Mapping[str, int]) -> OptionSpecs:
        capacity = self.assortment.capacity or math.inf
        fitting = [option for option in options if round(self._size(option), PRECISION) <= capacity]
        return OptionSpecs(
            [self._arm(option.name, [option], [self.item(option)]) for option in fitting],
            list(map(self._size, fitting)),
            capacity,
            self.assortment.min_fill,
            {option.product.name for option in options if option.product.required},
            expiry,
        )

    def _size(self, option: PriceOption) -> float:
        row = self.rows[option.product.name]
        return option.units * (row.width or row.space)
