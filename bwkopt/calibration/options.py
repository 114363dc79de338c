"""What a user may choose about a calibrated scenario."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

from bwkopt import checks
from bwkopt.core import limits
from bwkopt.errors import InputError, collecting
from bwkopt.histories.sales.shaping import checked_period

MAX_LEVELS = 100
MAX_NIGHTS = 62
USUAL_ROUNDS = 100_000
"""The longest horizon that is chosen when none is given."""
MAX_TYPES = 10
_FLAGS = {
    "controls": "control",
    "pool": "no-pool",
    "allow_rising": "allow-rising",
    "substitution": "no-substitution",
    "purchase_share": "purchase-share",
    "calendar": "no-calendar",
}


@dataclass(frozen=True)
class CalibrationOptions:
    """The arguments of `calibrate` that shape the scenario. None leaves the choice to the kind."""

    controls: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    levels: int | None = None
    horizon: int | None = None
    budget_share: float | None = None
    start: date | None = None
    nights: int | None = None
    period: str | None = None
    pool: bool = True
    allow_rising: bool = False
    substitution: bool = True
    trusts_common_moves: bool = False
    """Whether prices that move together count as evidence of substitution. That takes controls
    for whatever moves both them and demand."""
    types: int | None = None
    visitors: int | None = None
    purchase_share: float | None = None
    calendar: bool = True
    replay: bool = False

    @classmethod
    def checked(
        cls,
        controls: Sequence[str],
        only: Sequence[str],
        levels: int | None,
        horizon: int | None,
        budget_share: float | None,
        start: str | date | None,
        nights: int | None,
        period: str | None,
        pool: bool,
        allow_rising: bool,
        substitution: bool,
        types: int | None,
        visitors: int | None,
        purchase_share: float | None,
        calendar: bool,
        replay: bool,
    ) -> "CalibrationOptions":
        """Make options from a user's arguments, or raise `InputError` for all bad ones."""
        errors: list[str] = []
        given: dict[str, Any] = {}
        for name, value, most in [
            ("levels", levels, MAX_LEVELS),
            ("horizon", horizon, limits.ROUNDS),
            ("nights", nights, MAX_NIGHTS),
            ("types", types, MAX_TYPES),
            ("visitors", visitors, limits.ROUNDS),
        ]:
            if value is not None:
                with collecting(errors):
                    given[name] = checks.whole(f"--{name}", value, 1, most)
        if budget_share is not None:
            with collecting(errors):
                given["budget_share"] = checks.positive("--budget-share", budget_share, 1000)
        if purchase_share is not None:
            with collecting(errors):
                given["purchase_share"] = checks.positive("--purchase-share", purchase_share, 0.99)
        try:
            given["start"] = None if start is None else date.fromisoformat(str(start).split(" ")[0])
        except ValueError:
            errors.append(f"--start: {start!r} is not a date. Write one such as 2024-07-31.")
        with collecting(errors):
            given["period"] = checked_period(period)
        if errors:
            raise InputError(*errors)
        return cls(
            _names(controls),
            _names(only),
            **given,
            pool=bool(pool),
            allow_rising=bool(allow_rising),
            substitution=bool(substitution),
            calendar=bool(calendar),
            replay=bool(replay),
        )

    def require_only(self, allowed: Collection[str], kind: str) -> None:
        """Raise `InputError` for each option given that does not apply to `kind`."""
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        if idle := [name for name in given if name not in {*allowed, "budget_share"}]:
            flags = [_FLAGS.get(name, name) for name in idle]
            raise InputError(*(f"--{flag} does not apply to {kind}. Drop it." for flag in flags))

    def rounds(self, observed: float) -> int:
        """The horizon that was asked for, or else one of the rounds `observed`."""
        return int(self.horizon or max(min(round(observed), USUAL_ROUNDS), 1))


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(map(str, names)))
