"""Sizes past which input is refused before anything is allocated for it."""

from bwkopt import checks
from bwkopt.errors import InputError

FILE_BYTES = 512 * 2**20
ARMS = 200_000
CHOICE_ARMS = 5_000
"""Where customers choose, more arms than this are described if they can be."""
CALENDAR_ARMS = 300
"""The same with a calendar."""
RESOURCES = 1_000
PRODUCTS = 10_000
OPTIONS = 500_000
"""These two hold for described arms. An option counts once for each period before it expires."""
SHARED_RESOURCES = 1_000
"""The resources that described arms may have beyond one for each product."""
CONSTRAINTS = 1_000
SEGMENTS = 20_000
ARM_RESOURCE_PAIRS = 20_000_000
ROUNDS = 10**11
SCHEDULED_ROUNDS = 10_000_000
"""The rounds of a scenario with deliveries, salvage values or batches."""
CALENDAR_ROWS = 1_000_000
CALENDAR_CELLS = 40_000_000
"""Such a scenario's rounds × features, × products, or × resources."""
ARM_ITEMS = 5_000_000
"""The items of all arms, together."""
RATES = 20_000_000
"""Periods × segments."""
LARGEST_AMOUNT = checks.LARGEST_AMOUNT
SMALLEST_AMOUNT = 1e-15
RUNS = 1_000_000
DISTRIBUTION_VALUES = 20_000_000
"""The values that all of a scenario's demand distributions may take, together."""


def require_at_most(what: str, count: float, limit: int, fix: str) -> None:
    """Raise `InputError` when `count` is over `limit`."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise InputError(f"{what}: {shown} is over the limit of {limit:,}. {fix}")
