"""Warn of what the true demand shows to be wrong with a scenario, before any run."""

import warnings

import numpy as np

from bwkopt.core.closure import planned_closure
from bwkopt.core.scenario import Scenario
from bwkopt.engines.scheduled.timeline import Timeline
from bwkopt.errors import BwkoptWarning
from bwkopt.formatting import number
from bwkopt.planning.by_option import option_lp, short_required_warning
from bwkopt.planning.described_plan import MAX_GAP
from bwkopt.simulation.optimum import Optimum
from bwkopt.simulation.simulator import Simulator

MAX_RANGE_RATIO = 300
"""The widest stated range that is not warned of, as a multiple of the usual quantity."""
MAX_WAIT_ROUNDS = 1_000_000


def warn_of_pitfalls(scenario: Scenario, simulator: Simulator) -> None:
    """Warn of a doubtful fit, a stock-out that strands others, a vast range, or an idle arm."""
    closure = planned_closure(scenario.problem, simulator.optimum.binding)
    messages = (
        closure,
        _short_required(scenario, simulator),
        _loose_bound(simulator.optimum),
        _wide_range(scenario),
        _long_wait(scenario, simulator.rounds),
    )
    for message in filter(None, [*scenario.fit.warnings, *messages]):
        warnings.warn(f"{scenario.name}: {message}", BwkoptWarning, stacklevel=3)


def _short_required(scenario: Scenario, simulator: Simulator) -> str | None:
    problem, best = scenario.problem, simulator.optimum
    if not (problem.description and problem.description.required.any()):
        return None
    if problem.schedule:
        return short_required_warning(problem, Timeline(scenario).held)
    lp = option_lp(scenario, best.pulls, best.resource_prices)
    return short_required_warning(problem, lp.held if lp else None)


def _loose_bound(best: Optimum) -> str | None:
    if best.gap <= MAX_GAP:
        return None
    return (
        f"the best plan that was found is {best.gap:.1%} below the bound, so up to that much of "
        "each policy's regret may be the bound's own slack."
    )


def _wide_range(scenario: Scenario) -> str | None:
    """A budget that stands for "unlimited" makes a range that is judged from it vast."""
    if scenario.traits.range_field is None:
        return None
    problem, truth = scenario.problem, scenario.require_truth()
    # Weighted by size, so that rare demand is not taken for small demand.
    sizes = [d.values**2 @ d.probabilities / (d.mean() or 1.0) for d in truth.distributions]
    product = problem.offers.product[problem.items.offer]
    usual, high = np.zeros((2, len(problem.products)))
    np.maximum.at(usual, product, np.array(sizes)[truth.distribution])
    np.maximum.at(high, product, problem.item_high)
    for p in np.flatnonzero((usual > 0) & (high > MAX_RANGE_RATIO * usual)):
        return (
            f"policies take {problem.products[p]!r} to reach {number(high[p])} in a round, but it "
            f"is about {number(usual[p])}, so most will learn slowly. "
            f"Set {scenario.traits.range_field} to about the most that a round brings."
        )
    return None


def _long_wait(scenario: Scenario, planned_rounds: int) -> str | None:
    problem = scenario.problem
    if problem.horizon is not None:
        return None
    use = scenario.require_truth().means(problem)[1]
    shares = (use / problem.use_range[:, None]).max(axis=0)
    shares[problem.use_bounds[0].any(axis=0)] = 1.0
    wait = 1 / shares.min()
    if wait <= max(MAX_WAIT_ROUNDS, 10 * planned_rounds):
        return None
    return (
        f"the arm {problem.arms[shares.argmin()]!r} uses almost nothing. A policy that plays it "
        f"until it has used something, as ucb-simplex does, may take {number(wait)} rounds. "
        "Set a horizon, or drop the arm."
    )
