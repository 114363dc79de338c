"""The scenario reference, written from the schemas: `python -m bwkopt.loading.reference`."""

import json
import sys
from collections.abc import Iterable, Iterator
from typing import get_origin

from pydantic.fields import FieldInfo

from bwkopt.core import limits
from bwkopt.loading.fields import FieldGroup, Shape, shapes
from bwkopt.loading.kinds import KINDS
from bwkopt.loading.schema import Document

_INTRODUCTION = """\
# Scenario reference

<!-- Generated: python -m bwkopt.loading.reference > docs/scenario-reference.md -->

Every field of every kind of scenario. [Scenarios](scenarios.md) has an example of each.
A *table* is a list of rows, or the path of a [file](tables.md). In such a file, a part of a
field is a column such as `uses.steel` or `curve.slope`. `--scale` multiplies the fields marked
*scaled*.
"""

_WORDS = {str: "text", float: "number", int: "whole number", bool: "true or false"}

_LIMITS = {
    "Bytes in a file": limits.FILE_BYTES,
    "Listed arms": limits.ARMS,
    "Those listed by default where [customers choose](choice.md)": limits.CHOICE_ARMS,
    "Resources of listed arms": limits.RESOURCES,
    "Listed arms × resources": limits.ARM_RESOURCE_PAIRS,
    "Listed arms × products": limits.ARM_ITEMS,
    "Products of [described arms](described-arms.md)": limits.PRODUCTS,
    "Their options, once for each period between expiries or deliveries": limits.OPTIONS,
    "Their resources beyond one for each product": limits.SHARED_RESOURCES,
    "Rows of [constraints](rules.md)": limits.CONSTRAINTS,
    "Segments": limits.SEGMENTS,
    "Periods × segments": limits.RATES,
    "Rounds": limits.ROUNDS,
    "Rounds with deliveries, salvage values or batches": limits.SCHEDULED_ROUNDS,
    "Rows of a [calendar](calendar.md)": limits.CALENDAR_ROWS,
    "Such rounds × features, × products or × resources": limits.CALENDAR_CELLS,
    "Arms that are listed by default with a calendar": limits.CALENDAR_ARMS,
    "Values in all distributions together": limits.DISTRIBUTION_VALUES,
}


def reference() -> str:
    """The page, in Markdown."""
    common = list(Document.model_fields)
    sections = [_INTRODUCTION, "## Every kind\n", *_fields(Document, common, "every kind")]
    for name, kind in KINDS.items():
        own = [key for key in kind.model_fields if key not in common]
        sections += [f"## {name}\n", f"{kind.__doc__}\n", *_fields(kind, own, name)]
    for group in dict.fromkeys(group for kind in KINDS.values() for group in _groups(kind)):
        sections += [f"## {group.__name__}\n", f"{group.__doc__}\n"]
        sections += _fields(group, group.model_fields, group.__name__)
    sizes = "".join(f"| {what} | {limit:,} |\n" for what, limit in _LIMITS.items())
    sections += [
        "## Limits\n",
        f"| What | At most |\n| --- | ---: |\n{sizes}",
        f"No number may be over {limits.LARGEST_AMOUNT:g}. A price, cost, budget or use is 0, or "
        f"else at least {limits.SMALLEST_AMOUNT:g}.\n",
    ]
    return "\n".join(sections)


def _groups(record: type[FieldGroup]) -> Iterator[type[FieldGroup]]:
    """The records that stand inline in a field, at any depth."""
    for shape in shapes(record).values():
        if shape.record:
            yield from _groups(shape.record) if shape.is_table else [shape.record]


def _fields(record: type[FieldGroup], keys: Iterable[str], owner: str) -> Iterator[str]:
    """A table of these fields, the required ones first, and then one for each of their tables."""
    fields, declared = record.model_fields, shapes(record)
    keys = sorted(keys, key=lambda key: not fields[key].is_required())
    rows = [
        f"| `{key}` | {_holds(declared[key])} | {_default(fields[key])} | "
        f"{' '.join((fields[key].description or '').split())} |\n"
        for key in keys
    ]
    yield "| Field | Holds | Default | Meaning |\n| --- | --- | --- | --- |\n" + "".join(rows)
    for key in keys:
        if declared[key].is_table and (row := declared[key].record):
            yield f"### {owner}: {key}\n"
            yield from _fields(row, row.model_fields, f"{owner}: {key}")


def _holds(shape: Shape) -> str:
    if shape.record:
        name = shape.record.__name__
        return "table" if shape.is_table else f"[{name}](#{name.lower()})"
    if shape.choices:
        return ", ".join(f"`{choice}`" for choice in shape.choices)
    if shape.container is dict:
        return "numbers by name" + f" in `{shape.names_in}`" * bool(shape.names_in)
    if shape.names_in:
        return f"a name in `{shape.names_in}`"
    if shape.container:
        return (
            "lists of texts"
            if get_origin(shape.item)
            else "texts"
            if shape.item is str
            else "numbers"
        )
    return _WORDS.get(shape.item, "whole number or text") + ", scaled" * shape.scaled


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    simple = isinstance(field.default, str | int | float) and field.default != ""
    return f"`{json.dumps(field.default)}`" if simple else ""


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
