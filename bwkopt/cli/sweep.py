"""`bwkopt sweep`."""

import sys
from typing import Annotated

import typer

from bwkopt.cli import options, run


def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="A field as in --set, scale, or policy.OPTION. Repeat it for a grid.",
        ),
    ],
    policies: run.Policies = None,
    runs: run.Runs = None,
    seed: options.Seed = 0,
    engine: options.Engine = "warm",
    jobs: run.Jobs = None,
    scheduler: run.Scheduler = None,
    out: run.Out = None,
    force: run.Force = False,
    model: options.Model = None,
    overrides: options.Overrides = None,
    scale: options.Scale = 1.0,
    json: options.Json = False,
) -> None:
    """Run policies over a grid of settings. With --out, it resumes where it was stopped."""
    import bwkopt
    from bwkopt.cli.run_view import print_sweep
    from bwkopt.cli.terminal import print_json
    from bwkopt.studies.grid import parse_vary
    from bwkopt.studies.storage.folder import PAGE

    loaded = options.with_model(options.load_scenario(scenario, overrides, scale), model, engine)
    try:
        with run.errors_with_notes():
            result = bwkopt.sweep(
                loaded,
                parse_vary(vary),
                policies or None,
                runs=runs,
                seed=seed,
                engine=engine,
                jobs=jobs,
                scheduler=scheduler,
                progress=sys.stderr.isatty(),
                out=out,
                force=force,
            )
    except KeyboardInterrupt:
        advice = "The same command resumes." if out else "With --out DIR, a sweep can resume."
        print(f"Stopped. {advice}", file=sys.stderr)
        raise
    if json:
        print_json(result.to_dict())
    else:
        print_sweep(result)
    if out:
        run.say_saved(out / PAGE)
