"""The types that scenario fields are declared with, and what a declaration says of a field."""

from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from bwkopt.core import limits


def _not_tiny(amount: float) -> float:
    if 0 < abs(amount) < limits.SMALLEST_AMOUNT:
        raise ValueError(f"is under {limits.SMALLEST_AMOUNT:g}. Use 0, or a smaller unit.")
    return amount


def whole(value: Any) -> Any:
    """A whole number as an `int`, however it was written."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


_LARGEST = limits.LARGEST_AMOUNT
Number = Annotated[float, Field(strict=True, ge=-_LARGEST, le=_LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=_LARGEST)]
Amount = Annotated[NonNegative, AfterValidator(_not_tiny)]
Positive = Annotated[float, Field(strict=True, gt=0, le=_LARGEST), AfterValidator(_not_tiny)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Error = Annotated[float, Field(strict=True, ge=0, le=10)]
"""The standard deviation of a logarithm."""
Rounds = Annotated[int, Field(strict=True, ge=1, le=limits.ROUNDS), BeforeValidator(whole)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**6), BeforeValidator(whole)]
Name = Annotated[str, Field(min_length=1)]

ONE_OR_MORE = BeforeValidator(_listed)
"""Lets a list of one number be written as that number."""

SCALED = "scaled"
"""Marks a field that `--scale` multiplies."""


@dataclass(frozen=True)
class NameIn:
    """Marks a field whose value, or whose keys, must be names in another table."""

    table: str


class FieldGroup(BaseModel):
    """A group of fields: a scenario, a row of one of its tables, or an inline group."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


@dataclass(frozen=True)
class Shape:
    """What a field holds: `item` alone, in a `list`, or in a `dict` by name."""

    container: type | None
    item: type
    choices: tuple[Any, ...]
    names_in: str | None
    scaled: bool

    @property
    def record(self) -> type[FieldGroup] | None:
        """The class of the field's rows or inline group, or None for plain values."""
        return self.item if issubclass(self.item, FieldGroup) else None

    @property
    def is_table(self) -> bool:
        """Whether the field is a list of rows."""
        return self.container is list and self.record is not None


def has_any_columns(record: type[FieldGroup]) -> bool:
    """Whether the user names the columns of a table with these rows, as of a calendar."""
    return record.model_config.get("extra") == "allow"


def _bare(annotation: Any) -> Any:
    """The annotation without its constraints and its `| None`."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = next(part for part in get_args(annotation) if part is not NoneType)
    return annotation


@cache
def shapes(record: type[FieldGroup]) -> dict[str, Shape]:
    """Return the shape of each field of a group, by name."""
    found = {}
    for name, field in record.model_fields.items():
        item, container = _bare(field.annotation), None
        if get_origin(item) in (list, dict):
            item, container = _bare(get_args(item)[-1]), get_origin(item)
        choices = get_args(item) if get_origin(item) is Literal else ()
        found[name] = Shape(
            container,
            type(choices[0]) if choices else item,
            choices,
            next((mark.table for mark in field.metadata if isinstance(mark, NameIn)), None),
            SCALED in field.metadata,
        )
    return found
