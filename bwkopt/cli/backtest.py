"""`bwkopt backtest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bwkopt
from bwkopt.cli import live, options
from bwkopt.cli.run import Policies
from bwkopt.formatting import number

if TYPE_CHECKING:
    from bwkopt.backtesting.replay import Backtest


def backtest(
    scenario: options.ScenarioName,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A table, which may be compressed.")],
    policies: Policies = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Replays, and resampled replays.")] = 10,
    seed: options.Seed = 0,
    column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=HEADER", help="Name a column: arm=sku.")
    ] = None,
    where: options.Where = None,
    overrides: options.Overrides = None,
    scale: options.Scale = 1.0,
    sheet: live.SheetName = None,
    encoding: live.Encoding = None,
    delimiter: live.Delimiter = None,
    decimal: live.Decimal = None,
    date_order: options.DateOrder = None,
    header_row: live.HeaderRow = None,
    json: options.Json = False,
) -> None:
    """Replay a log, to see what policies would have earned."""
    from bwkopt.cli.terminal import print_json

    columns = dict(options.column_pairs(column, "arm=sku"))
    result = bwkopt.backtest(
        options.load_scenario(scenario, overrides, scale),
        live.table_file(log, sheet, encoding, delimiter, decimal, header_row, date_order),
        policies or None,
        runs=runs,
        seed=seed,
        columns=columns,
        where=where or (),
        progress=sys.stderr.isatty(),
    )
    if json:
        print_json(result.to_dict())
    else:
        _show(result)


def _show(result: "Backtest") -> None:
    from bwkopt.cli.terminal import print_table, say

    say(result.scenario, "bold")
    rounds = f" for {result.horizon:,} rounds" if result.horizon else ""
    say(f"{result.rows:,} rows, replayed {result.runs:,} times{rounds} ({result.method}).")
    print_table(
        "Policies",
        ["policy", "reward", "standard error", "95% interval", "usable rows"],
        (
            [
                *(row.name, number(row.reward), number(row.reward_se, 3)),
                f"{number(row.reward_low, 3)} to {number(row.reward_high, 3)}",
                f"{row.usable_rows:,.0f} ({row.usable_rows / result.rows:.1%})",
            ]
            for row in result.summary.itertuples()
        ),
    )
    if result.notes:
        say()
    for note in result.notes:
        say(note)
