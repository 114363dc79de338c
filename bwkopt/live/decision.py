"""A decision, as its caller sees it."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from bwkopt.core.contents import Contents
from bwkopt.formatting import TextTable, number, printable
from bwkopt.live.named_arms import NamedArm
from bwkopt.live.storage import entries
from bwkopt.live.storage.entries import Decided

_FIELDS = "id", "round", "segment", "arm", "probability", "prices", "units", "limits", "reserved"
_SUMMARIES = {
    entries.MIXED: "The arm is in the LP's mix.",
    entries.OUTSIDE: "The policy chose an arm outside the LP's mix, as it does to try one out.",
    entries.ROUNDED: "The arm is drawn from the shares that the option LP gives the options.",
    entries.RULED: "The arm is the nearest to the policy's choice that suits the rules and floors.",
    entries.SKIPPED: "The policy skips this round.",
    entries.STOPPED: "The policy has stopped.",
    entries.NO_ARM: "Every arm is unavailable, paused, or short of stock that is not reserved.",
    entries.TOO_LATE: "The horizon is over.",
}
_NO_MIX = "No LP gave a mix of arms, and the policy chose this one by its own rule."


@dataclass(frozen=True, slots=True)
class Reason:
    """The LP solution behind a decision, from the policy's estimates and not the true demand."""

    summary: str
    basis: tuple[str, ...]
    """The basic arms, of the segment shown."""
    mix: dict[str, float]
    """Their shares of such a round. What is left over skips it."""
    shadow_prices: dict[str, float]


class Decision:
    """One round's decision, as `Agent.decide` returns it. It is read-only.

    Where its arm holds several products, `print(decision)` shows a row for each.

    Attributes
    ----------
    id : int
        The number that `Agent.observe` and `Agent.cancel` take.
    round : int
        The round, counted from 1.
    segment : str or None
        The request's segment.
    arm : str or None
        The arm to play. None skips the round, or refuses its request.
    prices, units : dict of str to float
        The price of each product on offer, and the units of those whose units are limited.
    context : dict of str to float or str
        The round's features, where there is a calendar.
    probability : float
        The probability of this choice, given the policy's state and its draw of demand. It is NaN
        for described arms, and where rules on prices or a floor had a part in the choice.
    limits : dict of str to float
        The most units that may be sold of each product whose supply is running short.
    reserved : dict of str to float
        The resources that are held until the outcome is reported.
    reason : Reason
        The LP solution behind the choice.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.from_tables(
    ...     "auction", horizon=3, budget=20, bids=[5], ads=[{"name": "ad"}]
    ... )
    >>> decision = bwkopt.Agent(scenario).decide()
    >>> decision.id, decision.arm, decision.reserved
    (1, 'bid 5', {'money': 5.0})
    """

    __slots__ = ("_contents", "_entry", "_label")

    def __init__(self, entry: Decided, arm: NamedArm | None = None) -> None:
        self._entry, self._label = entry, arm.label if arm else entry.arm
        self._contents = arm.contents if arm else Contents({}, {})

    @property
    def id(self) -> int:
        """The number that `observe` and `cancel` take, counted from 1."""
        return self._entry.id

    @property
    def round(self) -> int:
        """The round that the decision is for, counted from 1."""
        return self._entry.round

    @property
    def segment(self) -> str | None:
        """The request's segment, or None in a scenario without segments."""
        return self._entry.segment

    @property
    def arm(self) -> str | None:
        """The arm to play, or None to skip the round or refuse its request."""
        return self._entry.arm

    @property
    def probability(self) -> float:
        """The probability of this choice, given the policy's state and its draw of demand."""
        return math.nan if self._entry.probability is None else self._entry.probability

    @property
    def prices(self) -> dict[str, float]:
        """The price of each product on offer."""
        return self._contents.prices.copy()

    @property
    def units(self) -> dict[str, float]:
        """The units to put out, for each product whose units are limited."""
        return self._contents.units.copy()

    @property
    def context(self) -> dict[str, float | str]:
        """The round's features, with which its outcome will be learnt."""
        return dict(self._entry.context or {})

    @property
    def limits(self) -> dict[str, float]:
        """The most units that may be sold, for each product whose supply is running short."""
        return self._entry.limits.copy()

    @property
    def reserved(self) -> dict[str, float]:
        """The amount of each resource that is held until the outcome is reported."""
        return {name: amount for name, amount in self._entry.reserved.items() if amount >= 0}

    @property
    def reason(self) -> Reason:
        """The LP solution behind the choice."""
        why, mix, prices = self._entry.why, self._entry.mix, self._entry.prices
        summary = _NO_MIX if why == entries.OUTSIDE and not mix else _SUMMARIES[why]
        return Reason(summary, tuple(mix), mix.copy(), prices.copy())

    def to_dict(self) -> dict[str, Any]:
        """Return the decision as `--json` prints it."""
        plain = {"probability": self._entry.probability, "reason": asdict(self.reason)}
        features = {"context": self.context} if self._entry.context else {}
        return {name: getattr(self, name) for name in _FIELDS} | features | plain

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Decision) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.id, self.arm))

    def __repr__(self) -> str:
        if self._label != self.arm:
            return f"Decision(id={self.id}, round={self.round}, arm={self._label!r})"
        names = (name for name in _FIELDS if name not in Contents._fields)
        return f"Decision({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def __str__(self) -> str:
        if len(self._contents.prices) < 2:
            return repr(self)
        title, headers, rows, *_ = product_table(self)
        widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
        lines = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in (headers, *rows)
        )
        return printable("\n".join([title, *lines]))


def product_table(decision: Decision) -> TextTable:
    """A row for each product on offer, with the columns that apply."""
    columns = {"price": decision.prices, "units": decision.units, "sell at most": decision.limits}
    columns = {header: amounts for header, amounts in columns.items() if amounts}
    rows = [
        [name, *(number(each[name], 12) if name in each else "" for each in columns.values())]
        for name in decision.prices
    ]
    title = f"Decision {decision.id}, for round {decision.round:,}"
    return TextTable(title, ["product", *columns], rows)
