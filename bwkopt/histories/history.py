"""A history's columns by role, checked cell by cell, with a record of all that is done to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bwkopt.core import limits
from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.errors import InputError, suggest
from bwkopt.formatting import quoted
from bwkopt.tables import InputColumn, InputTable
from bwkopt.tables.roles import Role, with_yes_no

REASONS = {
    "total": "that is a total|that are totals",
    "heading": "that is a heading or a footnote|that are headings or footnotes",
    "filtered": "that --where leaves out",
    "cancelled": "that was cancelled|that were cancelled",
    "no name": "without a product",
    "no date": "without a date",
    "no units": "without units",
    "no price": "without a price above 0",
    "no night": "without a night or a room",
    "no rate": "without a rate above 0",
    "return": "return, netted against its sale|returns, netted against their sales",
    "unmatched return": "return of no earlier sale|returns of no earlier sale",
    "no purchase": "that stands for buying nothing|that stand for buying nothing",
    "no choice": "of an occasion with no purchase|of occasions with no purchase",
    "not kept": "of names that the scenario does not keep",
}
"""Why rows are left out: the keys of `left_out`, with the words for one row and for several."""


class Coding(NamedTuple):
    """What a shaped column's numbers stand for: places in `labels`, or else values / `scale`."""

    labels: Sequence[str] = ()
    numbers: Floats | None = None
    """By label, where all are figures."""
    scale: float = 1.0


