"""`bwkopt live`: run a policy on the business, with its state in a store."""

from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bwkopt
from bwkopt.cli import options
from bwkopt.cli.options import option
from bwkopt.errors import InputError

if TYPE_CHECKING:
    from bwkopt.tables.sources import TableFile

app = typer.Typer(
    help="Run a policy for real, with its accounts in a file.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

StorePath = Annotated[
    Path, typer.Argument(metavar="STORE", help="The agent's file, such as shop.db.")
]
ArmName = Annotated[str, typer.Argument(metavar="ARM", help="An arm, an option or a product.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The table's code page.")]
Delimiter = Annotated[str | None, typer.Option(metavar="C", help="What parts its cells, or tab.")]
Decimal = Annotated[str | None, typer.Option(metavar="C", help="Its decimal mark: . or ,")]
Force = Annotated[bool, typer.Option("--force", help="Replace that file.")]
HeaderRow = Annotated[int | None, typer.Option(metavar="N", help="The row of its column names.")]


@app.command()
def init(
    store: StorePath,
    scenario: options.ScenarioName,
    policy: Annotated[str, typer.Option(metavar="NAME", help="Or file.py:Class.")] = "auto",
    seed: options.Seed = 0,
    half_life: Annotated[float | None, option("ROUNDS", "Forget, for demand that drifts.")] = None,
    history: Annotated[Path | None, option("FILE", "Past sales or outcomes to learn from.")] = None,
    column: Annotated[list[str] | None, option("ROLE=HEADER", "Name one of its columns.")] = None,
    where: options.Where = None,
    model: options.Model = None,
    overrides: options.Overrides = None,
    scale: options.Scale = 1.0,
    sheet: SheetName = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    date_order: options.DateOrder = None,
    header_row: HeaderRow = None,
) -> None:
    """Make a store. The scenario needs no demand figures."""
    from bwkopt.cli.live_view import print_start

    if store.is_file() and store.stat().st_size:
        raise InputError(f"{store} exists already, and is left as it is. Name a new file.")
    loaded = options.with_model(options.load_scenario(scenario, overrides, scale), model)
    past = history and table_file(
        history, sheet, encoding, delimiter, decimal, header_row, date_order
    )
    columns = dict(options.column_pairs(column, "price=adr"))
    with bwkopt.Agent(
        loaded,
        policy,
        seed,
        store=store,
        half_life=half_life,
        history=past,
        columns=columns,
        where=where or (),
    ) as agent:
        print_start(str(store), agent.status())


@app.command()
def decide(
    store: StorePath,
    count: Annotated[int | None, option("N", "Decide this many rounds at once.")] = None,
    segment: Annotated[str | None, option("NAME", "The request's segment.")] = None,
    available: Annotated[list[str] | None, option("ARM", "Choose only among these.")] = None,
    context: Annotated[list[str] | None, option("NAME=VALUE", "A feature of the round.")] = None,
    policy: Annotated[str | None, option("FILE.py:CLASS", "The store's policy, if yours.")] = None,
    out: Annotated[Path | None, option("FILE.csv", "Write a row for each product here.")] = None,
    force: Force = False,
    json: options.Json = False,
) -> None:
    """Choose the next round's arm, and reserve what it may use."""
    from bwkopt.cli.live_view import print_decisions
    from bwkopt.cli.terminal import print_json
    from bwkopt.live import exports
    from bwkopt.tables.files import write_csv

    features = _features(context)
    with bwkopt.Agent(policy=policy, store=store) as agent:
        if out:  # A decision that is made stands, so the file is checked first.
            _require_new_csv(out, store, force)
            agent._read(exports.require_products)
        if count is None:
            decisions = [agent.decide(segment, available or None, context=features)]
        else:
            decisions = agent.decide_many(count, segment, available or None, context=features)
    if json:
        print_json({"decisions": [decision.to_dict() for decision in decisions]})
    else:
        print_decisions(decisions, out)
    if out:
        write_csv(out, exports.PRODUCT_COLUMNS, chain(*map(exports.product_rows, decisions)))


@app.command()
def observe(
    store: StorePath,
    what: Annotated[str, typer.Argument(metavar="ID|FILE", help="A decision, or a CSV or XLSX.")],
    sales: Annotated[list[str] | None, option("[PRODUCT=]N", "The units sold.")] = None,
    reward: Annotated[float | None, option("X", "What the round earned.")] = None,
    used: Annotated[list[str] | None, option("RESOURCE=X", "What it used.")] = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_row: HeaderRow = None,
    json: options.Json = False,
) -> None:
    """Record one outcome, or a table of them: all of it or nothing."""
    from bwkopt.cli.terminal import print_json

    with bwkopt.Agent(store=store) as agent:
        if what.isdecimal():
            sold, uses = _amounts("--sales", sales), _amounts("--used", used)
            new = int(agent.observe(what, sold, reward=reward, used=uses))  # type: ignore[arg-type]
        elif sales or used or reward is not None:
            raise InputError(f"{what!r} is not an id, which --sales, --reward and --used need.")
        else:
            new = agent.observe_many(
                table_file(what, sheet, encoding, delimiter, decimal, header_row)
            )
        pending = agent._read(lambda session: session.accounts.pending)
    if json:
        print_json({"recorded": new})
    else:
        print(f"Recorded {new:,} new outcome{'s' * (new != 1)}. Decisions pending: {pending:,}.")


@app.command()
def status(store: StorePath, json: options.Json = False) -> None:
    """Show pace, bid prices, each arm and the expected end."""
    from bwkopt.cli.live_view import print_status
    from bwkopt.cli.terminal import print_json

    with bwkopt.Agent(store=store) as agent:
        current = agent.status()
    if json:
        print_json(current.to_dict())
    else:
        print_status(current)


@app.command()
def export(
    store: StorePath,
    out: Annotated[Path | None, option("FILE.csv", "Write here, and not to stdout.")] = None,
    force: Force = False,
    by_product: Annotated[
        bool, typer.Option("--by-product", help="A row for each product.")
    ] = False,
    json: options.Json = False,
) -> None:
    """List every decision and outcome. `observe` can read the CSV back."""
    from bwkopt.cli.terminal import print_file, print_json
    from bwkopt.tables.files import csv_text, write_csv

    with bwkopt.Agent(store=store) as agent:
        table = agent.export(by_product)
    if out is None and json:
        print_json({"decisions": table})
    elif out is None:
        print_file(csv_text(table.columns, table.itertuples(index=False)))
    elif json:
        raise InputError(f"--out {out}: it writes CSV. Name a new .csv file, without --json.")
    else:
        _require_new_csv(out, store, force)
        write_csv(out, table.columns, table.itertuples(index=False))


@app.command()
def cancel(store: StorePath, id: Annotated[int, typer.Argument(metavar="ID")]) -> None:
    """Free what a pending decision has reserved."""
    with bwkopt.Agent(store=store) as agent:
        agent.cancel(id)


@app.command()
def wait(store: StorePath, rounds: Annotated[int, typer.Argument(metavar="[ROUNDS]")] = 1) -> None:
    """Let rounds pass in which no request came."""
    with bwkopt.Agent(store=store) as agent:
        agent.wait(rounds)


@app.command(context_settings={"ignore_unknown_options": True})
def restock(
    store: StorePath,
    resource: Annotated[str, typer.Argument(metavar="RESOURCE")],
    amount: Annotated[float, typer.Argument(metavar="AMOUNT")],
) -> None:
    """Add to a budget. A negative amount cuts it."""
    from bwkopt.cli.terminal import say
    from bwkopt.formatting import number

    with bwkopt.Agent(store=store) as agent:
        agent.restock(resource, amount)
        say(f"{resource}: {number(agent.remaining[resource], 6)} left.")


@app.command()
def set_horizon(store: StorePath, horizon: Annotated[int, typer.Argument(metavar="ROUND")]) -> None:
    """Move the last round."""
    with bwkopt.Agent(store=store) as agent:
        agent.set_horizon(horizon)


@app.command()
def extend(
    store: StorePath,
    table: Annotated[Path, typer.Argument(metavar="FILE", help="A row for each new round.")],
    sheet: SheetName = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    date_order: options.DateOrder = None,
    header_row: HeaderRow = None,
) -> None:
    """Add rows to the end of the calendar."""
    settings = table_file(
        table, sheet, encoding, delimiter, decimal, header_row, date_order
    ).settings
    given = {name: value for name, value in vars(settings).items() if value and name != "flags"}
    with bwkopt.Agent(store=store) as agent:
        agent.extend_calendar({"file": table, **given})
        rows = agent._read(lambda session: len(session.scenario.document["calendar"]))
        print(f"The calendar has {rows:,} rows, and the horizon is {agent.status().horizon:,}.")


@app.command()
def pause(store: StorePath, arm: ArmName) -> None:
    """Stop offering an arm or a product for now."""
    with bwkopt.Agent(store=store) as agent:
        agent.pause(arm)


@app.command()
def resume(store: StorePath, arm: ArmName) -> None:
    """Offer again what was paused."""
    with bwkopt.Agent(store=store) as agent:
        agent.resume(arm)


@app.command()
def retire(store: StorePath, arm: ArmName) -> None:
    """Stop offering an arm or a product for good."""
    with bwkopt.Agent(store=store) as agent:
        agent.retire(arm)


@app.command()
def revise(
    store: StorePath, scenario: options.ScenarioName, overrides: options.Overrides = None
) -> None:
    """Adopt an edited scenario's arms, resources, costs and ranges."""

    with bwkopt.Agent(store=store) as agent:
        agent.revise(options.load_scenario(scenario, overrides))


@app.command()
def forget(store: StorePath, keep: Annotated[float, typer.Argument(metavar="KEEP")]) -> None:
    """Weigh all that was learnt by KEEP, from 0 to 1."""
    with bwkopt.Agent(store=store) as agent:
        agent.forget(keep)


def table_file(
    path: str | Path,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
    date_order: str | None = None,
) -> "TableFile":
    """Pair a table's path with the flags that say how to read it."""
    from bwkopt.tables import TableSettings
    from bwkopt.tables.sources import TableFile

    return TableFile(
        path, TableSettings(sheet, encoding, delimiter, decimal, date_order, header_row, True)
    )


def _require_new_csv(out: Path, store: Path, force: bool) -> None:
    if out.suffix.lower() != ".csv" or (out.exists() and out.samefile(store)):
        raise InputError(f"--out {out}: it writes CSV. Name a new .csv file.")
    if out.exists() and not force:
        raise InputError(f"{out} exists already. Name another file, or replace it with --force.")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: its folder does not exist.")


def _features(pairs: list[str] | None) -> dict[str, str] | None:
    features: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or name in features:
            raise InputError(f"--context {pair}: give each feature once, as in weekend=1.")
        features[name] = value
    return features or None


def _amounts(flag: str, pairs: list[str] | None) -> Any:
    """NAME=X pairs as a dict, or a lone number as it is."""
    amounts: dict[str, float] = {}
    for pair in pairs or ():
        name, _, text = (part.strip() for part in pair.rpartition("="))
        if name in amounts:
            raise InputError(f"{flag} {pair}: it is given twice. Give the total, once.")
        try:
            amounts[name] = float(text)
        except ValueError:
            raise InputError(f"{flag} {pair}: write NAME=NUMBER, as in dress=2.") from None
    return amounts[""] if list(amounts) == [""] else amounts or None
