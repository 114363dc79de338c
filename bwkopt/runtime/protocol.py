"""What a built-in policy is made of: its definition, its preparation, and the policy itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from pydantic import BaseModel, ConfigDict

from bwkopt.core.arms import Outcome
from bwkopt.runtime.state import RoundState

# Every status that compiled code returns. A policy's `build_lp` returns one of the first two, or
# SOLVE_AGAIN, to be called once more when the LP has been solved.
NO_SOLVE, SOLVE, NEEDS_USER, NEEDS_HIGHS, NEEDS_AUDIT, NEEDS_GROWTH = range(6)
DECIDED, NO_SUCH_ARM, NO_OPEN_ARM, PAUSED, OVER, SOLVE_AGAIN, OBSERVED = range(6, 13)


class Policy(Protocol):
    """A policy during one run: a `Struct` with these four methods.

    The same methods run on every engine, in simulation and live. Live outcomes come late, out of
    order or never, so `select_arm` must not count on the last pull having been learnt.
    """

    def build_lp(self, state: RoundState) -> int:
        """Write this round's LP into `state.lp` and return `SOLVE`, or return `NO_SOLVE`."""

    def select_arm(self, state: RoundState) -> int:
        """Return an open arm of the segment shown, `SKIP` or `STOP`."""

    def update(self, state: RoundState, outcome: Outcome) -> None:
        """Learn from a pull's outcome."""

    def discount(self, keep: float) -> None:
        """Multiply the weight of all that was learnt by `keep`."""


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy that is fitted to one problem. The work that all its runs share is already done."""

    start: Callable[[Any], Any]
    """Makes the `Policy` for a new run from its state, and may write constants into the LP."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The constants in use, which every run reports."""
    notes: tuple[str, ...] = ()
    artificial_time: bool = False
    """Whether its LP has a row for time, though the problem has no horizon."""
    user_policy: Any = None
    """A user's policy, as the object that each run copies."""
    adapter: Callable[[Any, Any], Any] | None = None
    """Takes `user_policy` and the `PolicyRunner`, and returns the object that calls it."""
    name: str = ""
    problem: Any = field(default=None, repr=False)
    oracle: bool = False
    review_draws: int = 0
    """The registry fills in these four: the name in results, the problem as it may know it, and the
    draws of a review of prices (`rules/review.py`)."""


class PolicyOptions(BaseModel):
    """The base of each policy's options, and the options of a policy that has none."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class PolicyDefinition:
    """A built-in policy as the registry knows it."""

    prepare: Callable[[Any, Any], PreparedPolicy]
    """Takes the `Problem` and the options. Only an oracle's takes the `Scenario` instead."""
    options: type[PolicyOptions] = PolicyOptions
    oracle: bool = False
    """Whether it is told the true demand."""
    segments: bool = False
    """Whether it can play rounds that show a segment."""
    prepare_described: Callable[[Any, Any], PreparedPolicy] | None = None
    """Its `prepare` for described arms, whose state is a `DescribedState`, if it can play them."""
    prepare_scheduled: Callable[[Any, Any], PreparedPolicy] | None = None
    """Its `prepare` for a problem with a schedule. A learner without one plays as in steady rounds,
    at the pace that the deliveries allow. An oracle without one is refused."""
    plays_mix: bool = False
    """Whether it plays the mix of LP (3) on estimates of mean sales, and so can pace a floor."""
    resolves: bool = False
    """Whether it also solves that again on what remains, and so can plan its changes of price."""
    keeps_to_fit: bool = False
    """Whether it is told the scenario's figures even where a run draws another true demand."""


class UnsuitedError(Exception):
    """Raised by `prepare`, with the reason, when the policy does not fit the problem."""
