"""The sets over which LP (3) is declared where rounds differ, in either language."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple


class ScheduleSets(NamedTuple):
    """The structure of LP (3) by blocks.

    A *period* runs from one delivery or expiry to the next, and a *block* is a set of its rounds
    that are planned alike. A *slot* is a choice that is made once in each of a block's rounds: of
    an arm, or of one product's option.
    """

    slot: Mapping[Any, Hashable]
    """Each column's slot. A column is an arm or an option in one block."""
    block: Mapping[Any, Hashable]
    """Each slot's block."""
    period: Mapping[Any, Hashable]
    """Each block's period."""
    periods: Sequence[Hashable]
    resources: Sequence[Hashable]
    """All but time and the other clocks."""
    pairs: Sequence[tuple[Hashable, Hashable]]
    """Each column with each resource that it uses."""
    required: Sequence[Hashable]
    """The slots that may not be left empty."""
    has_capacity: bool
    has_min_fill: bool

    @property
    def has_floors(self) -> bool:
        """Whether an arm must hold something, so that a round which does not is skipped whole."""
        return bool(self.has_min_fill or self.required)
