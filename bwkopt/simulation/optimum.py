"""LP (3) on a true demand, against which runs are measured."""

from typing import NamedTuple

from bwkopt.core.arrays import Flags, Floats
from bwkopt.core.scenario import Scenario
from bwkopt.engines import solving
from bwkopt.engines.data import fluid_lp


class Optimum(NamedTuple):
    """The value, the plan and the duals of LP (3) over the whole horizon."""

    bound: float
    pulls: Floats
    use: Floats
    binding: Flags
    """By resource: what the plan uses, and whether that is all."""
    resource_prices: Floats
    request_prices: Floats
    gaps: Floats
    """Δ_k."""


def optimum_of(scenario: Scenario) -> Optimum:
    """Solve LP (3) on the scenario's true means."""
    lp = fluid_lp(scenario)
    best = solving.solve(lp, "pyomo", pattern=scenario.problem.use_bounds[1] > 0)
    resources = lp.layout.resource_rows
    return Optimum(
        bound=float(lp.reward @ best.primal),
        pulls=best.primal,
        use=lp.use @ best.primal,
        binding=best.slacks[resources] == 0,
        resource_prices=best.duals[resources],
        request_prices=best.duals[lp.layout.segment_rows],
        gaps=0.0 - best.reduced_cost[best.columns],
    )
