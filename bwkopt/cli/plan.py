"""`bwkopt plan`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bwkopt.cli import options
from bwkopt.cli.run import Force, Out, say_saved
from bwkopt.errors import InputError


def plan(
    scenario: options.ScenarioName,
    engine: options.Engine = "pyomo",
    model: options.Model = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the LP as FILE.lp or FILE.mps.")
    ] = None,
    bid_prices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write leg-dp's table of bid prices as FILE.csv."),
    ] = None,
    out: Out = None,
    force: Force = False,
    overrides: options.Overrides = None,
    scale: options.Scale = 1.0,
    json: options.Json = False,
) -> None:
    """Find the best plan and shadow prices if demand were known."""
    import bwkopt
    from bwkopt.cli.plan_view import print_plan
    from bwkopt.cli.terminal import print_json, say
    from bwkopt.formatting import number

    loaded = options.load_scenario(scenario, overrides, scale)
    if model and bid_prices:
        raise InputError("--bid-prices cannot take account of --model. Give one of them.")
    extended = options.extended_model(loaded, model, engine)
    result = bwkopt.plan(loaded, engine=engine, model=extended)
    prices = bwkopt.bid_prices(loaded) if bid_prices else None
    if prices and bid_prices:
        prices.export(bid_prices)
    if export:
        result.export(export)
    if out:
        say_saved(result.save(out, force=force))
    if json:
        print_json(result.to_dict() | ({"leg_dp_bound": prices.bound} if prices else {}))
    else:
        print_plan(result)
        if prices:
            every = f", for one round in {prices.step:,}" if prices.step > 1 else ""
            say(
                f"\nOne dynamic program a resource tightens the bound to {number(prices.bound, 6)}."
            )
            say(f"Their bid prices are in {bid_prices}{every}.")
    for warning in result.warnings:
        if warning not in (*result.model_warnings, *result.fit_warnings):  # `plan` gave those.
            print(f"warning: {warning}", file=sys.stderr)
