"""`sweep`: run policies over a grid of scenario fields, scales and options, resumably."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError
from bwkopt.loading.extending import with_model
from bwkopt.policies.policy_set import parse_policies
from bwkopt.studies import grid, sweep_cells
from bwkopt.studies.execution.executor import open_executor
from bwkopt.studies.options import RunOptions, option_errors, runs_or_default
from bwkopt.studies.storage.cells import CellStore
from bwkopt.studies.storage.folder import ResultFolder
from bwkopt.studies.storage.identity import policy_identity, request_of
from bwkopt.studies.sweep_record import TABLE, SweepRecord, build_sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(SweepRecord):
    """The figures of several policies at each point of a grid. `sweep` returns one.

    Attributes
    ----------
    table : DataFrame
        A row for each point and policy: the varied keys, `policy`, `bound`, the columns of a
        study's summary, and how far the policy is `behind` the point's best, from paired runs.
    scenario : Scenario
        The scenario before any key was varied.
    vary : dict of str to list
        The values of each key, as the table has them.
    verdict : list of str
        The answer in plain words, a sentence an item.
    warnings : list of str
        Why the intervals may be too narrow, if there is a sign that they are.
    left_out : dict of str to str
        The reason, for each default policy that does not fit at some point.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.load("four-prices-tight", scale=0.05)
    >>> result = bwkopt.sweep(scenario, {"scale": [1, 2]}, "resolve-lp", runs=5)
    >>> result.table[["scale", "policy", "behind"]]
       scale      policy  behind
    0      1  resolve-lp     0.0
    1      2  resolve-lp     0.0
    """

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the table, the record and the page, and return the page's path."""
        from bwkopt.reports.saving import save_sweep

        return save_sweep(self, Path(folder), force)

    def plot(self, column: str = "regret") -> "Figure":
        """Plot `regret`, `reward` or `share` against the key with the most values."""
        from bwkopt.reports.sweep_plots import against_keys

        return against_keys(self, column)

    def _repr_html_(self) -> str:
        from bwkopt.reports.pages import sweep_card

        return sweep_card(self)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any],
    policies: Any = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    engine: str = "warm",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    model: Any = None,
) -> Sweep:
    """Simulate policies at every combination of the values in `vary`, with the same seed.

    Parameters
    ----------
    scenario : Scenario
        The problem that each point of the grid changes.
    vary : mapping of str to list
        The values of each key. A key is a scenario field as `load` overrides it, `scale`,
        `policy.OPTION` for every policy that has the option, or `policy.NAME.OPTION`.
    policies, runs, seed, engine, jobs, scheduler, progress
        As for `run`.
    out : path, optional
        A folder for the results. Each policy's result at each point is saved there as soon as it
        is finished, and the same call resumes from those.
    force : bool, default False
        Whether to replace other results in `out`.
    model : Pyomo or CVXPY model, optional
        As for `run`. Its constraints become the scenario's, so `scale` multiplies their limits.

    Returns
    -------
    Sweep
        A row of figures for each point and policy.

    Raises
    ------
    InputError
        With every argument and point that is wrong, before any run.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.load("four-prices-tight", scale=0.05)
    >>> result = bwkopt.sweep(scenario, {"scale": [1, 2]}, "resolve-lp", runs=5)
    >>> result.table.bound.round().tolist()
    [5050.0, 10100.0]
    """
    runs = runs_or_default(runs, scenario)
    scenario = with_model(scenario, model)
    values, specs = grid.checked(vary), parse_policies(policies, scenario)
    varied = [grid.VariedPolicy(name, spec, values) for name, spec in specs.items()]
    cells, are_defaults = grid.cells(values, varied), policies is None
    errors = option_errors(runs, seed, engine, jobs, scheduler) + grid.unused_keys(values, varied)
    if errors:
        raise InputError(*errors, *sweep_cells.check(scenario, cells, are_defaults)[1])
    options = RunOptions(int(runs), int(seed), engine)
    identities = map(policy_identity, specs.values())
    request = request_of("sweep", scenario, identities, options, vary=values)
    folder = None if out is None else ResultFolder(Path(out), request, force)
    if folder:
        folder.check([TABLE])
    store = CellStore(folder)
    missing = sweep_cells.restore(scenario, cells, store)
    left_out, errors = sweep_cells.check(scenario, missing, are_defaults)
    if errors:
        raise InputError(*errors)
    if todo := [cell for cell in missing if cell not in left_out]:
        with open_executor(jobs, scheduler, progress, options.runs * len(todo)) as executor:
            if folder:
                folder.write_record([TABLE])
            for cell, figures in sweep_cells.simulate(scenario, todo, options, executor):
                store.put(cell.key, figures)
    finished = {cell: found for cell in cells if (found := store.get(cell.key))}
    reasons = {cell.policy.name: reason for cell, reason in left_out.items()}
    result = Sweep(**vars(build_sweep(scenario, request, finished, reasons)))
    if out is not None:
        result.save(out, force=force)
    return result
