"""From scenario files, tables and arrays to a `Scenario`."""

import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bwkopt import progress
from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError, shown
from bwkopt.loading.arrays import array_fields
from bwkopt.loading.building import build
from bwkopt.loading.calendars import require_continuation
from bwkopt.loading.error_list import Origin
from bwkopt.loading.files import locate, read_document
from bwkopt.loading.overrides import override, parse_overrides
from bwkopt.loading.schema import FORMAT
from bwkopt.loading.table_files import read_tables
from bwkopt.loading.validation import kind_of
from bwkopt.tables.rows import grouped, plain

__all__ = [
    "from_arrays",
    "from_document",
    "from_tables",
    "load",
    "parse_overrides",
    "with_arm",
    "with_product",
    "with_rounds",
]

DEMAND_FIGURES = {"mean_demand", "curve", "valuation", "histogram"}


@progress.step("Reading the scenario")
def load(
    source: str | os.PathLike[str] | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    scale: float = 1.0,
) -> Scenario:
    """Read a scenario from a file, or a shipped one by name.

    Parameters
    ----------
    source : str, path or Scenario
        A TOML file or its folder, a shipped scenario's name, or a Topaloglu benchmark file.
        A `Scenario` is rebuilt with the changes below.
    overrides : mapping, optional
        Fields to set, as in `{"resources.stock.budget": 5000}`. None removes a field.
    scale : float, default 1
        Multiplies the horizon, the budgets and the deliveries, after the overrides. Each row of a
        calendar, and each batch, then lasts that many times as long.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        With every error that was found, each with its file, row and key.

    Examples
    --------
    >>> import bwkopt
    >>> bwkopt.load("cash-offers", overrides={"horizon": 500}, scale=2).problem.horizon
    1000
    """
    if isinstance(source, Scenario):
        if not overrides and scale == 1:
            return source
        document, origin, folder = plain(source.document), Origin(source.name), Path()
    elif isinstance(source, str | os.PathLike):
        path = locate(source)
        document, origin, folder = read_document(path), Origin(str(path)), path.parent
    else:
        raise InputError(f"{shown(source)} is no scenario. Give a file's path, or a shipped name.")
    kind = kind_of(document, origin.file)
    overrides = overrides or {}
    for key in overrides:  # The file of a table that is replaced need not exist.
        document.pop(key, None)
    read_tables(document, kind, folder, origin)
    for key, value in overrides.items():
        try:
            override(kind, document, str(key), plain(value))
        except InputError as error:
            origin.problems.append(f"{origin.file}, --set {key}: {error}")
        origin.rows.pop(key, None)
        read_tables(document, kind, Path(), origin)
    return build(document, origin, scale)


def from_document(document: Mapping[str, Any]) -> Scenario:
    """Rebuild a scenario from its `document`. No file is read."""
    if not isinstance(document, Mapping):
        raise InputError(f"{shown(document)} is not a scenario's document. Give a dict of fields.")
    name = document.get("name")
    return build(plain(document), Origin(name if isinstance(name, str) else "scenario"))


def with_arm(scenario: Scenario, row: Mapping[str, Any]) -> Scenario:
    """Rebuild a scenario with one more row in the table that makes its arms."""
    document, added = plain(scenario.document), grouped(plain(row))
    table = "arms" if document.get("arms") else scenario.traits.arm_table
    for key, values in scenario.traits.arm_lists:
        if set(added) == {key}:
            table, added = values, added[key]
            break
    return from_document(document | {table: [*document.get(table, []), added]})


def with_product(scenario: Scenario, row: Mapping[str, Any]) -> Scenario:
    """Rebuild a scenario with one more product. If that has no demand figures, the others' go."""
    document, added = plain(scenario.document), grouped(plain(row))
    if "products" not in document:
        raise InputError(f"the kind {scenario.kind!r} has no table of products. Add an arm.")
    document["products"].append(added)
    families = {
        p["name"]: p.get("demand", document.get("demand")) for p in document["products"][:-1]
    }
    if (
        not added.keys() & DEMAND_FIGURES
        and added.get("demand", document.get("demand")) != "certain"
    ):
        for each in chain(*(document.get(table, ()) for table in ("products", "offers", "arms"))):
            if families.get(each.get("product", each.get("name"))) != "certain":
                for key in DEMAND_FIGURES:
                    each.pop(key, None)
    return from_document(document)


