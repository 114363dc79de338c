"""Settle pending decisions. All that is asked is checked before anything is written."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from bwkopt.checks import whole
from bwkopt.errors import InputError, capped
from bwkopt.formatting import quoted
from bwkopt.live.constraints import misses
from bwkopt.live.index import ProblemIndex
from bwkopt.live.named_arms import NamedArm
from bwkopt.live.outcomes.parsing import (
    MAX_SHOWN,
    ReportedOutcome,
    agree,
    is_nothing,
    listed,
    parse_outcome,
)
from bwkopt.live.rounds import closure
from bwkopt.live.session import Session
from bwkopt.live.storage.entries import Amounts, Cancelled, Decided, Observed

MAX_NAME = 200
_KEPT = "It is recorded as it is."
_RECORDED = (
    "{} is recorded already, and {} conflicts with it. Check the id; to correct the stock, restock "
    "or cut the budget."
)
_TWICE = "an earlier row gives {}, and {} conflicts with it. Keep one row, with the total."


class ReportedRow(NamedTuple):
    """A reported outcome, with its place in a table and its decision's id or arm."""

    place: str
    id: Any
    arm: Any
    report: ReportedOutcome
    prices: Amounts | None = None
    """The prices that the table shows, which must be the decision's."""
    lists_all: bool = False
    """Whether it must have every product on offer, so that a lost row is not taken for no sales."""


def observe(session: Session, id_: Any, report: ReportedOutcome) -> list[str] | None:
    """Record an outcome and return its warnings, or None if it was recorded already."""
    try:
        entry, warnings = _settled(session, id_, report, session.accounts.remaining, None)
    except InputError as error:
        raise InputError(f"decision {id_}: {error}") from None
    if entry is None:
        return None
    session.write(entry)
    warnings = warnings and [f"decision {id_}: {warning}. {_KEPT}" for warning in warnings]
    return warnings + closure(session) + misses(session, [entry])


def observe_many(session: Session, rows: Iterable[ReportedRow]) -> tuple[int, list[str]]:
    """Record all of the outcomes or none. Return how many were new, and their warnings."""
    left = session.accounts.remaining.copy()
    new: dict[int, Observed] = {}
    errors, warnings = [], []
    for row in rows:
        place, id_, arm, report, prices, _ = row
        try:
            if arm is not None or prices is not None:
                _require_as_decided(session, row)
            entry, found = _settled(session, id_, report, left, new.get(id_))
        except InputError as error:
            errors.append(f"{place}, decision {id_}: {error}")
            continue
        warnings += [f"{place}, decision {id_}: {warning}. {_KEPT}" for warning in found]
        if entry:
            new[entry.id] = entry
            left |= {name: max(left[name] - use, 0.0) for name, use in entry.used.items()}
    if errors:
        raise InputError(*capped(errors))
    for entry in new.values():
        session.write(entry)
    return len(new), capped(warnings) + closure(session) + misses(session, new.values())


def history(index: ProblemIndex, rows: Iterable[ReportedRow]) -> tuple[list[Observed], list[str]]:
    """Return entries for past outcomes, which are not charged, and their warnings."""
    past, errors, warnings = [], [], []
    for row in rows:
        try:
            arm = index.arm(index.require_arm(row.arm))
            quantities, reward, used, found = parse_outcome(index, arm, row.report)
        except InputError as error:
            errors.append(f"{row.place}: {error}")
            continue
        warnings += [f"{row.place}: {warning}. It is learnt as it is." for warning in found]
        past.append(Observed(0, arm.name, quantities, [], reward, used, {}, {}, -1))
    if errors:
        raise InputError(*capped(errors))
    return past, capped(warnings)


def cancel(session: Session, id_: Any) -> None:
    """Cancel a pending decision, which frees what it reserved. A repeat does nothing."""
    try:
        decided, end = _find(session, id_)
    except InputError as error:
        raise InputError(f"decision {id_}: {error}") from None
    if isinstance(end, Observed):
        raise InputError(
            f"decision {id_}: its outcome is recorded, so it cannot be cancelled. For a return, "
            "restock the resource."
        )
    if end is None and decided.arm is not None:
        session.write(Cancelled(decided.id, decided.arm, decided.reserved, decided.expected))


