"""Solve LP (3) over all of a scenario's described arms, by the method that suits its demand."""

from functools import lru_cache

from bwkopt.core.scenario import Scenario
from bwkopt.engines.choice.planning import solve_choice
from bwkopt.engines.described.generation import solve_independent
from bwkopt.engines.described.mixes import DescribedOptimum


def solve_described(scenario: Scenario, engine: str, is_rough: bool = False) -> DescribedOptimum:
    """Find a mix and a bound, as close together as a limited search brings them.

    With `is_rough` there is no search. The bound holds, but the mix may be poor or missing.
    """
    return _solved(scenario, engine, is_rough)


@lru_cache(maxsize=2)
def _solved(scenario: Scenario, engine: str, is_rough: bool) -> DescribedOptimum:
    solve = solve_choice if scenario.require_truth().has_rivals else solve_independent
    return solve(scenario, engine, is_rough)
