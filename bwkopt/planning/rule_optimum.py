"""What the LP ignores of the rules, and the exact optimum under them where that is small.

For one product and one stock, with demand known, a dynamic program goes back from the last round.
Its state is the standing price, the changes left, the rounds since the last one, and the stock.
"""

import math
from typing import NamedTuple

import numpy as np

from bwkopt import progress
from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Problem
from bwkopt.core.rules import Rules
from bwkopt.core.scenario import Scenario
from bwkopt.formatting import listed

MAX_ROUNDS, MAX_STATES, MAX_WORK = 20_000, 5_000_000, 1_500_000_000
"""The limits on the program. Its work counts each round's operations on every state."""
FEW_VALUES = 12
"""Sales of more values than this are averaged over by a Fourier transform, at about that cost."""


def ignored_rules(problem: Problem) -> list[str]:
    """The rules that a plan, and its bound, need not keep."""
    if (rules := problem.rules) is None:
        return []
    names = [name for name, holds in rules.on_changes.items() if holds.any()]
    if problem.description and problem.schedule:
        names += ["price_order"] * (len(rules.price_order) > 0)
        names += ["max_products"] * any(own.is_per_round for own in problem.constraints)
    return names


def ignored_warning(problem: Problem) -> str | None:
    """The sentence that says so."""
    if not (names := ignored_rules(problem)):
        return None
    floors = ", and may miss a floor" * bool(problem.is_signed.any())
    return (
        f"The plan and its bound ignore {listed(names)}, which the LP does not state. Every policy "
        f"keeps the rules, so even one that knows demand may earn less{floors}."
    )


class _Arm(NamedTuple):
    price: int
    margin: float
    chances: Floats
    """Those of a demand of 0, 1, 2 and so on, up to the stock."""


def optimum_under_rules(scenario: Scenario) -> float | None:
    """The most that a policy can expect under the rules on changes. None if it is out of reach."""
    problem, truth = scenario.problem, scenario.require_truth()
    if not (problem.rules and problem.limits_price_changes and _is_one_stock(scenario)):
        return None
    offers, offer, horizon = problem.offers, problem.items.offer, problem.horizon or 0
    bills = problem.bills[offers.bill[offer], 0]
    if not (bills[0] > 0 and (bills == bills[0]).all()):
        return None
    stock, salvage = math.floor(problem.budgets[0] / bills[0] + 1e-9), problem.salvage[0]
    prices, price = np.unique(offers.price[offer], return_inverse=True)
    tables = [truth.distributions[d] for d in truth.distribution]
    sales = [
        np.minimum(t.values, min(cap, stock)) for t, cap in zip(tables, truth.units, strict=True)
    ]
    rules, changes = problem.rules, problem.rules.max_price_changes[0]
    shape = (
        len(prices),
        int(changes) + 1 if changes < horizon else 1,
        int(min(rules.min_hold[0], horizon)),
    )
    cost = 3 + sum(min(own.max() + 1, FEW_VALUES) for own in sales) / len(prices) + len(prices) / 2
    states = math.prod(shape) * (stock + 1)
    if (
        states > MAX_STATES
        or horizon * states * cost > MAX_WORK
        or any((own % 1).any() for own in sales)
    ):
        return None
    arms = [
        _Arm(
            p,
            offers.margin[o] - salvage * bills[0],
            np.bincount(own.astype(int), t.probabilities).astype(float),
        )
        for p, o, own, t in zip(price, offer, sales, tables, strict=True)
    ]
    with progress.step("Solving the dynamic program of the rules"):
        value = _solve(arms, rules, prices, (*shape, stock + 1), horizon)
    return value + salvage * problem.budgets[0]


def _is_one_stock(scenario: Scenario) -> bool:
    problem, schedule = scenario.problem, scenario.problem.schedule
    obstacles = (
        len(problem.products) > 1 or problem.description or problem.segments,
        len(problem.resources) != 2 or problem.constraints or not problem.cappable,
        not 0 < (problem.horizon or 0) <= MAX_ROUNDS or problem.on_stockout != "continue",
        problem.fixed_reward.any() or problem.sparse_fixed_use[:, [0]].nnz,
        schedule and (schedule.calendar or len(problem.deliveries)),
        (problem.item_measure == "amount").any() or scenario.require_truth().choice,
    )
    return not any(obstacles)


def _solve(
    arms: list[_Arm], rules: Rules, prices: Floats, shape: tuple[int, ...], horizon: int
) -> float:
    """Rewards are net of salvage, so nothing is left to earn after the last round."""
    is_counted, stocks = rules.max_price_changes[0] < horizon, shape[-1]
    moves = rules.moves(0, prices) & ~np.eye(len(prices), dtype=bool)
    older = np.minimum(np.arange(shape[2]) + 1, shape[2] - 1)
    earned = [arm.margin * _mean_sales(arm.chances, stocks) for arm in arms]
    value, unposted = np.zeros(shape), np.zeros(stocks)
    for _ in range(horizon):
        played = np.full(shape, -np.inf)
        for arm, own in zip(arms, earned, strict=True):
            after = own + _after_sales(value[arm.price], arm.chances)
            np.maximum(played[arm.price], after, out=played[arm.price])
        unposted = np.maximum(unposted, played[:, -1, 0].max(axis=0))
        value = np.maximum(played, value)[:, :, older]
        for p in np.flatnonzero(moves.any(axis=1)):
            changed, free = played[moves[p], :, 0].max(axis=0), value[p, int(is_counted) :, -1]
            np.maximum(free, changed[: len(free)], out=free)
    return float(unposted[-1])


def _mean_sales(chances: Floats, stocks: int) -> Floats:
    """By stock: the mean of the lesser of it and demand."""
    return np.append(0.0, _more_than(chances, stocks - 1).cumsum())


def _more_than(chances: Floats, count: int) -> Floats:
    """The chances that demand is above 0, 1, 2 and so on."""
    return np.pad(chances[::-1].cumsum()[::-1][1:], (0, count))[:count]


def _after_sales(value: Floats, chances: Floats) -> Floats:
    """The mean of `value` at the stock that a round leaves. With no stock it is always 0."""
    stocks = value.shape[-1]
    if len(chances) > FEW_VALUES:
        size = 1 << (stocks + len(chances)).bit_length()
        return np.fft.irfft(np.fft.rfft(value, size) * np.fft.rfft(chances, size), size)[
            ..., :stocks
        ]
    mean = chances[0] * value
    for sold in range(1, len(chances)):
        mean[..., sold:] += chances[sold] * value[..., :-sold]
    return mean
