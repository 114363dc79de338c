"""`bwkopt run`, and the options that `sweep` and `plan` share with it."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from bwkopt.cli import options
from bwkopt.errors import InputError, SolverError

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="NAME[:key=value,...]",
        help="A built-in policy or file.py:Class. Repeat it to compare several.",
    ),
]
Runs = Annotated[
    int | None,
    typer.Option(metavar="N", help="Runs of each policy: 100, or 30 of a large scenario."),
]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; all by default.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write CSV tables, a record and a page here.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace other results in the --out folder.")]


def run(
    scenario: options.ScenarioName,
    policies: Policies = None,
    runs: Runs = None,
    seed: options.Seed = 0,
    engine: options.Engine = "warm",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    trace: Annotated[
        bool, typer.Option("--trace", help="With --out, also write one run round by round.")
    ] = False,
    force: Force = False,
    draw_demand: Annotated[
        bool,
        typer.Option("--draw-demand", help="Draw each run's demand from the fit's uncertainty."),
    ] = False,
    model: options.Model = None,
    rule_costs: Annotated[
        bool, typer.Option("--rule-costs", help="Run again without each rule, to show its cost.")
    ] = False,
    overrides: options.Overrides = None,
    scale: options.Scale = 1.0,
    json: options.Json = False,
) -> None:
    """Simulate policies that learn demand. Show where each loses money."""
    import bwkopt
    from bwkopt.cli.run_view import print_study
    from bwkopt.cli.terminal import print_json
    from bwkopt.policies.policy_set import parse_policies
    from bwkopt.studies.options import RunOptions, runs_or_default
    from bwkopt.studies.storage.identity import policy_identity

    if trace and not out:
        raise InputError("--trace writes trace.csv into the results' folder. Add --out DIR.")
    overrides = [*(overrides or ()), *["draw_demand=true"] * draw_demand]
    loaded = options.with_model(options.load_scenario(scenario, overrides, scale), model, engine)
    if out:
        from bwkopt.reports.saving import study_folder

        identities = map(policy_identity, parse_policies(policies or None, loaded).values())
        asked = RunOptions(runs_or_default(runs, loaded), seed, engine)
        study_folder(out, loaded, identities, asked, trace, force)
    with errors_with_notes():
        study = bwkopt.run(
            loaded,
            policies or None,
            runs=runs,
            seed=seed,
            engine=engine,
            jobs=jobs,
            scheduler=scheduler,
            progress=sys.stderr.isatty(),
            rule_costs=rule_costs,
        )
    try:
        if json:
            print_json(study.to_dict())
        else:
            print_study(study)
    finally:  # A closed pipe, as after `| head`, must not cost the files.
        if out:
            say_saved(study.save(out, trace=trace, force=force))


def say_saved(page: Path) -> None:
    """Say on stderr where the report was written."""
    print(f"Wrote {page} and its tables.", file=sys.stderr)


@contextmanager
def errors_with_notes() -> Iterator[None]:
    """Show the policy and the run in which an error arose, which `main`'s one line would omit."""
    try:
        yield
    except (InputError, SolverError) as error:
        if notes := getattr(error, "__notes__", None):
            raise type(error)(" ".join([str(error), *notes])) from None
        raise
    except OSError as error:
        if not hasattr(error, "__notes__"):
            raise
        traceback.print_exception(error)
        raise typer.Exit(1) from None
