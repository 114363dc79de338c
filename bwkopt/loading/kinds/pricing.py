"""Posted prices with limited supply, and network revenue management."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from typing import Annotated, Literal

from bwkopt.core import limits
from bwkopt.core.assembly import ArmSpec, OptionSpecs, Resource
from bwkopt.core.scenario import KindTraits
from bwkopt.errors import InputError, shown
from bwkopt.loading.describing import Choices, is_described, require_few_options
from bwkopt.loading.distributions import DistributionBuilder
from bwkopt.loading.error_list import ErrorList, Place
from bwkopt.loading.fields import Name, NameIn, Positive
from bwkopt.loading.items import ItemBuilder
from bwkopt.loading.price_lists import by_product, full_lists, partial_lists
from bwkopt.loading.products import PriceOption, PriceRow, Selling
from bwkopt.loading.scheduling import StockRow
from bwkopt.loading.schema import ScenarioParts, budgets_of, units_of
from bwkopt.loading.segments import Segmented, SegmentName
from bwkopt.loading.supplies import SuppliedRow, supplies_of, supply_units, using_supplies

Posting = tuple[str, str | None, list[PriceOption]]
"""An arm's name, segment and options."""


class PricedRow(SuppliedRow):
    """A product or a bundle that is sold at posted prices."""

    contains: Annotated[dict[Name, Positive], NameIn("products")] = {}
    """For a bundle: how many of each product it holds. Their costs and uses add to its own."""
    segment: SegmentName = None
    """The segment of its offers, where they name none."""


class OfferRow(PriceRow):
    """A product at a price, with its arm, segment and units."""

    arm: Name | None = None
    """The arm. Offers that share it are posted together. Without it, `post` makes the arms."""
    segment: SegmentName = None
    """The segment that the offer is made to."""
    units: Positive | None = None
    """The most that it may sell in a round."""