def with_rounds(scenario: Scenario, table: Any) -> Scenario:
    """Rebuild a scenario with more rows at the end of its calendar."""
    document, origin = plain(scenario.document), Origin(scenario.name)
    if not (old := document.get("calendar")):
        raise InputError(f"{scenario.name!r} has no calendar to extend. Revise it to have one.")
    document["calendar"] = plain(table)
    read_tables(document, kind_of(document, origin.file), Path(), origin)
    if origin.problems or not (isinstance(rows := document["calendar"], list) and rows):
        raise InputError(*origin.problems or [f"calendar: {shown(table)} has no rows. Give some."])
    places = origin.rows.get("calendar") or [f"new row {n + 1}" for n in range(len(rows))]
    origin.rows["calendar"] = [f"calendar row {n + 1}" for n in range(len(old))] + places
    require_continuation(old, rows, places[0])
    return build(document | {"calendar": old + rows}, origin)


def from_tables(kind: str, **fields: Any) -> Scenario:
    """Build a scenario from the fields that its file would have.

    Parameters
    ----------
    kind : str
        The kind of scenario, such as "pricing", which decides the other fields.
    **fields
        The fields in the scenario reference. A table is a DataFrame, a list of dicts or a path.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.from_tables(
    ...     "pricing",
    ...     horizon=500,
    ...     resources=[{"name": "jars", "budget": 150}],
    ...     products=[{"name": "jam", "uses": {"jars": 1}, "prices": [3, 4]}],
    ... )
    >>> scenario.problem.arms
    ('jam at 3', 'jam at 4')
    """
    document = {"format": FORMAT, "kind": kind}
    for key, value in plain(fields).items():
        document[key] = list(map(grouped, value)) if isinstance(value, list) else value
    origin = Origin("from_tables")
    read_tables(document, kind_of(document, origin.file), Path(), origin)
    return build(document, origin)


def from_arrays(
    rewards: ArrayLike,
    uses: ArrayLike,
    budgets: ArrayLike,
    *,
    horizon: int | None = None,
    deterministic: bool | Sequence[bool] = False,
    arms: Sequence[str] | None = None,
    resources: Sequence[str] | None = None,
    on_stockout: str = "continue",
    name: str = "scenario",
) -> Scenario:
    """Build a scenario whose rewards and uses are independent Bernoulli draws with given means.

    Parameters
    ----------
    rewards : array_like, shape (arms,)
        Each arm's mean reward, the paper's μʳ.
    uses : array_like, shape (resources, arms)
        Each arm's mean use of each resource, the paper's μᶜ.
    budgets : array_like, shape (resources,)
        How much there is of each resource.
    horizon : int, optional
        The number of rounds. It adds the resource `time`.
    deterministic : bool or sequence of bool, default False
        For all resources or for each: whether its use is known, and so may be any amount.
    arms, resources : sequence of str, optional
        The names, which are otherwise "arm 1", "resource 1" and so on.
    on_stockout : {"continue", "stop", "reserve"}, default "continue"
        What happens at the end of a budget, as in the scenario reference.
    name : str, default "scenario"
        The title in results.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.from_arrays([0.9, 0.3], [[0.8, 0.1]], [40], horizon=100)
    >>> scenario.problem.resources
    ('resource 1', 'time')
    """
    document = {
        "format": FORMAT,
        "kind": "custom",
        **plain({"name": name, "horizon": horizon, "on_stockout": on_stockout}),
        **array_fields(rewards, uses, budgets, deterministic, arms, resources),
    }
    return build(document, Origin("from_arrays"))