@dataclass
class History:
    """A table of past data, with its columns by role.

    Each method that reads a column adds its errors to `problems`, and `check` raises them all.
    """

    table: InputTable
    roles: Sequence[Role]
    columns: dict[str, InputColumn]
    controls: list[InputColumn]
    named: Mapping[str, str]
    """The headers that the user gave, by role."""
    rows: int
    """How many rows the file has."""
    left_out: dict[str, int] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    """What was done to the rows, in order."""
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    explained_headers: list[str] = field(default_factory=list)
    """The headers of columns that have no role, but were read, so no warning calls them unused."""
    all_dates: InputColumn | None = None
    """The dates before any product was filtered out, since they show when the shop traded."""
    codings: dict[str, Coding] = field(default_factory=dict)
    """For the store and each control of shaped sales, by the name of its column there."""

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def first(self, *roles: str) -> str | None:
        """Choose among roles that tell the same thing: a named one, or else the first that is here.

        The others' columns then count as unused.
        """
        present = sorted(
            (role for role in roles if role in self), key=lambda r: r not in self.named
        )
        for role in present[1:]:
            del self.columns[role]
        return present[0] if present else None

    def holding(self, *contents: str) -> list[str]:
        """The roles that are here and hold any of these contents."""
        return [role.name for role in self.roles if role.holds in contents and role.name in self]

    def spare_columns(self) -> list[InputColumn]:
        """The readable columns that have no role and are no control."""
        used = {column.header for column in (*self.columns.values(), *self.controls)}
        return [c for c in self.table.columns if c.header not in used and type(c) is InputColumn]

    def note(self, step: str, *, warn: bool = False) -> None:
        """Record a step. One that rests on a guess is also a warning."""
        self.steps.append(step)
        self.warnings += [step] * warn

    def replace_column(self, old: InputColumn, new: InputColumn) -> None:
        """Put a column in the place of another, in the table and in any role."""
        columns = tuple(new if column is old else column for column in self.table.columns)
        self.table = replace(self.table, columns=columns)
        self.columns = {role: new if c is old else c for role, c in self.columns.items()}
        self.controls = [new if column is old else column for column in self.controls]

    def leave_out(self, rows: Flags, reason: str) -> Flags:
        """Drop rows from every column, count them, and return which rows are kept."""
        rows = np.asarray(rows)
        if count := int(rows.sum()):
            self.left_out[reason] = self.left_out.get(reason, 0) + count
            if count == len(self):
                raise self.error(f"no row is left. Left out: {counted(self.left_out)}.")
            kept = np.flatnonzero(~rows)
            for column in dict.fromkeys([*self.table.columns, *self.columns.values()]):
                self.replace_column(column, column.take(kept))
            self.table = replace(self.table, rows=self.table.rows[kept])
        return ~rows

    def check(self) -> None:
        """Raise `InputError` if any error has been found."""
        if self.problems:
            raise InputError(*self.problems)

    def error(self, message: str) -> InputError:
        """Return an `InputError` with the errors so far and this one."""
        return InputError(*self.problems, f"{self.table.file}: {message}")

    def refuse(self, role: str, bad: Flags, message: str) -> None:
        """Add an error for each `bad` cell of the role's column."""
        self.problems += self.table.cell_errors(self.columns[role], bad, message)

    def numbers(self, role: str, *, required: bool = True) -> Floats:
        """Read the role's column as numbers within the size limits."""
        values = self.table.numbers(self.columns[role], self.problems, required=required)
        size = np.abs(values)
        extreme = (size > limits.LARGEST_AMOUNT) | ((size > 0) & (size < limits.SMALLEST_AMOUNT))
        self.refuse(role, extreme, "is too far from 1 to work with. Use another unit.")
        return values

    def amounts(self, role: str, *, required: bool = True) -> Floats:
        """Read the role's column as numbers that are not negative."""
        values = self.numbers(role, required=required)
        self.refuse(role, values < 0, "is negative. Correct it, or delete the row.")
        return values

    def counts(self, role: str, *, empty: float | None = None) -> Floats:
        """Whole numbers, for which yes and no stand as 1 and 0. Without the column, all are 1.

        An empty cell is an error, unless `empty` says what it stands for.
        """
        if role not in self:
            return np.ones(len(self))
        self.replace_column(self.columns[role], with_yes_no(self.columns[role]))
        values = self.amounts(role, required=empty is None)
        if empty is not None:
            values[self.columns[role].empty()] = empty
        self.refuse(role, values % 1 > 0, "is not a whole number. Give a count, or yes or no.")
        return values

    def successes(self, role: str, trials: Floats) -> Floats:
        """How many of each row's `count` trials succeeded."""
        values = self.counts(role)
        more = "is more than the row's count. Correct one of them."
        if "count" not in self:
            more = "is more than 1. If a row stands for many, name its --column count=HEADER."
        self.refuse(role, values > trials, more)
        return values

    def dates(self, role: str) -> NDArray[np.datetime64]:
        """Read the role's column as days."""
        return self.table.dates(self.columns[role], self.problems)

    def groups(self, role: str, only: Sequence[str] = ()) -> dict[str, Ints]:
        """The rows of each name, in order of name. Without the column, all rows are one group."""
        if role not in self:
            if len(self.table.headers) > len({*self.columns.values(), *self.controls}):
                self.warnings.append(
                    f"{self.table.file}: all rows are taken for one {role}. If they are not, "
                    f"name the column with --column {role}=HEADER."
                )
            groups = {role: np.arange(len(self))}
        else:
            column = self.columns[role]
            self.refuse(role, column.empty(), "is empty. Give a name, or delete the row.")
            codes, names = distinct(column)
            order = np.argsort(codes, kind="stable")
            rows = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
            groups = {names[codes[part[0]]]: part for part in rows}
        keys, wanted = set(map(name_key, groups)), set(map(name_key, only))
        self.problems += [
            f"{self.table.file}: there is no {role} {name!r}. {suggest(name, groups)}"
            for name in only
            if name_key(name) not in keys
        ]
        return self.kept(groups, [name for name in groups if not only or name_key(name) in wanted])

    def kept(self, groups: dict[str, Ints], names: Sequence[str]) -> dict[str, Ints]:
        """The groups of these names, in order of name. The others' rows count as left out."""
        if count := sum(len(groups[name]) for name in groups.keys() - set(names)):
            self.left_out["not kept"] = self.left_out.get("not kept", 0) + count
        return {name: groups[name] for name in sorted(names)}

    def largest(
        self, groups: dict[str, Ints], sizes: Floats, most: int, what: str
    ) -> dict[str, Ints]:
        """The `most` groups whose `sizes` add up highest, with a warning if that leaves any out."""
        ranked = sorted(groups, key=lambda name: -sizes[groups[name]].sum())
        if len(ranked) > most:
            self.warnings.append(
                f"{self.table.file}: the scenario keeps the {most} {what}, and leaves out "
                f"{quoted(ranked[most:])}. Choose others with --only NAME."
            )
        return self.kept(groups, ranked[:most])


def distinct(column: InputColumn) -> tuple[Ints, list[str]]:
    """A code for each row and the text of each code, with cells that differ in padding as one."""
    names = {label: code for code, label in enumerate(dict.fromkeys(column.labels))}
    return np.array([names[label] for label in column.labels])[column.codes], list(names)


def by_label(column: InputColumn, values: Sequence[bool]) -> Flags:
    """Spread a flag for each label over the rows."""
    return np.array(values, dtype=bool)[column.codes]


def name_key(name: str) -> str:
    """What is left of a name without case and spaces."""
    return "".join(name.casefold().split())


def counted(left_out: Mapping[str, int]) -> str:
    """Word the rows that were left out: "2 that are totals; 5 that were cancelled"."""
    words = {why: REASONS[why].split("|")[-(count > 1)] for why, count in left_out.items()}
    return "; ".join(f"{count:,} {words[why]}" for why, count in left_out.items())
