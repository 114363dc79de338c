"""Decide whether a scenario's arms are listed or described, and check those that are described."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bwkopt.core import limits
from bwkopt.core.assembly import OptionSpecs
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.errors import InputError, shown
from bwkopt.loading.enumeration import count_combinations
from bwkopt.loading.error_list import ErrorList
from bwkopt.loading.fields import FieldGroup

NOTHING_FITS = (
    "no mix of the unit options fits. Raise capacity, lower min_fill, or change the products' "
    "units."
)


class Describable(FieldGroup):
    """The field of the kinds whose arms combine the options of several products."""

    describe_arms: bool | None = None
    """Whether the arms are described by each product's options, and never listed. By default they
    are described if they are too many to list."""


class Choices(NamedTuple):
    """What the arms would be enumerated from."""

    sizes: Sequence[Sequence[float]]
    """By product: the space of each choice, with a 0 if being left off is one."""
    resources: int
    """Their number, with time."""
    least: float = 0.0
    most: float = math.inf
    most_listed: int = limits.ARMS


def is_described(asked: bool | None, choices: Choices, obstacle: str | None) -> bool:
    """Whether the arms are described. `obstacle` is the reason, if any, why they cannot be."""
    if asked and obstacle:
        raise InputError(f"describe_arms: the arms cannot be described {obstacle}.")
    is_free = asked is None and not obstacle
    if not asked and _can_list(choices, choices.most_listed if is_free else limits.ARMS):
        return False
    if asked is False or obstacle:
        cause = f"cannot be described {obstacle}" if obstacle else "describe_arms is false"
        raise InputError(
            f"the arms are too many to list (the limits are {limits.ARMS:,} arms and "
            f"{limits.RESOURCES:,} resources), and {cause}. Change that, or use fewer options."
        )
    products, fix = len(choices.sizes), "Split the scenario."
    limits.require_at_most("products", products, limits.PRODUCTS, fix)
    shared = choices.resources - products - 1
    limits.require_at_most("resources beyond one a product", shared, limits.SHARED_RESOURCES, fix)
    return True


def require_few_options(counts: Sequence[int], expiries: Sequence[float]) -> None:
    """Refuse too large an option LP, from each product's number of options and last round."""
    ends = np.unique(expiries)
    columns = int(np.dot(counts, np.searchsorted(ends, expiries) + 1))
    what = "options × periods between expiries" if len(ends) > 1 else "options"
    fix = f"Use fewer prices or unit options{', or fewer dates of expiry' * (len(ends) > 1)}."
    limits.require_at_most(what, columns, limits.OPTIONS, fix)


def check_fill(specs: OptionSpecs, errors: ErrorList) -> None:
    """Add an error if no arm can hold the required products, or can reach `min_fill`."""
    least: dict[str, float] = {}
    most: dict[str, float] = {}
    for option, space in zip(specs.options, specs.space, strict=True):
        name = option.items[0].offer.product
        least[name], most[name] = min(least.get(name, space), space), max(most.get(name, 0), space)
    needed = sum(least.get(name, math.inf) for name in specs.required)
    if needed > specs.capacity * (1 + SPACE_ROUNDING):
        fix = "Raise it, or require fewer products."
        errors.add(
            ("capacity",), f"the required products do not fit into {shown(specs.capacity)}. {fix}"
        )
    elif (
        min(sum(most.values()), specs.capacity) < specs.min_fill * (1 - SPACE_ROUNDING) or not least
    ):
        errors.add(("products",), NOTHING_FITS)


def _can_list(choices: Choices, arms: int) -> bool:
    if choices.resources > limits.RESOURCES:
        return False
    most = min(
        arms,
        limits.ARM_ITEMS // max(len(choices.sizes), 1),
        limits.ARM_RESOURCE_PAIRS // max(choices.resources, 1),
    )
    return count_combinations(choices.sizes, choices.least, choices.most, most) <= most
