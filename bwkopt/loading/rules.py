"""The fields of the rules on prices and shelves."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from bwkopt.core.assembly import ArmSpec
from bwkopt.core.problem import Problem
from bwkopt.core.rules import Rules
from bwkopt.errors import shown
from bwkopt.loading.error_list import ErrorList, Place
from bwkopt.loading.fields import Count, FieldGroup, Name, NonNegative, Rounds, whole

Changes = Annotated[int, Field(strict=True, ge=0, le=10**9), BeforeValidator(whole)]


class PriceRules(FieldGroup):
    """Rules on how a price changes. To leave a product off for a while changes no price."""

    max_price_changes: Changes | None = None
    """The most changes of each product's price over the horizon. Its first price is no change."""
    markdown_only: bool | None = None
    """Whether no price may ever rise."""
    min_hold: Rounds | None = None
    """The fewest rounds from setting a price to changing it."""
    max_step: NonNegative | None = None
    """The largest change, as a share of the price before it: 0.1 is 10%."""


class ShopRules(PriceRules):
    """Rules on how each price changes, and on what is on offer together."""

    price_order: list[list[Name]] = []
    """Lists of products, from the cheapest up. None costs more than a later one in its round."""
    max_products: Count | None = None
    """The most products on offer in a round."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each product with each that may not cost less."""
        return [*dict.fromkeys(p for names in self.price_order for p in combinations(names, 2))]

    def allows(self, arm: ArmSpec) -> bool:
        """Whether an arm keeps `price_order` and `max_products`."""
        price = {item.offer.product: item.offer.price for item in arm.items}
        ordered = ([price[name] for name in names if name in price] for names in self.price_order)
        is_small = len(price) <= (self.max_products or math.inf)
        return is_small and all(prices == sorted(prices) for prices in ordered)


class Ruled(FieldGroup):
    """The field of the kinds whose arms post prices."""

    rules: ShopRules | None = None
    """Rules on prices and shelves, which no policy may break."""

    def rules_by_product(self) -> Mapping[str, PriceRules]:
        """The products' own rules, which stand in place of the scenario's."""
        return {}


def check_order(
    rules: ShopRules, arms: list[ArmSpec], are_options: bool, errors: ErrorList
) -> None:
    """Add an error for each name or pair of `price_order` that cannot be meant."""
    prices: dict[str, set[float]] = {}
    for offer in {item.offer for arm in arms for item in arm.items}:
        prices.setdefault(offer.product, set()).add(offer.price)
    place: Place = ("rules", "price_order")
    for name in {name for names in rules.price_order for name in names} - prices.keys():
        errors.unknown(place, "a product on offer", name, prices)
    if any(len(set(names)) < max(len(names), 2) for names in rules.price_order):
        errors.add(place, "each list needs two or more products, and each of them once.")
    for first, second in () if errors.any() else rules.pairs:
        if min(prices[first]) > max(prices[second]):
            errors.add(
                place,
                f"{shown(first)} costs more than {shown(second)} at all their prices. List the "
                "cheapest product first.",
            )
    if rules.price_order and not are_options and all(len(arm.items) < 2 for arm in arms):
        fix = 'Set post = "all", or drop it.'
        errors.add(place, f"it compares the prices of one round, and each arm has one. {fix}")


def rules_of(document: Ruled, problem: Problem) -> Rules | None:
    """The rules in numbers, or None if there are none."""
    shop, own = document.rules or ShopRules(), document.rules_by_product()

    def by_product(key: str, default: float) -> np.ndarray:
        given = (
            (getattr(own.get(name), key, None), getattr(shop, key)) for name in problem.products
        )
        return np.array(
            [next(x for x in (*both, default) if x is not None) for both in given], float
        )

    number = {name: j for j, name in enumerate(problem.products)}
    pairs = [[number[name] for name in pair] for pair in shop.pairs if {*pair} <= number.keys()]
    rules = Rules(
        max_price_changes=by_product("max_price_changes", math.inf),
        markdown_only=by_product("markdown_only", False).astype(bool),
        min_hold=by_product("min_hold", 1),
        max_step=by_product("max_step", math.inf),
        price_order=np.array(pairs, dtype=np.int64).reshape(-1, 2),
        max_products=float(shop.max_products or math.inf),
    )
    return rules if rules.limits_arms or rules.is_limited.any() else None
