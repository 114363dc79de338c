"""Buying at posted prices, on a budget."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Annotated, Literal

from bwkopt.core.assembly import ArmItem, ArmSpec, Offer, OptionSpecs
from bwkopt.core.scenario import KindTraits
from bwkopt.errors import shown
from bwkopt.loading.describing import Choices, Describable, is_described, require_few_options
from bwkopt.loading.distributions import DistributionBuilder, Quantity, Spread
from bwkopt.loading.enumeration import combinations
from bwkopt.loading.error_list import ErrorList, Place
from bwkopt.loading.fields import (
    ONE_OR_MORE,
    Amount,
    FieldGroup,
    Name,
    NonNegative,
    Positive,
    Probability,
    Rounds,
)
from bwkopt.loading.money import MONEY, Spending
from bwkopt.loading.rules import Ruled
from bwkopt.loading.schema import ScenarioParts, label

ITEM = "item"

Units = Rounds
"""A whole number from 1 up."""


class PurchaseRow(FieldGroup):
    """A price that is offered to sellers."""

    price: Amount
    """The price that is offered to the seller."""
    acceptance: Probability | None = None
    """The probability that the seller accepts."""
    units: Units | None = None
    """The most units that are bought in a round, where sellers may offer several."""
    mean_supply: NonNegative | None = None
    """The mean of the units that are offered in a round, in place of `acceptance`."""
    product: Name = ITEM
    """What is bought, where there are several goods."""
    reward: Positive = 1
    """What a unit bought is worth."""
    arm: Name | None = None
    """The arm. Offers that share it are made together. Without it, `post` makes the arms."""

    @property
    def is_counted(self) -> bool:
        """Whether a round may bring several units."""
        return self.units is not None or self.mean_supply is not None

    @property
    def name(self) -> str:
        """The offer as it appears in an arm's name."""
        good = "offer" if self.product == ITEM else f"{self.product} at"
        return f"{f'{self.units} × ' if self.units else ''}{good} {label(self.price)}"