class Pricing(Segmented, Selling):
    """Post prices for products that are made from limited resources as they sell."""

    traits = KindTraits(
        range_field="max_demand",
        kappa_condition="demand falls with the price at least as fast as least_density says",
    )

    resources: list[StockRow] = []
    """The stocks, seats, rooms or materials."""
    products: list[PricedRow]
    """What is sold."""
    offers: list[OfferRow] = []
    """Products at prices, with the demand for each."""
    post: Literal["one", "all"] = "one"
    """What becomes of price options without an arm. `one`: each is an arm. `all`: an arm posts one
    price for each product (of a segment) or leaves it off, and every such mix is an arm."""
    least_density: Positive | None = None
    """A known lower bound on the density of customers' valuations between the lowest price and the
    highest: the least share of them that a rise of 1 in the price loses. It gives κ."""

    def parts(self, errors: ErrorList) -> ScenarioParts:
        """Build the named arms, and those that `post` makes of the other offers."""
        distributions = DistributionBuilder(errors, self.histograms)
        segments = self.segment_parts(distributions)
        builder = ItemBuilder(self, self._unbundled(errors), distributions)
        named, loose = self._options(builder)
        unnamed = [option for options in loose.values() for option in options]
        builder.size_markets([*unnamed, *(option for _, _, options in named for option in options)])
        if self.segments and self.has_substitution:
            errors.add(("substitution",), "it cannot be used with segments. Try `customer_types`.")
        choice_sets, obstacle = by_product(unnamed), self._obstacle(builder, bool(named))
        placed = []
        if self._is_described(choice_sets, obstacle):
            require_few_options([len(unnamed)], [self.horizon or 0])
            builder.check_fullest_arm(choice_sets)
        else:
            placed = self._listed_arms(builder, named, loose)
        options = None if obstacle or not unnamed else _description(builder, choice_sets)
        if not placed:
            distributions.require_all_or_none()
        arms = [arm for arm, _ in placed]
        self._warn_of_unsold(options.options if options else arms, errors)
        return ScenarioParts(
            arms,
            [place for _, place in placed],
            self._stocks(),
            supply_units(self.products) | units_of(self.resources),
            segments=segments,
            inputs={name: product.uses for name, product in builder.products.items()},
            kappa=self._kappa(arms, errors) if arms else None,
            options=options,
            **builder.shared_parts(),
        )

    def _stocks(self) -> list[Resource]:
        return supplies_of(self.products) + budgets_of(self.resources)

    def _obstacle(self, builder: ItemBuilder, has_named_arms: bool) -> str | None:
        if self.post != "all":
            return 'unless post = "all"'
        if self.segments or has_named_arms:
            return "with segments" if self.segments else "where offers name their arm"
        return builder.obstacle()

    def _is_described(self, choice_sets: list[list[PriceOption]], obstacle: str | None) -> bool:
        if (self.post != "all" or self.segments) and not self.describe_arms:
            return False
        sizes = [
            [0.0] * (len(choices) + (self.may_drop_any and not choices[0].product.required))
            for choices in choice_sets
        ]
        choices = Choices(
            sizes, len(self._stocks()) + bool(self.horizon), most_listed=self.most_listed
        )
        return is_described(self.describe_arms, choices, obstacle)

    def _listed_arms(
        self, builder: ItemBuilder, named: list[Posting], loose: dict[str | None, list[PriceOption]]
    ) -> list[tuple[ArmSpec, Place]]:
        postings = named + self._arms_of(loose)
        limits.require_at_most("arms", len(postings), limits.ARMS, "Use fewer prices.")
        placed = [_placed_arm(builder, posting) for posting in postings]
        builder.distributions.require_all_or_none()
        if self.post == "all" and not builder.errors.any():
            placed += self._partial_arms(builder, loose, {name for name, _, _ in postings})
        return placed

    def _unbundled(self, errors: ErrorList) -> list[PricedRow]:
        """The products, each bundle with the cost and the uses of what it contains."""
        supplied = using_supplies(self.products)
        by_name = {product.name: product for product in supplied}
        products = []
        for i, product in enumerate(supplied):
            cost, uses = product.cost, Counter(product.uses)
            for name, count in product.contains.items():
                part = by_name[name]
                if part.contains:
                    place: Place = ("products", i, "contains", name)
                    errors.add(place, f"{shown(name)} is a bundle too. List what it contains.")
                cost += count * part.cost
                uses.update({resource: count * use for resource, use in part.uses.items()})
            products.append(product.model_copy(update={"cost": cost, "uses": dict(uses)}))
        return products

    def _options(self, builder: ItemBuilder) -> tuple[list[Posting], dict[str | None, list]]:
        """The arms that are named, and each segment's options that name no arm."""
        usual = {product.name: product.segment for product in self.products}
        named: dict[str, Posting] = {}
        loose: dict[str | None, list[PriceOption]] = defaultdict(list)
        for option in builder.price_lists():
            loose[usual[option.product.name]] += builder.in_all_units(option)
        for i, row in enumerate(self.offers):
            option = builder.option(row, ("offers", i))
            option = replace(option, units=row.units) if row.units else option
            segment = row.segment or usual[row.product]
            if row.arm is None:
                loose[segment] += [option] if row.units else builder.in_all_units(option)
                continue
            _, first, options = named.setdefault(row.arm, (row.arm, segment, []))
            options.append(option)
            if segment != first:
                both = f"{shown(first)} and {shown(segment)}"
                builder.errors.add(option.place, f"the arm is in {both}. Keep it to one segment.")
        for _, _, options in named.values():
            builder.require_distinct_products(options)
        return list(named.values()), loose

    def _arms_of(self, loose: dict[str | None, list[PriceOption]]) -> list[Posting]:
        postings: list[Posting] = []
        for segment, options in loose.items():
            groups = full_lists(options) if self.post == "all" else [[o] for o in options]
            postings += [_posting(segment, group) for group in groups]
            limits.require_at_most("arms", len(postings), limits.ARMS, "Use fewer prices.")
        return postings

    def _partial_arms(
        self, builder: ItemBuilder, loose: dict[str | None, list[PriceOption]], taken: set[str]
    ) -> list[tuple[ArmSpec, Place]]:
        """The arms that leave products off. If they cannot be listed, none, with a warning."""
        errors, rows = builder.errors, len(self._stocks()) + bool(self.horizon)
        most = min(limits.ARMS, limits.ARM_RESOURCE_PAIRS // max(rows, 1)) - len(taken)
        try:
            postings = {
                p[0]: p for p in starmap(_posting, partial_lists(loose, most, self.may_drop_any))
            }
            placed = [_placed_arm(builder, p) for name, p in postings.items() if name not in taken]
            reasons = [message for _, message in errors.found]
        except InputError as error:
            reasons = list(error.problems)
        if not reasons:
            kept = ((arm, place) for arm, place in placed if self.horizon or arm.uses_something)
            return [(replace(arm, partial=True), place) for arm, place in kept]
        errors.found.clear()
        errors.warn(
            ("post",),
            "the price lists that leave a product off cannot be arms here: "
            f"{reasons[0].rstrip('.')}. So one product that runs out takes the others off sale, "
            "and a plan may earn far less than the shop could. Set describe_arms = true, or use "
            "fewer prices.",
        )
        return []

    def _warn_of_unsold(self, arms: Sequence[ArmSpec], errors: ErrorList) -> None:
        sold = {item.offer.product for arm in arms for item in arm.items}
        sold.update(name for product in self.products for name in product.contains)
        for i, product in enumerate(self.products):
            if product.name not in sold:
                errors.warn(("products", i), "it is never offered. Give it a price, or drop it.")
            elif product.required and self.post != "all":
                errors.add(
                    ("products", i, "required"), 'it needs post = "all". Set that, or drop it.'
                )

    def _kappa(self, arms: list[ArmSpec], errors: ErrorList) -> float | None:
        """κ is the most reward that a unit of the one resource brings, or that it changes.

        Without a horizon (Assumption 3) that is the best margin. With one (Assumption 5), §6 adds
        1 / `least_density`, since a price that gains customers also changes what the others pay.
        """
        if self.horizon and self.least_density:
            items = [item for arm in arms for item in arm.items]
            uses = {(item.offer.product, item.offer.uses) for item in items}
            capped = any(item.units < math.inf and item.offer.measure != "binary" for item in items)
            one_stock = len(self._stocks()) == len(uses) == 1 and items[0].offer.uses
            if one_stock and not capped and not self.segments:
                margin = max(abs(item.offer.margin) for item in items)
                return (margin + 1 / self.least_density) / items[0].offer.uses[0][1]
            needs = "one product that uses the one resource, with no segments and no cap in `units`"
            errors.warn(("least_density",), f"it gives κ only for {needs}. Drop it.")
        if self.horizon or len(self._stocks()) != 1:
            return None
        offers = [item.offer for arm in arms for item in arm.items if item.offer.margin > 0]
        ratios = [offer.margin / offer.uses[0][1] if offer.uses else math.inf for offer in offers]
        best = max(ratios, default=math.inf)
        return best if math.isfinite(best) else None


def _description(builder: ItemBuilder, choice_sets: list[list[PriceOption]]) -> OptionSpecs:
    options = [option for choices in choice_sets for option in choices]
    return OptionSpecs(
        [ArmSpec(option.name, [builder.item(option)]) for option in options],
        [0.0] * len(options),
        required={option.product.name for option in options if option.product.required},
    )


def _posting(segment: str | None, options: list[PriceOption]) -> Posting:
    start = f"{segment}: " if segment else ""
    return start + ", ".join(option.name for option in options), segment, options


def _placed_arm(builder: ItemBuilder, posting: Posting) -> tuple[ArmSpec, Place]:
    name, segment, options = posting
    place = options[0].place
    return ArmSpec(name, builder.items(options, place), segment=segment), place
