"""The sets over which the models of customers' choice are declared, in either language."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple


class ChoiceSets(NamedTuple):
    """Options, and the markets in which their buyers choose by a multinomial logit."""

    choices: Mapping[Any, Sequence[Hashable]]
    """Each product's options."""
    markets: Sequence[Hashable]
    sold_in: Mapping[Any, Sequence[Hashable]]
    """Each option's markets. In the sales-based LP it has one."""
    resources: Sequence[Hashable] = ()
    """All but time."""
    needs: Mapping[Any, Sequence[Hashable]] = {}
    """The resources that a sale of each option uses."""
    has_capacity: bool = False
    has_min_fill: bool = False
    tangents: int = 0
    """The lines, beyond the first, that bound what a capped option earns."""
    groups: Sequence[tuple[Sequence[Hashable], float]] = ()
    """As in `OptionSets`."""

    @property
    def entries(self) -> list[tuple[Hashable, Hashable]]:
        """Each option with each of its markets."""
        return [(o, m) for o, markets in self.sold_in.items() for m in markets]

    @property
    def rivals(self) -> dict[tuple[Hashable, Hashable], list[Hashable]]:
        """For each product and market, the product's options that are sold there."""
        found: dict[tuple[Hashable, Hashable], list[Hashable]] = {}
        for j, options in self.choices.items():
            for o in options:
                for m in self.sold_in[o]:
                    found.setdefault((j, m), []).append(o)
        return found

    @property
    def pairs(self) -> list[tuple[Hashable, Hashable]]:
        """Each option with each resource that it uses."""
        return [(o, i) for o, resources in self.needs.items() for i in resources]
