"""`bwkopt calibrate`: from a history to a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bwkopt
from bwkopt.cli.options import DateOrder, Json, Where, column_pairs, option

if TYPE_CHECKING:
    from bwkopt.calibration.result import Calibration

KINDS = "pricing, shelf, perishable, auction, ads, procurement, sensors, bookings or choices."


def calibrate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=KINDS)],
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A table, which may be compressed.")
    ],
    out: Annotated[Path, option("DIR", "The folder to write the scenario to.")],
    column: Annotated[
        list[str] | None, option("ROLE=HEADER", "Name one of your columns: price=adr.")
    ] = None,
    control: Annotated[
        list[str] | None, option("HEADER", "A column that also moves sales: store, promotion.")
    ] = None,
    only: Annotated[
        list[str] | None, option("NAME", "Keep this product, ad, campaign or sensor.")
    ] = None,
    where: Where = None,
    period: Annotated[
        str | None, option("PERIOD", "Add sales up by day, week, month, or row for none.")
    ] = None,
    pool: Annotated[
        bool, typer.Option(help="Let products' elasticities borrow from others.")
    ] = True,
    allow_rising: Annotated[
        bool, typer.Option("--allow-rising", help="Let demand rise with the price.")
    ] = False,
    substitution: Annotated[
        bool, typer.Option(help="Fit how products take sales from one another.")
    ] = True,
    calendar: Annotated[
        bool, typer.Option(help="Also write the coming season, if features move sales.")
    ] = True,
    replay: Annotated[
        bool, typer.Option("--replay", help="Also write a scenario that replays the history.")
    ] = False,
    types: Annotated[int | None, option("N", "Choices: how many types of customer.")] = None,
    visitors: Annotated[int | None, option("N", "Choices: all who came, buyers included.")] = None,
    purchase_share: Annotated[
        float | None, option("X", "Choices: the share of visitors assumed to buy.")
    ] = None,
    levels: Annotated[int | None, option("N", "How many prices or bids to choose from.")] = None,
    horizon: Annotated[int | None, option("N", "The scenario's rounds.")] = None,
    budget_share: Annotated[float | None, option("X", "Sizes the assumed budgets.")] = None,
    start: Annotated[str | None, option("YYYY-MM-DD", "Bookings: the first night.")] = None,
    nights: Annotated[int | None, option("N", "Bookings: how many nights.")] = None,
    sheet: Annotated[str | None, option("NAME", "The workbook's sheet.")] = None,
    encoding: Annotated[str | None, option("NAME", "The code page: cp1250.")] = None,
    delimiter: Annotated[str | None, option("C", "What stands between cells, or tab.")] = None,
    decimal: Annotated[str | None, option("C", "The decimal mark: . or ,")] = None,
    date_order: DateOrder = None,
    header_row: Annotated[int | None, option("N", "The row of the column names.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files in DIR.")] = False,
    json: Json = False,
) -> None:
    """Fit a scenario to your own history of sales, bids, bookings or choices."""
    from bwkopt.cli.terminal import print_json

    result = bwkopt.calibrate(
        kind,
        history,
        out,
        columns={role.strip(): header for role, header in column_pairs(column, "price=adr")},
        controls=control or (),
        only=only or (),
        where=where or (),
        period=period,
        pool=pool,
        allow_rising=allow_rising,
        substitution=substitution,
        calendar=calendar,
        replay=replay,
        types=types,
        visitors=visitors,
        purchase_share=purchase_share,
        levels=levels,
        horizon=horizon,
        budget_share=budget_share,
        start=start,
        nights=nights,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        header_row=header_row,
        force=force,
    )
    if json:
        print_json(result.to_dict())
    else:
        _show(result)


def _show(result: "Calibration") -> None:
    from bwkopt.cli.terminal import MAX_ROWS, print_table, say
    from bwkopt.formatting import listed
    from bwkopt.reports import calibration_wording

    say(calibration_wording.reading(result))
    for step in result.steps:
        if step not in result.warnings:  # Those have been printed.
            say(step)
    print_table(*calibration_wording.estimates(result, MAX_ROWS))
    if where := calibration_wording.estimates_file(result):
        say(where)
    if table := calibration_wording.substitution(result, MAX_ROWS):
        print_table(*table)
    say()
    for sentence in calibration_wording.reconciliation(result):
        say(sentence)
    if result.calendar_remarks:
        say()
    for sentence in result.calendar_remarks:
        say(sentence)
    rows = [(source.figures, source.status, source.note) for source in result.sources]
    print_table("Figures", ["figures", "status", "note"], rows, text_columns=3)
    say()
    paths = filter(None, [result.path, result.season_path, result.replay_path, result.page])
    say(f"Wrote {listed(list(map(str, paths)))}.")
    say("Put your own figures in place of the assumed ones, then plan it.")
