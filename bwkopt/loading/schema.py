"""What all scenario kinds share: the common fields, and the parts that a kind compiles to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

from bwkopt.core.assembly import ArmSpec, OptionSpecs, Resource, Segments, Shoppers
from bwkopt.core.fit import MarketFit, ProductFit
from bwkopt.core.problem import Stockout, Structure
from bwkopt.core.scenario import KindTraits
from bwkopt.loading.constraints import ConstraintRow
from bwkopt.loading.error_list import ErrorList, Place
from bwkopt.loading.fields import SCALED, Amount, FieldGroup, Name, NameIn, Number, Rounds

FORMAT = 1

Uses = Annotated[dict[Name, Amount], NameIn("resources")]


@dataclass(frozen=True)
class ScenarioParts:
    """A scenario as `assemble` takes it. `places` holds where each arm was declared."""

    arms: list[ArmSpec]
    places: list[Place]
    resources: list[Resource]
    resource_units: Mapping[str, str] = field(default_factory=dict)
    structure: Structure = "none"
    cappable: bool = True
    segments: Segments | None = None
    kappa: float | None = None
    inputs: Mapping[str, Mapping[str, float]] | None = None
    """The resources that each product needs, where products are sold side by side."""
    fits: Mapping[str, ProductFit] = field(default_factory=dict)
    options: OptionSpecs | None = None
    """What the arms were enumerated from or, where there are no `arms`, their description."""
    categories: Mapping[str, str | None] = field(default_factory=dict)
    shoppers: Shoppers | None = None
    market_fits: tuple[MarketFit, ...] = ()


class SourceRow(FieldGroup):
    """A note on where some of the scenario's figures come from."""

    figures: str
    """Which figures the row is about."""
    status: Literal["measured", "fitted", "assumed", "benchmark"]
    """How they were obtained."""
    note: str = ""
    """Where they come from."""


class HistoryRecord(FieldGroup):
    """What `calibrate` records of the history that a scenario was fitted to."""

    reward: Number | None = None
    """What the history earned in a round, where its products' `fit` does not say."""
    warnings: list[str] = []
    """The doubts about the fit, which `plan` and `run` repeat."""
    allow_rising: bool = False
    """Whether demand was allowed to rise with the price. If not, it rises in no draw either."""
    columns: list[str] = []
    """The `--column` options that the history was read with. A live agent reads it so too."""
    where: list[str] = []
    """Its `--where` options."""
    controls: list[str] = []
    """Its `--control` options."""
    rows_are_rounds: bool = False
    """Whether it was read with `--period row`."""


class ResourceRow(FieldGroup):
    """A resource and its budget."""

    name: Name
    """The resource's name."""
    budget: Annotated[Amount, SCALED]
    """How much there is for the whole run."""
    unit: str = ""
    """What the budget is counted in."""

    def resource(self) -> Resource:
        """The row as a resource for `assemble`."""
        return Resource(self.name, self.budget)


class Document(FieldGroup):
    """The fields of every kind.

    A kind adds its own fields, builds its arms in `parts`, and sets `traits` where the defaults do
    not describe it.
    """

    traits: ClassVar[KindTraits] = KindTraits()

    format: Literal[1]
    """The version of the file format."""
    kind: str
    """The kind of scenario, which decides the other fields."""
    name: Name = "scenario"
    """The title in results. A file's own name, if none is given."""
    description: str = ""
    """What the scenario models."""
    reward_unit: str = ""
    """What the reward is counted in."""
    sources: list[SourceRow] = []
    """Where the figures come from."""
    horizon: Annotated[Rounds | None, SCALED] = None
    """The number of rounds. It adds the resource `time`. Without it, play ends with the budgets."""
    on_stockout: Stockout = "continue"
    """`stop` ends the run at the first round that would pass a budget. `continue` caps sales at
    what is left and withdraws the arms that can no longer be supplied. `reserve` is a live agent's
    rule: it sets stock aside, and limits sales, before demand is seen."""
    constraints: list[ConstraintRow] = []
    """Caps and floors on totals over the horizon."""
    history: HistoryRecord | None = None
    """The history that the scenario was fitted to."""
    draw_demand: bool = False
    """Whether each run draws its own true demand from the fit's uncertainty."""

    def parts(self, errors: ErrorList) -> ScenarioParts:
        """Build the arms and resources. Add each error to `errors`, and go on to find the rest."""
        raise NotImplementedError


def budgets_of(rows: Sequence[ResourceRow]) -> list[Resource]:
    """Return the rows as resources for `assemble`."""
    return [row.resource() for row in rows]


def units_of(rows: Sequence[ResourceRow]) -> dict[str, str]:
    """Return each resource's unit, by name."""
    return {row.name: row.unit for row in rows}


def label(amount: float) -> str:
    """A price or a number of units within an arm's name. Different numbers stay different."""
    return repr(float(amount)).removesuffix(".0")
