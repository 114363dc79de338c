"""The verdict's sentence on a mean reward that lies above the bound."""

import pandas as pd

from bwkopt.core.scenario import Scenario
from bwkopt.formatting import number
from bwkopt.simulation.optimum import Optimum
from bwkopt.studies.intervals import ROUNDING
from bwkopt.theory.excess import max_excess


def rows_above(table: pd.DataFrame, bound: float | pd.Series) -> pd.DataFrame:
    """Return the rows whose reward's whole interval is above the bound."""
    return table[table.reward_low > bound + ROUNDING * abs(bound)]


def explanation(summary: pd.DataFrame, scenario: Scenario, optimum: Optimum) -> list[str]:
    """Return a sentence that says why, if some reward's whole interval is above the bound."""
    bound, prices = optimum.bound, (optimum.resource_prices, optimum.request_prices)
    above = rows_above(summary, bound)
    if above.empty:
        return []
    problem = scenario.problem
    most = (
        None
        if problem.description or problem.schedule or problem.constraints
        else max_excess(problem, scenario.require_truth(), *prices)
    )
    name = above.regret.idxmin()
    start = f"{name} earns more than the bound of {number(bound, 6)}"
    if most == 0:
        return [f"{start} by chance: in this scenario no policy can expect to."]
    if above.regret_low[name] >= 0:
        return [f"{start} by chance: its regret, which has less noise, is not below 0."]
    if problem.is_signed.any():
        return [
            f"{start}, as a policy can that misses a floor or has sales cut off by a stock-out."
        ]
    cause = (
        f"{start} because the LP charges every outcome in full, whereas a run never pays for what "
        "a stock-out cuts off"
    )
    if most is None:
        return [f"{cause}."]
    amount = f"{number(most)} {scenario.reward_unit}".strip()
    return [f"{cause}; that can add up to {amount} to the expected reward."]
