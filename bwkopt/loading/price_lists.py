"""The arms of `post = "all"`: each product is at one of its prices, or is left off."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import product

from bwkopt.core import limits
from bwkopt.errors import InputError
from bwkopt.loading.products import PriceOption


def full_lists(options: list[PriceOption]) -> list[list[PriceOption]]:
    """Every way to give each product one of its options."""
    choice_sets, fix = by_product(options), "Use fewer prices, or name the arms in `offers`."
    count = min(math.prod(map(len, choice_sets)), 10**300)
    limits.require_at_most("arms to enumerate", count, limits.ARMS, fix)
    limits.require_at_most("arms × products", count * len(choice_sets), limits.ARM_ITEMS, fix)
    return list(map(list, product(*choice_sets)))


def partial_lists(
    by_segment: Mapping[str | None, list[PriceOption]], most: int, may_drop_any: bool
) -> Iterator[tuple[str | None, list[PriceOption]]]:
    """Every price list that leaves some products off, with its segment, the fullest first.

    If they are more than `most`, a product stays on where leaving it off could gain nothing.
    `InputError` is raised if they are still too many.
    """
    choice_sets = {segment: by_product(options) for segment, options in by_segment.items()}
    for is_optional in (_may_be_left_off, _may_be_worth_leaving_off)[: 2 - may_drop_any]:
        counts = [(_count(group, is_optional), len(group)) for group in choice_sets.values()]
        arms, items = sum(n for n, _ in counts), sum(n * products for n, products in counts)
        if arms <= most and items <= limits.ARM_ITEMS:
            break
    else:
        raise InputError(f"they are too many ({min(arms, 10**18):,} or more)")
    for segment, group in choice_sets.items():
        picks = product(
            *([*choices, None] if is_optional(choices) else choices for choices in group)
        )
        lists = ([option for option in pick if option] for pick in picks)
        for options in sorted(lists, key=len, reverse=True):
            if 0 < len(options) < len(group):
                yield segment, options


def by_product(options: list[PriceOption]) -> list[list[PriceOption]]:
    """The options of each product."""
    choice_sets = defaultdict(list)
    for option in options:
        choice_sets[option.product.name].append(option)
    return list(choice_sets.values())


def _count(
    choice_sets: list[list[PriceOption]], is_optional: Callable[[list[PriceOption]], bool]
) -> int:
    with_empty = math.prod(len(choices) + is_optional(choices) for choices in choice_sets)
    return with_empty - math.prod(map(len, choice_sets)) - all(map(is_optional, choice_sets))


def _may_be_left_off(choices: list[PriceOption]) -> bool:
    return not choices[0].product.required


def _may_be_worth_leaving_off(choices: list[PriceOption]) -> bool:
    """Whether the product can run out, must lose money, or takes sales from others."""
    row = choices[0].product
    loses = all(option.price < row.cost for option in choices)
    return not row.required and (any(row.uses.values()) or row.has_substitutes or loses)
