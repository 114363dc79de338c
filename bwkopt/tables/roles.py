"""Find a table's columns by what they hold, whatever the user's system calls them.

Calibration, back-tests and live outcome tables share the headers and the yes/no words here.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from bwkopt.errors import InputError, suggest
from bwkopt.tables.dates import is_date_or_period
from bwkopt.tables.numbers import parse_number
from bwkopt.tables.table import InputColumn, InputTable, UnreadableColumn, header_key

AD = "ad ad_name advertiser ad_id advertiser_id campaign campaign_id item item_id creative"
CLICKS = "click clicks clicked"
MARKET_PRICE = "market_price pay_price paying_price clearing_price winning_price price_paid paid"
UNITS = "units units_sold quantity qty quantity_sold qty_sold sold kg_sold"
VAGUE_UNITS = ("demand", "volume")
"""Headers of units that often hold something else, such as a forecast or a bottle's size."""

SAMPLE = 50
"""The distinct cells by which a column's content is judged."""

_YES = "yes y true t ja oui sí si wahr accepted won"
_NO = "no n false f nein non falsch declined rejected refused lost"
YES_NO = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)

_DECORATION = re.compile(r"[(\[][^%\d()\[\]]*[)\]]|[.?:#$€£¥]")
"""A unit in brackets, and punctuation. "(%)" and "(000)" stay: they change what a figure means."""


Content = Literal["names", "dates", "numbers", "money", "units"]
"""What a role's cells hold. `units` are numbers that a row of totals adds up."""


@dataclass(frozen=True)
class Role:
    """What a column holds, with the headers that it is recognised by."""

    name: str
    aliases: str = ""
    """The headers, likeliest first, with spaces between them. `name` is first unless listed."""
    required: bool = True
    holds: Content | None = None
    """A guess at an optional role is passed over unless most of its cells are of this sort."""
    weak: str = ""
    """Headers that often mean something else. They are tried after every role's aliases."""
    pattern: str = ""
    """A regular expression for a header's words. Last of all, a sole match is taken."""
    replaces: str = ""
    """A required role that this one can stand in for."""
    may_control: bool = False
    """Whether its column may also be one that the user names as a control."""

    @property
    def headers(self) -> list[str]:
        """All of the role's headers, likeliest first."""
        aliases = self.aliases.split()
        return aliases if self.name in aliases else [self.name, *aliases]


SALES = Role("sales", f"sales {CLICKS} units units_sold sold {UNITS} demand volume", required=False)
"""The quantity of an arm that offers one product, in a log or a table of outcomes."""


def bare_header(header: str) -> str:
    """Return a header's key without its unit and punctuation: "Price (€)" gives "price"."""
    return header_key(_DECORATION.sub("", header))


def header_words(header: str) -> str:
    """Return a header as small words with single spaces: "UnitPrice_2" gives "unit price 2"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[0-9]|[A-Z][a-z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def may_have_role(header: str, roles: Sequence[Role]) -> bool:
    """Return whether a header is one that any of the roles could be recognised by."""
    key, words = bare_header(header), header_words(header)
    return any(
        key in map(header_key, [*role.headers, *role.weak.split()])
        or (role.pattern and re.fullmatch(role.pattern, words))
        for role in roles
    )


def require_roles(roles: Sequence[Role], named: Mapping[str, str]) -> None:
    """Raise `InputError` unless each header that the user named is for one of the roles."""
    names = [role.name for role in roles]
    if unknown := [name for name in named if name not in names]:
        raise InputError(
            *(f"--column: {name!r} is not a role. {suggest(str(name), names)}" for name in unknown)
        )


def find_columns(
    table: InputTable, roles: Sequence[Role], named: Mapping[str, str], reserved: Iterable[str] = ()
) -> dict[str, InputColumn]:
    """Return the column of each role that has one, or raise `InputError` for all that are missing.

    A header in `named` comes first, and an empty one says that the role has no column. Then come
    the aliases, decorated ones such as "Accepted?", the weak ones and the patterns. `reserved`
    names columns that must exist, and that take a role only if it `may_control`.
    """
    asked = [*filter(None, map(str, named.values())), *reserved]
    errors = [
        f"{table.file}: there is no column {header!r}. {suggest(header, table.headers)}"
        for header in asked
        if not table.find(header)
    ]
    found = {name: column for name, header in named.items() if (column := table.find(str(header)))}
    controls = set(map(table.find, reserved))
    for search in (_exact, _decorated, _weak, _by_pattern):
        for role in roles:
            if role.name not in found and role.name not in named:
                taken = {*found.values(), *(() if role.may_control else controls)}
                free = [column for column in table.columns if column not in taken]
                is_sure = role.required and search in (_exact, _decorated)
                for column in search(role, free):
                    if is_sure or _fits(role, column):
                        found[role.name] = column
                        break
    found = {role.name: found[role.name] for role in roles if role.name in found}
    covered = {*found, *filter(named.get, named), *(r.replaces for r in roles if r.name in found)}
    errors += [
        f"{table.file}: no column is known to hold the {role.name}. Name it with "
        f"--column {role.name}=HEADER. {suggest(role.name, table.headers)}"
        for role in roles
        if role.required and role.name not in covered
    ]
    if not len(table):
        errors.append(f"{table.file}: there are no rows under the header. Add some.")
    if errors:
        raise InputError(*errors)
    return found


def _exact(role: Role, columns: list[InputColumn]) -> list[InputColumn]:
    return [
        column
        for header in role.headers
        for column in sorted(columns, key=lambda column: column.header != header)
        if header_key(column.header) == header_key(header)
    ]


def _decorated(role: Role, columns: list[InputColumn]) -> list[InputColumn]:
    return _sole_matches(role.headers, columns)


def _weak(role: Role, columns: list[InputColumn]) -> list[InputColumn]:
    return _sole_matches(role.weak.split(), columns)


def _sole_matches(headers: list[str], columns: list[InputColumn]) -> list[InputColumn]:
    """For each header, the column that has it with any unit or punctuation, if only one has."""
    keys = [bare_header(column.header) for column in columns]
    return [columns[keys.index(key)] for key in map(header_key, headers) if keys.count(key) == 1]


def _by_pattern(role: Role, columns: list[InputColumn]) -> list[InputColumn]:
    matches = [c for c in columns if re.fullmatch(role.pattern, header_words(c.header))]
    matches = [column for column in matches if role.pattern and _fits(role, column)]
    return matches if len(matches) == 1 else []


def _fits(role: Role, column: InputColumn) -> bool:
    if role.holds is None or isinstance(column, UnreadableColumn):
        return True
    sample = list(islice((label for label in column.labels if label.strip("-–— ")), SAMPLE))
    if role.holds == "names":
        return bool(sample)
    test = is_date_or_period if role.holds == "dates" else is_figure
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


def is_figure(label: str) -> bool:
    """Return whether a cell is a number with either decimal mark, or a word for yes or no."""
    return label.casefold() in YES_NO or any(math.isfinite(parse_number(label, m)) for m in ".,")


def is_flag(column: InputColumn) -> bool:
    """Return whether a column holds nothing but yes and no, as words or as 1 and 0."""
    return {label.casefold() for label in column.labels} <= {*YES_NO, "", "0", "1"}


def with_yes_no(column: InputColumn) -> InputColumn:
    """Return a copy of the column in which the words for yes and no are the numbers 1 and 0."""
    answers = np.array([YES_NO.get(label.casefold(), np.nan) for label in column.labels])
    stored = np.where(np.isnan(answers), column.stored, answers)
    return InputColumn(column.header, column.codes, column.labels, stored)
