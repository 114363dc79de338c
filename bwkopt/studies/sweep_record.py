"""The figures of a sweep, put together from its cells."""

import json
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.core.scenario import Scenario
from bwkopt.formatting import listed, plain_data
from bwkopt.planning.rule_optimum import ignored_rules
from bwkopt.simulation.optimum import optimum_of
from bwkopt.studies import above_bound, verdict
from bwkopt.studies.grid import GridCell, scenario_at
from bwkopt.studies.intervals import estimate, long_tail_warning
from bwkopt.studies.options import RunOptions
from bwkopt.studies.storage.cells import CellResult
from bwkopt.studies.summary import MISSES

TABLE = "sweep.csv"
DETAILS = "settings", "notes", "audit"


@dataclass(frozen=True, eq=False)
class SweepRecord:
    """The figures of a sweep, as `Sweep` describes them."""

    table: pd.DataFrame = field(repr=False)
    scenario: Scenario
    vary: dict[str, list[Any]]
    verdict: list[str] = field(repr=False)
    warnings: list[str] = field(repr=False)
    left_out: dict[str, str] = field(repr=False)
    # The rest is internal.
    options: RunOptions = field(repr=False)
    rows: list[dict[str, Any]] = field(repr=False)
    """The table's rows, each with the policy's `settings`, `notes` and `audit`."""
    request: dict[str, Any] = field(repr=False)
    """All that decides the figures, as a folder's record has it."""

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `--json` prints."""
        asked = {**self.options._asdict(), "vary": self.vary}
        return plain_data(
            {**asked, "table": self.rows, "left_out": self.left_out, "warnings": self.warnings}
        )


def build_sweep(
    scenario: Scenario,
    request: dict[str, Any],
    results: dict[GridCell, CellResult],
    left_out: dict[str, str],
) -> SweepRecord:
    """Compare the policies at each point. The results are in the order of the grid."""
    vary, rows, points = request["vary"], [], []
    for index, (point, cells) in enumerate(groupby(results, lambda c: c.fields | c.options)):
        for row in _compared({cell.policy.name: results[cell] for cell in cells}):
            rows.append({key: _shown(point[key]) for key in vary} | row)
            points.append(index)
    table = pd.DataFrame([{k: v for k, v in row.items() if k not in DETAILS} for row in rows])
    figures = table.columns.difference([*vary, "policy", "oracle", "decisions"])
    table = table.astype(dict.fromkeys(figures, float))
    warnings = long_tail_warning(
        (cell.policy.name, np.array(result["regrets"]), result["bound"])
        for cell, result in results.items()
        if not result["policy"]["oracle"]
    )
    if names := ignored_rules(scenario_at(scenario, list(results)[-1].fields, quiet=True).problem):
        warnings.append(
            f"The bounds ignore {listed(names)}, so part of each regret is their price."
        )
    if short := {row["policy"] for row in rows if any(n.startswith(MISSES) for n in row["notes"])}:
        warnings.append(
            f"Some runs of {listed(sorted(short))} miss a constraint. Each row's `notes` in the "
            "JSON say which, and by how much."
        )
    why = _above_bound(scenario, table, list(results))
    return SweepRecord(
        table=table,
        scenario=scenario,
        vary={key: list(map(_shown, values)) for key, values in vary.items()},
        verdict=verdict.sweep_sentences(table, points) + why + warnings,
        warnings=warnings,
        left_out=left_out,
        options=RunOptions._make(request[name] for name in RunOptions._fields),
        rows=rows,
        request=request,
    )


def _compared(cells: dict[str, CellResult]) -> list[dict[str, Any]]:
    """An oracle is the best only where there is nothing else."""
    best = min(cells.values(), key=lambda c: (c["policy"]["oracle"], c["policy"]["regret"]))
    return [
        {
            "policy": name,
            "bound": cell["bound"],
            **{key: value for key, value in cell["policy"].items() if key != "name"},
            **estimate(np.subtract(cell["regrets"], best["regrets"])).columns("behind"),
        }
        for name, cell in cells.items()
    ]


def _above_bound(base: Scenario, table: pd.DataFrame, cells: list[GridCell]) -> list[str]:
    """Of the rows whose reward is above their bound, explain the one with the least regret."""
    above = above_bound.rows_above(table, table.bound)
    if above.empty:
        return []
    row = above.regret.idxmin()
    cell = cells[row]
    scenario = scenario_at(base, cell.fields, quiet=True)
    point = ", ".join(f"{key} = {_shown(v)}" for key, v in (cell.fields | cell.options).items())
    summary = table.loc[[row]].set_index("policy")
    why = above_bound.explanation(summary, scenario, optimum_of(scenario))
    return [f"At {point}, {sentence}" for sentence in why]


def _shown(value: Any) -> Any:
    """A list or a table is shown as text, and so is the value that removes a field."""
    if value is None:
        return "none"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
