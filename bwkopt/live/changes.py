"""Changes to a running agent's budgets, horizon and arms."""

from typing import Any

from bwkopt import checks
from bwkopt.core import limits
from bwkopt.core.problem import TIME, Problem
from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError, capped
from bwkopt.formatting import quoted
from bwkopt.live import constraints, rounds
from bwkopt.live.accounts import Accounts
from bwkopt.live.index import ProblemIndex, budgets_in, index_of, require_name
from bwkopt.live.session import Session
from bwkopt.live.storage import entries


def restock(session: Session, resource: Any, amount: Any) -> None:
    """Add to a budget, or cut it by no more than is left and unreserved."""
    accounts = session.accounts
    name = require_name("resource", resource, session.index.tolerance)
    change = checks.amount("amount", amount)
    if name == TIME and accounts.horizon:
        raise InputError(f"{TIME!r} cannot be restocked. Move the horizon instead.")
    if name in accounts.constraints:
        raise InputError(f"{name!r} is a constraint. Revise the scenario to change its limit.")
    checks.amount(f"the budget of {name!r}", accounts.budgets[name] + change)
    left, free = accounts.remaining[name], accounts.less(accounts.reserved)[name]
    if -change > free + session.index.tolerance[name]:
        fix = f"Cut {free:.15g} at most"
        if free < left:
            fix = f"{left - free:.15g} is reserved. {fix}, or settle or cancel pending decisions"
        raise InputError(f"{name!r} cannot be cut by {-change:.15g}: {left:.15g} is left. {fix}.")
    if change:
        session.write(entries.Restocked(name, change))


def move_horizon(session: Session, horizon: Any) -> list[str]:
    """Set the last round, which may not be in the past, and return any warnings."""
    accounts = session.accounts
    if accounts.horizon is None:
        raise InputError("There is no horizon to move. Revise the scenario to give it one.")
    last = checks.whole("horizon", horizon, max(accounts.round, 1), limits.ROUNDS)
    rounds.require_rows(session.scenario.problem, last)
    if last != accounts.horizon:
        constraints.follow_horizon(session, last - accounts.horizon)
        session.write(entries.Moved(last))
    return constraints.out_of_reach(session)


def pass_rounds(session: Session, number: Any) -> None:
    """Let rounds pass without a decision, up to the horizon."""
    accounts = session.accounts
    most = (accounts.horizon or limits.ROUNDS) - accounts.round
    if count := min(checks.whole("rounds", number, 0, limits.ROUNDS), most):
        rounds.deliver(session, accounts.round + count)
        session.write(entries.Passed(count))


def mark(session: Session, arm: Any, state: str) -> None:
    """Set the state of an arm, an option or a product to open, paused or retired."""
    name = session.index.require_offered(arm)
    before = session.accounts.closed.get(name, entries.OPEN)
    if before == entries.RETIRED and state != before:
        raise InputError(f"{name!r} is retired for good. Add it again under a new name.")
    if state != before:
        session.write(entries.Marked(name, state))


def forget(session: Session, keep: Any) -> None:
    """Record that all past observations are to be weighted by `keep`."""
    if not 0 <= (share := checks.amount("keep", keep)) <= 1:
        raise InputError(f"keep: {share:g} is not a share. Give a number from 0 to 1.")
    if share < 1:
        session.write(entries.Forgot(share))


def revise(session: Session, scenario: Scenario) -> list[str]:
    """Adopt a scenario in which past observations keep their meaning, and return any warnings."""
    accounts, old, new = session.accounts, session.scenario.problem, scenario.problem
    stated, restated = budgets_in(old, accounts.delivered), budgets_in(new, accounts.delivered)
    was_constraint, gone = accounts.constraints, constraints.dropped(session.scenario, scenario)
    if errors := _losses(session.index, index_of(scenario), accounts):
        raise InputError(*capped(errors))
    if accounts.horizon is None and new.horizon is not None:
        checks.whole("horizon", new.horizon, max(accounts.round, 1), limits.ROUNDS)
    rounds.require_rows(new, accounts.horizon)
    if scenario.document != session.scenario.document:
        session.revise(scenario, constraints.recount(session, scenario))
    return capped(
        [
            f"The budget of {name!r} stays at {accounts.budgets[name]:.15g}, though the scenario "
            f"now says {restated[name]:.15g}. Restock it, or move the horizon, to change it."
            for name in stated
            if name not in was_constraint
            and restated.get(name, stated[name]) not in (stated[name], accounts.budgets[name])
        ]
        + gone
        + constraints.misses(session)
        + constraints.out_of_reach(session)
    )