def _find(session: Session, id_: Any) -> tuple[Decided, Observed | Cancelled | None]:
    last = session.accounts.decisions
    if type(id_) is not int:
        is_digits = isinstance(id_, str) and id_.isdecimal() and len(id_) < 19
        id_ = whole("id", int(id_) if is_digits else id_, 1, 2**63 - 1)
    if not 1 <= id_ <= last:
        made = f"The ids run from 1 to {last}." if last else "None has been made yet."
        raise InputError(f"there is no such decision. {made}")
    return session.journal.about(id_)


def _require_as_decided(session: Session, row: ReportedRow) -> None:
    name, named, prices = _find(session, row.id)[0].arm, row.arm, row.prices or {}
    arm = session.index.arm(name) if name else None
    if named is not None and named != name:
        shown = named if len(named) < MAX_NAME else f"{named[:MAX_NAME]}..."
        raise InputError(f"its arm was {arm and arm.label!r}, not {shown!r}. Check the id.")
    for product, price in prices.items():
        if arm and (item := arm.products.get(product)) and not agree(price, item.price):
            both = f"{item.price:.15g}, not {price:.15g}"
            raise InputError(f"it offered {product!r} at {both}. Check the id and the price.")
    if arm and row.lists_all and row.report[0].keys() < arm.products.keys():
        lacking = quoted([product for product in arm.products if product not in row.report[0]])
        raise InputError(f"it also offered {lacking}. Give a row for each, with 0 if none sold.")


def _settled(
    session: Session,
    id_: Any,
    report: ReportedOutcome,
    left: Amounts,
    unwritten: Observed | None,
) -> tuple[Observed | None, list[str]]:
    """The entry for an outcome, unless it has one, and the warnings about it."""
    decided, end = _find(session, id_)
    name, index = decided.arm, session.index
    if name is None:
        if not is_nothing(report):
            raise InputError("it skipped its round, so it has no outcome. Check the id.")
        return None, []
    arm = index.arm(name)
    if earlier := end or unwritten:
        _require_repeat(index, arm, report, earlier, _RECORDED if end else _TWICE)
        return None, []
    quantities, reward, used, warnings = parse_outcome(index, arm, report)
    _require_fit(index, used, left)
    censored = index.censored(arm, decided.limits, quantities, used, left)
    if decided.limits:
        warnings += _past_limits(session, decided.limits, quantities)
    held = decided.reserved, decided.expected, decided.ticket, decided.context
    return Observed._make((decided.id, name, quantities, censored, reward, used, *held)), warnings


def _past_limits(session: Session, limits: Amounts, sold: Amounts) -> list[str]:
    """Warn of sales past a limit, if they take stock that other pending decisions reserved."""
    return [
        f"{product}={sold[product]:.15g} passes its limit of {most:.15g}, so others may fall short"
        for product, most in limits.items()
        if sold[product] > most and session.accounts.pending > 1
    ]


def _require_repeat(
    index: ProblemIndex,
    arm: NamedArm,
    report: ReportedOutcome,
    earlier: Observed | Cancelled,
    conflict: str,
) -> None:
    """The report must say what was recorded, though the arm's costs may have been revised since."""
    if isinstance(earlier, Cancelled):
        raise InputError("it was cancelled. If it did use something, cut that budget instead.")
    sales, reward, used = report
    if sales is not None:
        reward = None if isinstance(reward, float | int) and reward == earlier.reward else reward
        used = None if isinstance(used, dict) and used == earlier.used else used
    reading = parse_outcome(index, arm, (sales, reward, used))
    _require_same(reading[0], earlier.quantities, conflict)
    if index.scenario.traits.reward_product and used is not None:
        _require_same(reading[2], earlier.used, conflict)


def _require_same(given: Amounts, recorded: Amounts, conflict: str) -> None:
    names = [n for n in recorded | given if not agree(given.get(n, 0), recorded.get(n, 0))]
    if names:
        names = names if len(given) > MAX_SHOWN else [*(recorded | given)]
        shown = ({n: amounts[n] for n in names if n in amounts} for amounts in (recorded, given))
        raise InputError(conflict.format(*map(listed, shown)))


def _require_fit(index: ProblemIndex, used: Amounts, left: Amounts) -> None:
    for name, use in used.items():
        if use > left[name] + index.tolerance[name] and name not in index.constraints:
            raise InputError(
                f"it uses {use:.15g} of {name!r}, and only {left[name]:.15g} is left. Report "
                "what was really sold; if there was more stock, restock it first."
            )
