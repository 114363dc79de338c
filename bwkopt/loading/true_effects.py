"""From the rows of `effects` to the factors on each product's true demand in each round."""

from collections.abc import Iterator, Sequence

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.core.calendar import MONTHS, WEEKDAYS, Calendar
from bwkopt.core.effects import LEAST_LIFT, Effects
from bwkopt.core.problem import Problem
from bwkopt.core.truth import Truth
from bwkopt.errors import shown
from bwkopt.loading.distributions import ROUNDING
from bwkopt.loading.error_list import ErrorList, Place
from bwkopt.loading.scheduling import EffectRow

MAX_FACTOR = 1e4
_DATE_WORDS = {"weekday": WEEKDAYS, "month": MONTHS}


def build_effects(
    rows: Sequence[EffectRow], problem: Problem, shocks: Floats | None, errors: ErrorList
) -> Effects:
    """The effects over the horizon. `shocks` are a replay's, as rounds × products."""
    calendar, horizon = problem.require_schedule().calendar, problem.horizon or 0
    rounds = horizon if rows or shocks is not None else 1
    moves = np.zeros((2, len(problem.products), rounds))
    for i, row in enumerate(rows if calendar else ()):
        for products, x in _regressors(row, problem, ("effects", i), errors):
            moves[:, products] += np.multiply.outer([row.lift, row.elasticity], x[:rounds])[:, None]
    if shocks is None:
        keys = np.ascontiguousarray(moves.reshape(-1, rounds).T + 0.0)
        whole_rows = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel()
        _, first, context = np.unique(whole_rows, return_index=True, return_inverse=True)
    else:
        moves[0] += np.log(np.maximum(shocks.T, np.exp(LEAST_LIFT)))
        first = context = np.arange(rounds)
    lift, elasticity = (np.ascontiguousarray(part[:, first].T) for part in moves)
    offer = problem.items.offer
    by_item = problem.offers.product[offer], _log_prices(problem, rows, errors)[offer]
    return Effects(np.resize(context, horizon), lift, elasticity, *by_item)


def _regressors(
    row: EffectRow, problem: Problem, place: Place, errors: ErrorList
) -> Iterator[tuple[slice, Floats]]:
    """The products that an effect moves, with its x in each round."""
    calendar = problem.require_schedule().require_calendar()
    if row.product is not None and row.product not in problem.products:
        return
    chosen = None if row.product is None else problem.products.index(row.product)
    own = {name: j for name, (feature, j) in calendar.owners.items() if feature == row.feature}
    if own and chosen is not None:
        own = {name: j for name, j in own.items() if j == chosen}
        if not own:
            column = shown(f"{row.feature}.{row.product}")
            errors.add(place, f"the calendar has no column {column}. Add it, or drop the row.")
            return
    if not own and row.feature not in calendar.with_derived:
        names = {*calendar.with_derived, *(feature for feature, _ in calendar.owners.values())}
        errors.unknown((*place, "feature"), "a feature of the calendar", row.feature, sorted(names))
        return
    if chosen is None and row.feature in calendar.owners:
        chosen = calendar.owners[row.feature][1]
    for name, j in own.items() or [(row.feature, chosen)]:
        yield slice(j, None if j is None else j + 1), _x(row, calendar, name, place, errors)


def _x(row: EffectRow, calendar: Calendar, name: str, place: Place, errors: ErrorList) -> Floats:
    values = calendar.with_derived[name]
    if values.dtype != object:
        if row.value is not None:
            fix = "Drop `value`, or write the column's values as words."
            errors.add((*place, "value"), f"{name} holds numbers, which are x itself. {fix}")
        return values
    words = _DATE_WORDS[name] if name not in calendar.columns else calendar.words(name)
    if row.value is None:
        errors.add(place, f"{name} holds words. Add a `value`, such as {shown(words[0])}.")
    elif row.value not in words:
        what = f"in any row of the calendar's {name}"
        errors.unknown((*place, "value"), what, row.value, words)
    return (values == row.value).astype(float)


def _log_prices(problem: Problem, rows: Sequence[EffectRow], errors: ErrorList) -> Floats:
    """By offer: the logarithm of its price over the median of its product's distinct prices."""
    offers, logs = problem.offers, np.zeros(len(problem.offers.price))
    moved = {row.product for row in rows if row.elasticity}
    order = np.argsort(offers.product, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(offers.product))[:-1])
    for name, own in zip(problem.products, groups, strict=True):
        prices = offers.price[own]
        if prices.min() > 0:
            logs[own] = np.log(prices / np.median(np.unique(prices)))
        elif moved & {None, name}:
            errors.add(("effects",), f"{shown(name)} has a price of 0, which takes no elasticity.")
    return logs


def check_effects(problem: Problem, truth: Truth, errors: ErrorList) -> None:
    """Add errors for demand that the effects would make impossible, and warn where they are cut."""
    effects = truth.require_effects()
    with np.errstate(over="ignore"):
        least, most = effects.extremes
    is_moved, names = (least != 1) | (most != 1), problem.products
    for item in np.flatnonzero(~(most <= MAX_FACTOR))[:1]:
        errors.add(
            ("effects",),
            f"they multiply the demand for {shown(names[effects.product[item]])} by "
            f"{most[item]:.3g} in some round. A lift is for each unit of its feature, so make it "
            "smaller, or count the feature from its usual value.",
        )
        return
    for item in np.flatnonzero(is_moved & (problem.item_low == problem.item_high))[:1]:
        if problem.item_high[item] > 0:
            name, fix = shown(names[effects.product[item]]), "Give it a family such as `poisson`."
            errors.add(
                ("effects",), f"the demand for {name} is `certain`, so it cannot move. {fix}"
            )
    alone = truth.table_means * most
    if truth.choice and truth.choice.is_exclusive.any():
        _check_customers(problem, truth, errors)
    elif len(over := np.flatnonzero((problem.item_measure == "binary") & (alone > 1 + ROUNDING))):
        errors.warn(
            ("effects",),
            f"they raise the chance of a sale of {shown(names[effects.product[over[0]]])} to "
            f"{alone[over[0]]:.3g} in some round, which is cut to 1.",
        )


def _check_customers(problem: Problem, truth: Truth, errors: ErrorList) -> None:
    """No arm may sell more than a round has customers. A market sells under Σu / (1 + Σw)."""
    choice, effects = truth.require_choice(), truth.require_effects()
    most = effects.extremes[1] * choice.is_exclusive[choice.row]
    items, arm = np.arange(len(most)), truth.arm
    if problem.description:  # The arm that has each product at its most attractive.
        order = np.lexsort((-choice.alone * most, effects.product))
        items = order[problem.description.first[:-1]]
        arm = 0 * items
    together = np.bincount(arm, choice.demand(items, arm) * most[items]).max()
    if (total := max(together, (choice.alone * most).max())) > choice.customers * (1 + ROUNDING):
        errors.add(
            ("effects",),
            f"they can raise the mean sales of an arm to {total:.4g}, though a round has only "
            f"{choice.customers:,} customer{'s' * (choice.customers > 1)}. Lower them, or let the "
            "number of customers vary with a `demand` such as `poisson`.",
        )
