"""Arguments and options that several commands share, and their reading."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from bwkopt.errors import InputError

if TYPE_CHECKING:
    from bwkopt.core.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a shipped scenario's name.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a field: resources.stock.budget=5000."
    ),
]
Scale = Annotated[float, typer.Option(metavar="X", help="Multiply the horizon and all budgets.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Engine = Annotated[str, typer.Option(metavar="E", help="pyomo, cvxpy or warm.")]
Model = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:FUNCTION", help="A function that adds constraints to the model."),
]
Seed = Annotated[int, typer.Option(metavar="S", help="Fixes every figure but the timings.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Keep these rows. !=, >= and <= work too."),
]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd.")]


def option(metavar: str, text: str) -> Any:
    """A Typer option that does not show its default."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


def load_scenario(name: str, overrides: list[str] | None, scale: float = 1.0) -> "Scenario":
    """Load a scenario with the `--set` and `--scale` of a command."""
    from bwkopt.loading import load, parse_overrides

    return load(name, overrides=parse_overrides(overrides), scale=scale)


def extended_model(scenario: "Scenario", spec: str | None, engine: str = "pyomo") -> Any:
    """What the function of `--model` returns, or the declared model if it changes that in place."""
    if not spec:
        return None
    from bwkopt import declare
    from bwkopt.user_code import definition

    path, _, name = spec.rpartition(":")
    if not path.endswith(".py"):
        raise InputError(f"--model {spec}: write FILE.py:FUNCTION, as in rules.py:extend.")
    returned = definition(path, name, "model")(declared := declare(scenario, engine))
    return declared if returned is None else returned


def with_model(scenario: "Scenario", spec: str | None, engine: str = "pyomo") -> "Scenario":
    """The scenario with the constraints that `--model` adds, in the engine's language."""
    from bwkopt.loading import extending

    return extending.with_model(scenario, extended_model(scenario, spec, engine))


def column_pairs(pairs: list[str] | None, example: str) -> list[list[str]]:
    """The role and the header of each `--column`."""
    if bad := [pair for pair in pairs or () if "=" not in pair]:
        raise InputError(*(f"--column {pair}: write ROLE=HEADER, as in {example}." for pair in bad))
    return [pair.split("=", 1) for pair in pairs or ()]
