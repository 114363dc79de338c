"""Decompose a network into one dynamic program a resource (a leg, or a night).

Leg i's program controls its own capacity exactly, and buys the other legs' at the LP's duals.
Where customers choose, an arm is an offer set, as in Liu and van Ryzin.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.inventory import ROUNDING
from bwkopt.core.problem import NEEDS_STEADY_ROUNDS
from bwkopt.core.scenario import Scenario
from bwkopt.engines import solving
from bwkopt.engines.data import fluid_lp
from bwkopt.engines.optimum import solve_described
from bwkopt.formatting import number
from bwkopt.jit import Kernel, Struct
from bwkopt.policies.booking.offer_sets import efficient_sets
from bwkopt.policies.booking.unit_sales import UnitSales, item_units, sales_of_sets, unit_sales_of
from bwkopt.runtime.protocol import UnsuitedError

MAX_STATES = 40_000_000
"""Rounds × units of capacity, over all legs. Each takes 8 bytes."""
MAX_STEPS = 20_000_000_000
"""The states of each leg × the arms that use it, over all legs."""


@dataclass(frozen=True, eq=False)
class LegValues:
    """The value functions of all legs."""

    sales: UnitSales
    values: Floats
    """`values[t, first[i] + x]` is what leg i earns after round t from x units, up to a term that
    does not depend on x."""
    first: Ints
    bound: float
    """The least of the legs' upper bounds on the expected reward."""


class LegProgram(Struct):
    """One leg's dynamic program. It sees the arms that use the leg, segment by segment."""

    values: Floats
    first: int
    """The leg's values go into `values[t, first:]`."""
    gain: Floats
    """Working memory, by units left."""
    period: Ints
    """By round, from 0."""
    rates: Floats
    """Periods × the segments that have such arms."""
    outside: Floats
    """The most that each of these segments earns without the leg."""
    first_arm: Ints
    profit: Floats
    """An offer's mean reward, less its mean use of the other legs at their duals."""
    first_sale: Ints
    probability: Floats
    units: Ints
    """By arm, and then by the ascending units that it may sell of the leg."""
    net: Floats
    """Working memory, by units left."""

    def solve(self) -> None:
        """Apply Bellman's recursion, from the last round back."""
        gain, first, last = self.gain, self.first, self.first + len(self.gain)
        for t in range(len(self.period) - 1, -1, -1):
            now, later = self.values[t, first:last], self.values[t + 1, first:last]
            for x in range(len(gain)):
                now[x] = later[x]
            for s in range(len(self.outside)):
                rate = self.rates[self.period[t], s]
                if rate > 0:
                    self._find_gains(s, later)
                    for x in range(len(gain)):
                        now[x] += rate * gain[x]

    def _find_gains(self, s: int, later: Floats) -> None:
        """Find what the best offer to a request of segment `s` earns over doing without the leg."""
        for x in range(len(self.gain)):
            self.gain[x] = 0.0
        for k in range(self.first_arm[s], self.first_arm[s + 1]):
            last = self.first_sale[k + 1] - 1
            most, profit = self.units[last], self.profit[k] - self.outside[s]
            before, best, net = later[most:], self.gain[most:], self.net
            for x in range(len(best)):
                net[x] = profit - self.probability[last] * (before[x] - later[x])
            for sale in range(self.first_sale[k], last):
                after = later[most - self.units[sale] :]
                for x in range(len(best)):
                    net[x] -= self.probability[sale] * (before[x] - after[x])
            for x in range(len(best)):
                best[x] = max(best[x], net[x])


def decompose(scenario: Scenario) -> LegValues:
    """Solve every leg's dynamic program. It may raise `UnsuitedError`."""
    problem = scenario.problem
    if problem.horizon is None:
        raise UnsuitedError("its dynamic programs need a horizon")
    if problem.schedule:
        raise UnsuitedError(NEEDS_STEADY_ROUNDS)
    sales, duals, bound = _lp_and_sales(scenario)
    segment = (
        np.zeros(len(sales.reward), np.int64) if problem.description else problem.segment.clip(0)
    )
    margin = sales.reward - np.bincount(
        sales.arm, sales.probability * (sales.units @ duals), len(segment)
    )
    legs = [_leg_arms(sales, margin, segment, i, duals[i]) for i in range(len(duals))]
    capacity = _capacities(problem.budgets[problem.stock_rows], legs, problem.horizon)
    period, rates = _arrivals(scenario, problem.horizon)
    requests = np.bincount(period, minlength=len(rates)) @ rates
    first = np.cumsum([0, *(capacity + 1)])
    values = np.zeros((problem.horizon + 1, first[-1]))
    for i, leg in enumerate(legs):
        outside, is_free = (
            np.zeros(len(requests)),
            ~np.isin(np.arange(len(segment)), sales.arm[sales.units[:, i] > 0]),
        )
        np.maximum.at(outside, segment[is_free], margin[is_free])
        served, first_arm = np.unique(segment[leg.arms], return_index=True)
        program = LegProgram(
            values=values,
            first=first[i],
            gain=np.zeros(capacity[i] + 1),
            period=period,
            rates=np.ascontiguousarray(rates[:, served]),
            outside=outside[served],
            first_arm=np.append(first_arm, len(leg.arms)),
            profit=leg.profit,
            first_sale=leg.first_sale,
            probability=leg.probability,
            units=leg.units,
            net=np.zeros(capacity[i] + 1),
        )
        Kernel(LegProgram.solve, program).call()
        others = requests @ outside + duals @ capacity - duals[i] * capacity[i]
        if not problem.description:  # There, the programs may lack the best set.
            bound = min(bound, float(values[0, first[i + 1] - 1] + others))
    return LegValues(sales, values, first, bound)


