"""The sets over which the option LP and the pricing problem are declared, in either language."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple


class OptionSets(NamedTuple):
    """The structure of described arms. An option is a product at a price in some units."""

    choices: Mapping[Any, Sequence[Hashable]]
    """Each product's options."""
    resources: Sequence[Hashable]
    """All but time."""
    needs: Mapping[Any, Sequence[Hashable]]
    """The resources that each option may use."""
    on_sale: Mapping[Any, Sequence[Hashable]]
    """Each period's products. A period is a stretch of the horizon in which none expires."""
    required: Sequence[Hashable]
    """The products that an arm may have to hold."""
    has_capacity: bool
    has_min_fill: bool
    groups: Sequence[tuple[Sequence[Hashable], float]] = ()
    """For the pricing problem: sets of options, each with the most of them that an arm may hold.
    They state `max_products` and `price_order`."""

    @property
    def slots(self) -> list[tuple[Hashable, Hashable]]:
        """Each period with each of its products."""
        return [(p, j) for p, products in self.on_sale.items() for j in products]

    @property
    def columns(self) -> list[tuple[Hashable, Hashable]]:
        """Each period with each of its products' options."""
        return [(p, o) for p, j in self.slots for o in self.choices[j]]

    @property
    def pairs(self) -> list[tuple[Hashable, Hashable]]:
        """Each option with each resource that it may use."""
        return [(o, i) for o, resources in self.needs.items() for i in resources]
