"""What a schedule brings to a live round: its features, and the stock that is delivered for it."""

from typing import Any

from bwkopt.core.calendar import Calendar, Context
from bwkopt.core.problem import Problem
from bwkopt.errors import InputError
from bwkopt.formatting import quoted
from bwkopt.live.session import Session
from bwkopt.live.storage import entries

EXTEND = "Extend it with `extend_calendar`, or `bwkopt live extend`"


def calendar_of(problem: Problem) -> Calendar | None:
    """The problem's calendar, if it has one."""
    return problem.schedule.calendar if problem.schedule else None


def next_context(session: Session, given: Any) -> Context:
    """The next round's features: its row of the calendar, with those that are given instead."""
    calendar, round_ = calendar_of(session.scenario.problem), session.accounts.round + 1
    if calendar is None:
        if given:
            fix = "Revise it to have one, whose columns say which features there are."
            raise InputError(f"context: the scenario has no calendar. {fix}")
        return {}
    context = calendar.row(round_) | ({} if given is None else calendar.checked(given))
    if lacking := [name for name in calendar.columns if name not in context]:
        raise InputError(
            f"Round {round_:,} has no {quoted(lacking)}, since the calendar ends in round "
            f"{len(calendar):,}. {EXTEND}, or give the features as the context."
        )
    return {name: context[name] for name in calendar.columns}


def require_rows(problem: Problem, horizon: int | None) -> None:
    """Raise `InputError` if a calendar that is known in advance ends before the horizon."""
    calendar = calendar_of(problem)
    if calendar and calendar.is_known and len(calendar) < (horizon or 0):
        raise InputError(
            f"The calendar has {len(calendar):,} rows, and the horizon would be {horizon:,} "
            f"rounds. {EXTEND}, first."
        )


def deliver(session: Session, through: int) -> None:
    """Add to the budgets what the scenario delivers after the last round, up to this one."""
    problem = session.scenario.problem
    if problem.schedule:
        deliveries, names = problem.schedule.deliveries, problem.resources
        amounts = deliveries.between(session.accounts.delivered, through, len(names)).tolist()
        if arrived := {name: amount for name, amount in zip(names, amounts, strict=True) if amount}:
            session.write(entries.Delivered(through, arrived))


def awaits_delivery(session: Session) -> bool:
    """Whether stock is still to come within the horizon."""
    problem = session.index.problem
    return bool(problem.schedule and problem.to_come(session.accounts.delivered).any())


def closure(session: Session) -> list[str]:
    """A warning if no arm can be supplied and no stock is to come, though some is left."""
    return [] if awaits_delivery(session) else session.index.closure(session.accounts.remaining)