def _lp_and_sales(scenario: Scenario) -> tuple[UnitSales, Floats, float]:
    """The arms that the programs choose among, the legs' duals, and the LP's bound."""
    problem = scenario.problem
    if problem.description:
        item_units(scenario)  # It refuses before anything is solved.
        plan = solve_described(scenario, "pyomo")
        arms = [*plan.mix, *efficient_sets(scenario, plan.duals)]
        return sales_of_sets(scenario, arms), plan.duals[:-1], plan.reported_bound
    sales, fluid = unit_sales_of(scenario), fluid_lp(scenario)
    best = solving.solve(fluid, "pyomo", pattern=problem.use_bounds[1] > 0)
    return sales, best.duals[problem.stock_rows], float(fluid.reward @ best.primal)


class _LegArms(NamedTuple):
    """The arms of one leg's program, in order of segment. The rest is as in `LegProgram`."""

    arms: Ints
    profit: Floats
    first_sale: Ints
    probability: Floats
    units: Ints


def _leg_arms(sales: UnitSales, margin: Floats, segment: Ints, leg: int, dual: float) -> _LegArms:
    uses = np.flatnonzero(sales.units[:, leg])
    keys = np.column_stack([segment[sales.arm[uses]], sales.arm[uses], sales.units[uses, leg]])
    keys, of_sale = np.unique(keys, axis=0, return_inverse=True)
    probability, (_, arm, units) = (
        np.bincount(of_sale.ravel(), sales.probability[uses]).astype(float),
        keys.T,
    )
    profit = margin + dual * np.bincount(arm, probability * units, len(margin))
    if len(sales.arm) > len(margin) and len(np.unique(units)) == 1 and not segment.any():
        # Of the many offer sets, one that sells more of the leg and earns no more is never best.
        order = np.lexsort((-profit[arm], probability))
        best_before = np.maximum.accumulate(np.append(-np.inf, profit[arm[order]]))[:-1]
        kept = order[profit[arm[order]] > best_before]
        arm, probability, units = arm[kept], probability[kept], units[kept]
    first = np.flatnonzero(np.diff(arm, prepend=-1))
    return _LegArms(
        arm[first], profit[arm[first]], np.append(first, len(arm)), probability, units.copy()
    )


def _capacities(budgets: Floats, legs: list[_LegArms], horizon: int) -> Ints:
    """Each leg's whole units, up to the most that could be sold. Checks the programs' size."""
    most = float(horizon) * np.array([leg.units.max(initial=0) for leg in legs])
    capacity = np.minimum(np.floor(budgets * (1 + ROUNDING)), most)
    states = (horizon + 1) * (capacity + 1)
    _require_at_most("states (rounds × units of capacity)", max(states.sum(), horizon), MAX_STATES)
    _require_at_most("steps (states × arms)", states @ [len(leg.units) for leg in legs], MAX_STEPS)
    return capacity.astype(np.int64)


def _require_at_most(what: str, size: float, limit: int) -> None:
    if size > limit:
        raise UnsuitedError(
            f"its dynamic programs have {number(size)} {what}, over the limit of {limit:,}. "
            "Use a smaller scale, or resolve-lp"
        )


def _arrivals(scenario: Scenario, horizon: int) -> tuple[Ints, Floats]:
    """Each round's period, and the periods' rates. Without segments, every round has a request."""
    arrivals = scenario.require_truth().arrivals
    if arrivals is None:
        return np.zeros(horizon, dtype=np.int64), np.ones((1, 1))
    lengths = np.diff(arrivals.last_rounds(horizon), prepend=0)
    return np.repeat(np.arange(len(lengths)), lengths), arrivals.rates
