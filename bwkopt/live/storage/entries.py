"""The entries of a journal: what was decided, observed and changed.

These are format 1 of the store. They hold names and natural units, and no policy's state.
A class or a field may never be renamed or dropped, and a new field needs a default.
"""

from typing import Any, NamedTuple

Amounts = dict[str, float]
"""By the name of a resource, a product or an arm."""

Features = dict[str, float | str]
"""A round's, by the name of the calendar's column."""

OPEN, PAUSED, RETIRED = "open", "paused", "retired"


class Settings(NamedTuple):
    """The first entry. With `own`, the policy is a user's and `policy` is only its name."""

    policy: str
    own: bool
    seed: int
    half_life: float | None


class Revised(NamedTuple):
    """The scenario from here on, as its document. `budgets` holds the resources that are new."""

    scenario: Any
    budgets: Amounts
    clocks: list[str]
    horizon: int | None
    described: bool = False
    """Whether its arms are described."""
    counted: Amounts | None = None
    """If its constraints are new: each one's use so far. `budgets` then holds them all."""


class Started(NamedTuple):
    """A new policy was started for these budgets, and shown all the earlier entries."""

    budgets: list[float]


class Decided(NamedTuple):
    """A decision, with what it reserved and the LP solution behind it.

    `available`, `free` and `paced` are the policy's inputs, kept so that a replay can repeat them.
    `ticket` is the stored name of the policy's tag, which it gets back with the outcome.
    """

    id: int
    round: int
    segment: str | None
    arm: str | None
    probability: float | None
    why: str
    mix: Amounts
    prices: Amounts
    limits: Amounts
    reserved: Amounts
    expected: Amounts
    ticket: int
    available: list[str] | None
    free: list[float]
    paced: list[float]
    context: Features | None = None


class Observed(NamedTuple):
    """An outcome, with what its decision reserved. A row of history has the id 0."""

    id: int
    arm: str
    quantities: Amounts
    censored: list[str]
    reward: float
    used: Amounts
    reserved: Amounts
    expected: Amounts
    ticket: int
    context: Features | None = None


class Cancelled(NamedTuple):
    """A pending decision was cancelled, and what it reserved is free again."""

    id: int
    arm: str
    reserved: Amounts
    expected: Amounts


class Passed(NamedTuple):
    """Rounds passed without a decision."""

    rounds: int


class Restocked(NamedTuple):
    """A budget was raised, or cut by a negative amount."""

    resource: str
    amount: float


class Delivered(NamedTuple):
    """The scenario's deliveries up to this round were added to the budgets."""

    round: int
    amounts: Amounts


class Moved(NamedTuple):
    """The horizon was changed."""

    horizon: int


class Marked(NamedTuple):
    """An arm, an option or a product was paused, resumed or retired."""

    arm: str
    state: str


class Forgot(NamedTuple):
    """The weight of all earlier observations was multiplied by `keep`."""

    keep: float


JournalEntry = (
    Settings
    | Revised
    | Started
    | Decided
    | Observed
    | Cancelled
    | Passed
    | Restocked
    | Delivered
    | Moved
    | Marked
    | Forgot
)
KINDS: dict[str, Any] = {kind.__name__: kind for kind in JournalEntry.__args__}

MIXED, OUTSIDE, SKIPPED, STOPPED = "mixed", "outside", "skipped", "stopped"
ROUNDED, RULED = "rounded", "ruled"
NO_ARM, TOO_LATE = "no arm", "too late"
"""The values of `Decided.why`. The last two are not the policy's choice."""
