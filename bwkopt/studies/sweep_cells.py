"""Restore, check and simulate the cells of a sweep."""

import warnings
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby

from bwkopt.core.scenario import Scenario
from bwkopt.errors import BwkoptWarning, InputError, collecting
from bwkopt.planning.feasibility import require_feasible
from bwkopt.policies.policy_set import prepare_policies
from bwkopt.simulation.simulator import Simulator
from bwkopt.studies import grid
from bwkopt.studies.execution.executor import Executor
from bwkopt.studies.execution.job import Job
from bwkopt.studies.grid import GridCell, Point
from bwkopt.studies.guarantees import warn_of_invalid_constants
from bwkopt.studies.options import RunOptions
from bwkopt.studies.pitfalls import warn_of_pitfalls
from bwkopt.studies.storage.cells import CellResult, CellStore
from bwkopt.studies.storage.folder import digest
from bwkopt.studies.summary import summarize


def restore(base: Scenario, cells: list[GridCell], store: CellStore) -> list[GridCell]:
    """Read the saved cells, and return the others, each key once."""
    missing: dict[str, GridCell] = {}
    for fields, group in groupby(cells, lambda cell: cell.fields):
        bound = cache(partial(_bound_at, base, fields))
        for cell in group:
            store.restore(cell.key, bound)
            if store.get(cell.key) is None:
                missing.setdefault(digest(cell.key), cell)
    return list(missing.values())


def _bound_at(base: Scenario, fields: Point) -> float:
    return Simulator(grid.scenario_at(base, fields, quiet=True)).bound


def check(
    base: Scenario, cells: list[GridCell], are_defaults: bool
) -> tuple[dict[GridCell, str], list[str]]:
    """Return why each default that does not fit is left out, and the errors of all points."""
    left_out: dict[GridCell, str] = {}
    errors: list[str] = []
    for fields, group in groupby(cells, lambda cell: cell.fields):
        with collecting(errors):
            scenario = grid.scenario_at(base, fields)
            scenario.require_truth()
            require_feasible(scenario)
            for cell in group:
                found = prepare_policies({cell.policy.name: cell.spec()}, scenario, are_defaults)
                if found.left_out:
                    left_out[cell] = found.left_out[cell.policy.name]
                errors += found.errors
    return left_out, list(dict.fromkeys(errors))


def simulate(
    base: Scenario, cells: list[GridCell], options: RunOptions, executor: Executor
) -> Iterator[tuple[GridCell, CellResult]]:
    """Yield each cell's results. `check` has shown the warnings of scenarios and policies."""
    for fields, same_scenario in groupby(cells, lambda cell: cell.fields):
        scenario = grid.scenario_at(base, fields, quiet=True)
        simulator = Simulator(scenario)
        warn_of_pitfalls(scenario, simulator)
        for _, same_point in groupby(same_scenario, lambda cell: cell.options):
            point = {cell.policy.name: cell for cell in same_point}
            specs = {name: cell.spec() for name, cell in point.items()}
            warn_of_invalid_constants(scenario, specs.values())
            with warnings.catch_warnings(action="ignore", category=BwkoptWarning):
                prepared, _, errors = prepare_policies(specs, scenario)
            if errors:  # A policy's file may have changed since it was checked.
                raise InputError(*errors)
            simulator.compile(list(prepared.values()), executor.cores)
            for name, policy in prepared.items():
                done = summarize(Job(scenario, simulator, specs[name], policy, options), executor)
                regrets = done.by_run["regret"].tolist()
                figures = CellResult(
                    bound=done.optimum.bound, policy=done.report(), regrets=regrets
                )
                yield point[name], figures
