"""Arms as the dynamic programs need them: each makes one sale of whole units, or none."""

from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.core.truth import Truth
from bwkopt.engines.described.mixes import MixedArm, arm_means
from bwkopt.runtime.protocol import UnsuitedError


class UnitSales(NamedTuple):
    """The sales that each arm may make, in order of arm. They exclude one another."""

    reward: Floats
    """The mean reward of offering each arm."""
    arm: Ints
    probability: Floats
    """By sale."""
    units: Ints
    """Sales × resources, time aside: what a sale takes."""


def unit_sales_of(scenario: Scenario) -> UnitSales:
    """The sales of listed arms. It raises `UnsuitedError` unless they have that form."""
    problem, truth = scenario.problem, scenario.require_truth()
    if problem.is_signed.any():
        raise UnsuitedError(_FLOORS)
    if problem.clocks[problem.stock_rows].any():
        raise UnsuitedError(_EXPIRY)
    reward, use = truth.means(problem)
    if truth.choice and np.diff(problem.items.start).max() > 1:
        return UnitSales(reward, problem.items.arm, truth.mean_quantities, item_units(scenario))
    arms = np.arange(len(reward))
    probability = np.array([_probability_of_a_sale(problem, truth, k) for k in arms.tolist()])
    units = (use[problem.stock_rows] / np.where(probability > 0, probability, 1.0)).T
    return UnitSales(reward, arms, probability, _whole(problem, units, arms))


def sales_of_sets(scenario: Scenario, arms: list[MixedArm]) -> UnitSales:
    """The sales of some described arms."""
    means = arm_means(scenario, arms)
    sales = means.sales.tocoo()
    return UnitSales(means.reward, sales.row, sales.data, item_units(scenario)[sales.col])


def item_units(scenario: Scenario) -> Ints:
    """Items × resources: what a sale takes, where a round's one customer chooses among them."""
    problem, choice = scenario.problem, scenario.require_truth().choice
    if not choice or choice.customers > 1 or not choice.is_exclusive.all():
        raise UnsuitedError("it needs a round to sell one product at most. Try resolve-lp")
    if problem.is_signed.any():
        raise UnsuitedError(_FLOORS)
    if problem.deadlines.min() < (problem.horizon or 0):
        raise UnsuitedError(_EXPIRY)
    if problem.sparse_fixed_use[:, problem.stock_rows].nnz:
        raise UnsuitedError("it needs stock to be used by sales alone. Try resolve-lp")
    units = problem.bills[problem.offers.bill[problem.items.offer], problem.stock_rows]
    return _whole(problem, units, problem.items.arm)


_FLOORS = "it cannot follow a floor. Try resolve-lp"
_EXPIRY = "it cannot follow products that expire. Try resolve-lp"


def _whole(problem: Problem, units: Floats, column: Ints) -> Ints:
    whole = np.rint(units)
    if len(broken := np.argwhere(np.abs(units - whole) > 1e-9 * units)):
        k, i = broken[0]
        raise UnsuitedError(
            f"it counts whole units, and {problem.columns[column[k]]!r} uses {units[k, i]:g} of "
            f"{problem.resources[i]!r}. State that resource in a smaller unit, or try resolve-lp"
        )
    return np.ascontiguousarray(whole.clip(max=2**62), dtype=np.int64)


def _probability_of_a_sale(problem: Problem, truth: Truth, arm: int) -> float:
    """Every item that uses something must sell one amount, and all of them together."""
    events: set[tuple[int, bytes] | None] = (
        {None} if problem.fixed_use[problem.stock_rows, arm].any() else set()
    )
    probability, several_amounts = 1.0, False
    for item in range(problem.items.start[arm], problem.items.start[arm + 1]):
        table = truth.distributions[truth.distribution[item]]
        sold = np.minimum(table.values, truth.units[item])[table.probabilities > 0]
        if (
            sold.any()
            and problem.bills[
                problem.offers.bill[problem.items.offer[item]], problem.stock_rows
            ].any()
        ):
            events.add(None if sold.all() else (int(truth.stream[item]), (sold > 0).tobytes()))
            probability = float(table.probabilities[table.probabilities > 0][sold > 0].sum())
            several_amounts |= len(np.unique(sold[sold > 0])) > 1
    if several_amounts or len(events) > 1:
        raise UnsuitedError(
            f"it needs each offer to sell in full or not at all, and {problem.arms[arm]!r} can use "
            "several different amounts. Try resolve-lp"
        )
    return probability
