"""A product's own stock, which price lists and shelves declare in the product's row."""

from collections.abc import Sequence
from typing import Annotated, Self, TypeVar

from pydantic import model_validator

from bwkopt.core.assembly import Resource
from bwkopt.loading.fields import SCALED, Amount
from bwkopt.loading.products import ProductRow


class SuppliedRow(ProductRow):
    """A product that may have a stock of its own."""

    supply: Annotated[Amount | None, SCALED] = None
    """The units that there are for the whole run: a resource with the product's name."""
    unit: str = ""
    """What the supply is counted in."""
    salvage: Amount = 0
    """What a unit of the supply that is left at the end is worth."""

    @model_validator(mode="after")
    def _require_supply(self) -> Self:
        if self.salvage and self.supply is None:
            raise ValueError(
                "has a `salvage` but no `supply`. Give it one, or move it to a resource."
            )
        return self


Row = TypeVar("Row", bound=SuppliedRow)


def using_supplies(rows: Sequence[Row]) -> list[Row]:
    """The products, each with a unit of its own supply among its `uses`."""
    return [
        row if row.supply is None else row.model_copy(update={"uses": row.uses | {row.name: 1}})
        for row in rows
    ]


def supplies_of(rows: Sequence[SuppliedRow]) -> list[Resource]:
    """A resource for each product that has a supply."""
    return [
        Resource(row.name, row.supply, salvage=row.salvage)
        for row in rows
        if row.supply is not None
    ]


def supply_units(rows: Sequence[SuppliedRow]) -> dict[str, str]:
    """What each supply is counted in."""
    return {row.name: row.unit for row in rows}