class Procurement(Ruled, Describable, Spending):
    """Offer each seller a take-it-or-leave-it price, to buy as much as the budget allows."""

    traits = KindTraits(kappa_condition="acceptance never falls as the price rises")

    offers: list[PurchaseRow] = []
    """The prices to choose from, with the acceptance of each."""
    prices: Annotated[list[Amount], ONE_OR_MORE] = []
    """A short way to write offers that hold only a price."""
    valuation: Quantity | None = None
    """The least that a seller takes. An offer without `acceptance` has P(valuation ≤ price)."""
    least_price: Amount = 0
    """A price below which no seller is known to accept. It gives κ."""
    post: Literal["one", "all"] = "one"
    """What becomes of offers without an arm. `one`: each is an arm. `all`: an arm makes one offer
    for each product or none, and every such mix is an arm."""
    capacity: Positive | None = None
    """With `post = "all"`: the most units that an arm may ask for, over all products."""
    dispersion: Spread = 0
    """The variance of the units that are offered is mean + dispersion × mean²."""

    def parts(self, errors: ErrorList) -> ScenarioParts:
        """Build the named arms, and those that `post` makes of the other offers."""
        distributions = DistributionBuilder(errors, self.histograms)
        rows: dict[Place, PurchaseRow] = {
            **{("prices", i): PurchaseRow(price=price) for i, price in enumerate(self.prices)},
            **{("offers", i): row for i, row in enumerate(self.offers)},
        }
        groups = defaultdict[str, dict[str, ArmItem]](dict)
        places: dict[str, Place] = {}
        for place, row in rows.items():
            name = row.arm or row.name
            if row.product in groups[name]:
                errors.add(
                    place, f"the arm {shown(name)} holds {shown(row.product)} twice. Drop one."
                )
            groups[name][row.product] = self._item(row, place, distributions)
            places.setdefault(name, place)
        distributions.require_all_or_none()
        arms = [ArmSpec(name, list(items.values())) for name, items in groups.items()]
        parts = self.spending(arms, list(places.values()), "rising", self._kappa([*rows.values()]))
        self._check_post(rows, errors)
        if self.post == "all" and not errors.any():
            return self._combined(parts)
        return replace(parts, cappable=any(row.is_counted for row in rows.values()))

    def _check_post(self, rows: dict[Place, PurchaseRow], errors: ErrorList) -> None:
        if self.post == "one":
            for key in (key for key in ("capacity", "describe_arms") if getattr(self, key)):
                errors.add((key,), 'it needs post = "all". Set that, or drop it.')
            return
        for place, row in rows.items():
            if row.arm:
                errors.add((*place, "arm"), 'post = "all" makes the arms. Drop one of them.')
            if self.capacity and row.is_counted and not row.units:
                errors.add(place, "units is missing. With a capacity, each offer needs it.")

    def _combined(self, single: ScenarioParts) -> ScenarioParts:
        """The arms that make at most one offer for each product."""
        choice_sets = defaultdict[str, list[ArmSpec]](list)
        capacity = self.capacity or math.inf
        for option in single.arms:
            if self._space(option) <= capacity:
                choice_sets[option.items[0].offer.product].append(option)
        options = [option for choices in choice_sets.values() for option in choices]
        specs = OptionSpecs(options, list(map(self._space, options)), capacity)
        sizes = [[0.0, *map(self._space, choices)] for choices in choice_sets.values()]
        obstacle = None if self.horizon else "without a horizon"
        parts = replace(single, arms=[], places=[], cappable=True, options=specs)
        if is_described(self.describe_arms, Choices(sizes, 2, most=capacity), obstacle):
            require_few_options([len(options)], [self.horizon or 0])
            return parts
        for pick in combinations(sizes, 0, capacity)[1:]:
            made = [own[i - 1] for own, i in zip(choice_sets.values(), pick, strict=True) if i]
            parts.arms.append(ArmSpec(", ".join(o.name for o in made), [o.items[0] for o in made]))
            parts.places.append(("offers",))
        return replace(parts, options=None) if obstacle else parts

    def _space(self, option: ArmSpec) -> float:
        item = option.items[0]
        return (1.0 if item.offer.measure == "binary" else item.units) if self.capacity else 0.0

    def _item(self, row: PurchaseRow, place: Place, distributions: DistributionBuilder) -> ArmItem:
        offer = Offer(row.product, row.price, row.reward, ((MONEY, row.price),))
        if row.is_counted:
            if row.acceptance is not None:
                fix = "Give mean_supply in its place."
                distributions.errors.add((*place, "acceptance"), f"it is for one unit. {fix}")
            offered = Quantity(
                family="negative_binomial", mean=row.mean_supply, dispersion=self.dispersion
            )
            supply = distributions.table(offered, place, "mean_supply")
            return ArmItem(replace(offer, measure="count"), supply, float(row.units or math.inf))
        probability = row.acceptance
        if probability is None and self.valuation:
            probability = distributions.accepting(
                self.valuation, row.price, ("valuation",), sellers=True
            )
        if row.price < self.least_price and probability:
            distributions.errors.add(
                place,
                f"{shown(row.price)} is under least_price = {shown(self.least_price)}, yet some "
                "sellers accept it. Lower least_price, or drop the price.",
            )
        return ArmItem(offer, distributions.bernoulli(probability, place, "acceptance"))

    def _kappa(self, rows: list[PurchaseRow]) -> float | None:
        """κ is a purchase's reward over the least price that is accepted, for one good.

        With a horizon, it holds only if acceptance never falls as the price rises.
        """
        goods = {(row.product, row.reward) for row in rows}
        if len(goods) != 1 or any(row.is_counted for row in rows):
            return None
        least = max(self.least_price, min(row.price for row in rows))
        return rows[0].reward / least if least else None
