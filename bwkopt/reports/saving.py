"""Write a result's folder: tidy CSV tables, the record and the page."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bwkopt import progress
from bwkopt.core.contents import is_priced
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports import pages, plan_files, plan_plots
from bwkopt.reports.naming import has_options
from bwkopt.studies import tracing
from bwkopt.studies.options import RunOptions
from bwkopt.studies.storage.folder import PAGE, ResultFolder, digest
from bwkopt.studies.storage.identity import request_of
from bwkopt.studies.study_record import POLICY_TABLES, StudyRecord
from bwkopt.studies.sweep_record import TABLE, SweepRecord
from bwkopt.tables.files import atomic_write, csv_text, write_csv, write_text

STUDY_TABLES = "summary", "comparisons", *POLICY_TABLES
TRACE = "trace.csv"


def study_folder(
    path: Path,
    scenario: Scenario,
    identities: Iterable[dict[str, str]],
    options: RunOptions,
    trace: bool,
    force: bool,
) -> ResultFolder:
    """Return a study's folder, checked. It can be asked for before any run is simulated."""
    folder = ResultFolder(path, request_of("run", scenario, identities, options), force)
    folder.check([*_study_files(scenario.problem).values(), *[TRACE] * trace])
    if trace:
        tracing.require_traceable(scenario.problem.horizon or 0)
    return folder


@progress.step("Writing the report")
def save_study(study: StudyRecord, path: Path, trace: bool, force: bool) -> Path:
    """Write a study's folder, and return the page's path."""
    identities = [spec.identity for spec in study.specs.values()]
    folder = study_folder(path, study.scenario, identities, study.options, trace, force)
    files = _study_files(study.scenario.problem)
    tables = {file: getattr(study, name) for name, file in files.items()}
    tables |= {"rule_costs.csv": study.rule_costs} if len(study.rule_costs) else {}
    folder.write_record([*tables, *[TRACE] * trace], study.to_dict())
    _write_tables(path, tables)
    write_text(path / PAGE, pages.study_page(study))
    if trace:
        chunks = (
            (name, chunk) for name in study.summary.index for chunk in study.trace_chunks(name)
        )
        problem = study.scenario.problem
        names = *study.summary.index, *problem.columns, *problem.resources, *problem.segments
        _stream(path / TRACE, chunks, "utf-8" if "".join(names).isascii() else "utf-8-sig")
    return path / PAGE


@progress.step("Writing the report")
def save_plan(plan: PlanRecord, path: Path, force: bool) -> Path:
    """Write a plan's folder, and return the page's path."""
    model = digest(plan.model_coefficients)
    request = {"command": "plan", "model": model, "scenario": plan.scenario.document}
    tables = plan_files.tables(plan)
    folder = ResultFolder(path, request, force)
    folder.write_record([*tables, "plan_values.csv"], plan.to_dict())
    curves = plan_plots.curves_of(plan)
    _write_tables(path, tables | {"plan_values.csv": curves})
    write_text(path / PAGE, pages.plan_page(plan, curves))
    return path / PAGE


def save_sweep(sweep: SweepRecord, path: Path, force: bool) -> Path:
    """Write a sweep's folder, all but its cells, and return the page's path."""
    ResultFolder(path, sweep.request, force).write_record([TABLE], sweep.to_dict())
    _write_tables(path, {TABLE: sweep.table})
    write_text(path / PAGE, pages.sweep_page(sweep))
    return path / PAGE


def _study_files(problem: Problem) -> dict[str, str]:
    """The file of each table of a study that such a problem can fill."""
    applies = {
        "product_losses": has_options(problem),
        "arm_pulls": not problem.description,
        "offers": is_priced(problem),
        "constraints": bool(problem.constraints),
    }
    # The folder may be the scenario's own, which can hold an offers.csv or a constraints.csv.
    renamed = {"offers": "offer_rounds", "constraints": "constraint_totals"}
    return {n: f"{renamed.get(n, n)}.csv" for n in STUDY_TABLES if applies.get(n, True)}


def _write_tables(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_csv(path / name, table.columns, table.itertuples(index=False, name=None))


def _stream(path: Path, chunks: Iterable[tuple[str, pd.DataFrame]], encoding: str) -> None:
    """A table too long to hold. It takes its name only when it is whole."""
    with atomic_write(path, encoding) as file:
        for place, (policy, chunk) in enumerate(chunks):
            table = chunk.assign(policy=policy)[["policy", *chunk.columns]]
            rows = table.itertuples(index=False, name=None)
            text = csv_text([] if place else table.columns, rows).lstrip("\ufeff")
            file.write(text.removeprefix("\n"))
