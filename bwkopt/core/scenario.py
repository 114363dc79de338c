"""A problem together with its true demand and its description."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from bwkopt.core.fit import Fit
from bwkopt.core.problem import Problem
from bwkopt.core.truth import Truth
from bwkopt.errors import InputError


@dataclass(frozen=True)
class Source:
    """Where some of a scenario's figures come from."""

    figures: str
    status: Literal["measured", "fitted", "assumed", "benchmark"]
    note: str


class AuctionProducts(NamedTuple):
    """The names of the two products that every arm of an auction has besides its ad."""

    won: str
    """Its quantity is 1 if the auction was won, and otherwise 0."""
    paid: str
    """Its quantity is the price paid, which is at most the bid."""


@dataclass(frozen=True)
class KindTraits:
    """What code outside `loading.kinds` may know of a scenario's kind, in place of its name.

    The defaults describe products that are sold at prices.
    """

    reward_product: str | None = None
    """Where an outcome is reported as a reward and uses, not as sales: the product whose quantity
    is the reward. Each other product is then the random use of the resource of its name."""
    auction: AuctionProducts | None = None
    """Set where each arm is a bid, which is won or lost against a market price."""
    prices_move_demand: bool = True
    """If not, an arm's prices may be revised without making its past outcomes misleading."""
    arms_are_ads: bool = False
    """Whether each arm shows the ad of its name once, so that a report of clicks is a history."""
    arm_table: str = "offers"
    """The table that `Agent.add_arm` adds a row to, unless the scenario lists its `arms`."""
    arm_lists: tuple[tuple[str, str], ...] = ()
    """Pairs of a key and a list field: a new row with only that key adds its value to the list."""
    range_field: str | None = None
    """The field that states the most that a round brings, for warnings to name."""
    kappa_condition: str | None = None
    """What the κ that the kind derives assumes, as a clause for warnings to quote."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A decision problem with its true demand and its description.

    Make one with `load`, `from_tables` or `from_arrays`.

    Attributes
    ----------
    problem : Problem
        What the decision maker knows: the arms, the resources and the budgets.
    truth : Truth or None
        The true demand, which plans and simulations need. None if no demand figures were given.
    name, description : str
        The title in results, and what the scenario models.
    kind : str
        The kind of scenario, such as "pricing" or "auction".
    reward_unit : str
        What the reward is counted in.
    resource_units : mapping of str to str
        What each resource is counted in, where the scenario says.
    sources : tuple of Source
        Where the figures come from.
    document : mapping
        The scenario as plain JSON data, with tables inline and overrides applied.
    traits : KindTraits
        What the kind declares about its outcomes and its fields.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.load("cash-offers")
    >>> scenario.kind, scenario.problem.resources
    ('procurement', ('money', 'time'))
    """

    problem: Problem = field(repr=False)
    truth: Truth | None = field(repr=False)
    name: str = "scenario"
    kind: str = "custom"
    description: str = field(default="", repr=False)
    reward_unit: str = field(default="", repr=False)
    resource_units: Mapping[str, str] = field(default_factory=dict, repr=False)
    sources: tuple[Source, ...] = field(default=(), repr=False)
    document: Mapping[str, Any] = field(default_factory=dict, repr=False)
    traits: KindTraits = field(default=KindTraits(), repr=False)
    fit: Fit = field(default_factory=Fit, repr=False)

    def require_truth(self) -> Truth:
        """Return the true demand, or raise `InputError` if the scenario has none."""
        if self.truth is None:
            raise InputError(
                f"{self.name}: the scenario has no demand figures, so it cannot be planned or "
                "simulated. Add them, or use it with `bwkopt live`."
            )
        return self.truth


def require_scenario(value: Any) -> None:
    """Raise `InputError` unless the value is a `Scenario`."""
    if not isinstance(value, Scenario):
        raise InputError(f"{value!r} is not a scenario. Read one with bwkopt.load first.")
