"""The fields that change a scenario from round to round."""

import math
import warnings
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, model_validator

from bwkopt.core import limits
from bwkopt.core.assembly import Resource
from bwkopt.core.calendar import DATE
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.loading.fields import (
    SCALED,
    Amount,
    FieldGroup,
    Name,
    NameIn,
    NonNegative,
    Number,
    Positive,
    Rounds,
)
from bwkopt.loading.schema import ResourceRow

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


class CalendarRow(FieldGroup):
    """A round's features. Each column other than `date` is one: numbers, or words."""

    model_config = ConfigDict(extra="allow")

    date: str | None = None
    """The round's date. It gives the features `weekday`, `month`, `years` (since the first row),
    and the waves `year_sin1` and `year_cos1` to `year_sin4` and `year_cos4`."""

    @model_validator(mode="before")
    @classmethod
    def _with_dates_as_text(cls, row: Any) -> Any:
        if not isinstance(row, dict):
            return row
        return {
            DATE if str(name).casefold() == DATE else str(name): (
                value.isoformat()[:10] if isinstance(value, date) else value
            )
            for name, value in row.items()
        }


class EffectRow(FieldGroup):
    """How a feature x moves the true demand. Rows that apply to one product add up."""

    feature: Name
    """A column of the calendar, or a feature that its date gives. `promotion` stands for each
    product's own column, such as `promotion.jam`."""
    value: Name | None = None
    """For a column of words: x is 1 in the rounds with this word, and otherwise 0."""
    product: Annotated[Name | None, NameIn("products")] = None
    """The product that it moves, if not all."""
    lift: Number = 0
    """Mean demand is multiplied by exp(`lift` × x)."""
    elasticity: Number = 0
    """And by (price / the product's median price option)^(`elasticity` × x)."""


class DeliveryRow(FieldGroup):
    """Stock that arrives during the horizon."""

    resource: Name
    """A resource, or a product that has a `supply`."""
    round: Rounds
    """The first round in which it can be used."""
    amount: Annotated[Amount, SCALED]
    """What it adds to the budget."""


class ReplayRow(FieldGroup):
    """A product in one round of a history. Without a row, it is not on sale in that round."""

    round: Rounds
    """The round, counted from 1."""
    product: Annotated[Name, NameIn("products")]
    """The product."""
    price: Positive
    """The price that was charged. The policy `as-charged` plays the nearest option."""
    sales: NonNegative
    """The units that were sold."""
    shock: NonNegative = 1
    """A factor on the round's mean demand at every price, which learners are not told."""


class StockRow(ResourceRow):
    """A resource with its budget and its salvage value."""

    salvage: Amount = 0
    """What a unit that is left at the end is worth."""

    def resource(self) -> Resource:
        """The row as a resource for `assemble`."""
        return Resource(self.name, self.budget, salvage=self.salvage)


class Scheduling(FieldGroup):
    """The fields of the kinds whose demand and stock may change from round to round."""

    calendar: list[CalendarRow] = []
    """A row of features for each round. `promotion.jam` is a feature of the product `jam`."""
    calendar_known: bool = True
    """If false, a policy sees a row only when its round comes."""
    effects: list[EffectRow] = []
    """How the features move the true demand. Learners are not told."""
    deliveries: list[DeliveryRow] = []
    """Stock that arrives later than the budgets, which are there from the start."""
    batch: Any = None
    """The number of rounds that are decided together, before any of their outcomes. Or a column of
    the calendar, such as `date`: consecutive rounds with one value in it are then a batch."""
    replay: list[ReplayRow] = []
    """A history that the rounds replay, as `calibrate --replay` writes it."""


def stretch_schedule(document: dict[str, Any], scale: float) -> None:
    """Stretch the calendar, the deliveries' rounds and the batches, as the horizon is stretched."""
    if document.get("replay"):
        raise InputError("scale: a replay holds real rounds, so it cannot be scaled.")
    if rows := document.get("calendar"):
        count = _scaled(len(rows), scale)
        limits.require_at_most("rows of the calendar", count, limits.CALENDAR_ROWS, "Scale less.")
        within = np.full(count, 0.5)
        if count < len(rows):  # Even steps could keep to one weekday.
            within = (within + GOLDEN_RATIO * np.arange(count)) % 1
            text = f"scale: it keeps {count:,} of the calendar's {len(rows):,} rows, as a sample."
            warnings.warn(
                f"{text} Peaks may be missed or overweighted.", BwkoptWarning, stacklevel=2
            )
        places = np.minimum((np.arange(count) + within) / scale, len(rows) - 1).astype(np.int64)
        document["calendar"] = [rows[place] for place in places.tolist()]
    for row in document.get("deliveries", ()):
        row["round"] = math.floor((row["round"] - 1) * scale + 0.5) + 1
    if isinstance(document.get("batch"), int):
        document["batch"] = _scaled(document["batch"], scale)


def _scaled(count: int, scale: float) -> int:
    return max(math.floor(float(f"{count * scale:.15g}") + 0.5), 1)