def _losses(old: ProblemIndex, new: ProblemIndex, accounts: Accounts) -> list[str]:
    """The errors for each change that would make past observations meaningless."""
    if old.scenario.kind != new.scenario.kind:
        return [f"The kind is {old.scenario.kind!r}, and cannot become {new.scenario.kind!r}."]
    if changed := _changed_columns(old.problem, new.problem):
        return [f"The calendar's {quoted(changed)} would turn from words to numbers, or back."]
    if old.problem.description and not new.problem.description:
        return ["The arms are described, and cannot become listed. Set describe_arms = true."]
    if new.problem.description and not old.problem.description:
        return _losses_in_describing(old, new, accounts)
    errors = [
        f"The resource {name!r} is gone, or has changed its nature. Keep it as it was."
        for name in old.tolerance
        if name not in old.constraints
        and (
            name not in new.tolerance
            or name in new.constraints
            or (name in old.clocks) != (name in new.clocks)
        )
    ]
    partial, noun = old.problem.partial, "option" if old.problem.description else "arm"
    is_ruled = new.problem.rules and new.problem.rules.limits_arms
    for name, k in old.arm_numbers.items():
        if name not in new.arm_numbers:
            if partial is not None and partial[k] and name not in accounts.arms:
                continue  # The price lists that leave products off have become too many to list.
            if not (is_ruled and noun == "arm"):
                errors.append(
                    f"The {noun} {name!r} is gone. Keep it in the scenario, and retire it."
                )
            elif name in accounts.arms:
                fix = "Set describe_arms = true, which keeps it on record."
                errors.append(f"The arm {name!r} was played, and the rules now leave it out. {fix}")
        elif _identity(old, name) != _identity(new, name):
            errors.append(
                f"The {noun} {name!r} has other products, prices, units or another segment, so "
                "what was learnt of it would be wrong. Keep it, and add the new one under a new "
                "name."
            )
    return errors


def _changed_columns(old: Problem, new: Problem) -> list[str]:
    before, after = (own.columns if own else {} for own in map(rounds.calendar_of, (old, new)))
    return [name for name in before if name in after and before[name].dtype != after[name].dtype]


def _losses_in_describing(old: ProblemIndex, new: ProblemIndex, accounts: Accounts) -> list[str]:
    """The same errors, where arms that were listed become described."""
    errors = [
        f"The resource {name!r} is gone. Keep it as it was."
        for name in old.tolerance
        if name not in new.tolerance and name not in old.clocks and name not in old.constraints
    ]
    errors += [
        f"The arm {name!r} was played, and its options are gone or changed. Keep them."
        for name in accounts.arms
        if not new.names.columns_of(name) or _identity(old, name) != _identity(new, name)
    ]
    errors += [
        f"The arms would be described, so the arm {name!r} could no longer stay {state}. Only "
        "products and options can. Resume it, or start a new store with this one's export."
        for name, state in accounts.closed.items()
        if name in old.arm_numbers
    ]
    return errors


def _identity(index: ProblemIndex, name: str) -> Any:
    """What must stay the same for an arm's past outcomes to apply to it."""
    arm, problem = index.arm(name), index.problem
    segment = problem.segments[problem.segment[arm.columns[0]]] if problem.segments else None
    if not index.scenario.traits.prices_move_demand:
        return segment, set(arm.products)
    return segment, {product: (item.price, item.units) for product, item in arm.products.items()}
