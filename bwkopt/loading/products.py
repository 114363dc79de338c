"""Products that are sold at prices, and their demand. Pricing and the shelves build on these."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

from bwkopt.core import limits
from bwkopt.loading.customers import Shopping
from bwkopt.loading.describing import Describable
from bwkopt.loading.distributions import (
    Family,
    HistogramName,
    HistogramRow,
    Quantity,
    Spread,
)
from bwkopt.loading.error_list import Place
from bwkopt.loading.fields import (
    ONE_OR_MORE,
    Amount,
    Error,
    FieldGroup,
    Name,
    NameIn,
    NonNegative,
    Number,
    Positive,
)
from bwkopt.loading.rules import PriceRules, Ruled
from bwkopt.loading.scheduling import Scheduling
from bwkopt.loading.schema import Document, Uses, label

ProductName = Annotated[Name, NameIn("products")]


def _exp(power: float) -> float:
    return math.exp(min(power, 600.0))


class DemandCurve(FieldGroup):
    """Mean demand as a curve in the price p, with u = intercept − slope × p."""

    shape: Literal["linear", "exponential", "constant_elasticity", "logit", "multinomial_logit"]
    """In that order: max(u, 0); exp(u); exp(intercept) × p^−slope; exp(u) / (1 + exp(u)); and
    exp(u) / (1 + Σ exp(u)), summed over the arm's products of this shape."""
    intercept: Number = 0
    """The level of demand."""
    slope: Number
    """How fast demand falls with price: above 0 for ordinary goods."""

    def attraction(self, price: float) -> float:
        """Return exp(intercept − slope × price), the product's weight in a logit model."""
        return _exp(self.intercept - self.slope * price)

    def at(self, price: float) -> float:
        """Return the mean demand, with no substitute on offer."""
        match self.shape:
            case "linear":
                return max(self.intercept - self.slope * price, 0.0)
            case "exponential":
                return self.attraction(price)
            case "constant_elasticity":
                return _exp(self.intercept - self.slope * math.log(max(price, 1e-300)))
        return self.attraction(price) / (1 + self.attraction(price))


class FitRecord(FieldGroup):
    """What a product sold in its history, and how well that tells its demand.

    In a draw, its mean demand at the price p is multiplied by exp(a) × (p / `price`)^b, where a
    and b are normal errors.
    """

    rounds: NonNegative = 0
    """The rounds in which it was on sale."""
    sales: NonNegative | None = None
    """Its units in an average round of the history."""
    revenue: NonNegative = 0
    """What they were sold for."""
    level_error: Error = 0
    """The standard deviation of a."""
    price: Positive = 1
    """The price at which demand is known best."""
    elasticity: Number = 0
    """The fitted elasticity. It limits b, so that no draw rises, and does not set demand."""
    elasticity_error: Error = 0
    """The standard deviation of b."""
    shared_error: Error = 0
    """The part of `elasticity_error` that all products have in common."""


class ProductRow(FieldGroup):
    """A product, with its cost, uses, prices and demand."""

    name: Name
    """The product's name."""
    category: Name | None = None
    """Its category. Products of one category may take sales from each other, and a learner takes
    them to be most alike. Those without one are all in one."""
    required: bool = False
    """Whether it is on offer while it can be supplied. If not, it may be left off."""
    cost: Amount = 0
    """The cost of a unit."""
    uses: Uses = {}
    """The bill of materials: how much of each resource a unit takes."""
    prices: Annotated[list[Amount], ONE_OR_MORE] = []
    """Its price options: a short way to write rows of `offers`."""
    mean_demand: Annotated[list[NonNegative], ONE_OR_MORE] = []
    """The mean demand in a round at each of `prices`."""
    units: Annotated[list[Positive], ONE_OR_MORE] = []
    """The options for how many units to offer in a round. Sales are capped at that number."""
    curve: DemandCurve | None = None
    """Mean demand at any price that has no figure of its own."""
    valuation: Quantity | None = None
    """What a customer is willing to pay, in place of a curve: demand is P(valuation ≥ price)."""
    market_size: NonNegative = 1
    """Multiplies the curve or the valuation's probability: the customers in a round."""
    demand: Family | None = None
    """Its family of demand, if not the scenario's."""
    dispersion: Spread | None = None
    """Its `dispersion`, if not the scenario's."""
    cv: Spread | None = None
    """Its `cv`, if not the scenario's."""
    max_demand: Positive | None = None
    """Its `max_demand`, if not the scenario's."""
    histogram: HistogramName = None
    """For `empirical` demand: its rows in `histograms`, rescaled to the mean at each price."""
    rules: PriceRules | None = None
    """Rules on its price, each in place of the scenario's."""
    fit: FitRecord | None = None
    """Its history, and the uncertainty of its demand figures."""

    @property
    def has_substitutes(self) -> bool:
        """Whether it shares customers with other products by a multinomial logit."""
        return self.curve is not None and self.curve.shape == "multinomial_logit"


class PriceRow(FieldGroup):
    """A product at a price, with the demand at that price."""

    product: ProductName
    """The product on offer."""
    price: Amount
    """The price of a unit."""
    mean_demand: NonNegative | None = None
    """The mean demand in a round. With `certain` demand, the known quantity: 1 if left out."""
    histogram: HistogramName = None
    """For `empirical` demand: the rows in `histograms` that hold the demand at this price."""


class Selling(Ruled, Scheduling, Shopping, Describable, Document):
    """The fields of the kinds that sell products at prices."""

    demand: Family = "bernoulli"
    """The distribution of a round's demand. `certain` is known in advance, as when an accepted
    booking request always sells."""
    dispersion: Spread | None = None
    """For `negative_binomial` demand: the variance is mean + dispersion × mean²."""
    cv: Spread | None = None
    """For `lognormal` demand: the standard deviation over the mean."""
    max_demand: Positive | None = None
    """About the most that a product sells in a round. It sizes confidence radii and caps nothing.
    If left out, it is judged from the units on offer or the budgets."""
    histograms: list[HistogramRow] = []
    """The values of `empirical` distributions."""
    round_length: Literal["day", "week", "month"] | None = None
    """How long a round lasts. A live agent's history, or a log, is added up to such rounds."""

    def rules_by_product(self) -> dict[str, PriceRules]:
        """The products' own rules."""
        rows: list[ProductRow] = getattr(self, "products", [])
        return {row.name: row.rules for row in rows if row.rules}

    @property
    def may_drop_any(self) -> bool:
        """Whether a price list may have to leave off a product that has stock and makes money."""
        limits_arms = self.rules and (self.rules.price_order or self.rules.max_products)
        names_products = any(row.product or row.category for row in self.constraints)
        return bool(self.has_choice or limits_arms or names_products)

    @property
    def most_listed(self) -> int:
        """The most arms that are listed by default, where they can be described."""
        if self.replay or self.calendar:
            return 0 if self.replay else limits.CALENDAR_ARMS
        return limits.CHOICE_ARMS if self.has_choice else limits.ARMS


@dataclass(frozen=True, eq=False)
class PriceOption:
    """A product at a price in some number of units, with the place that declares it."""

    product: ProductRow
    price: float
    place: Place
    mean: float | None = None
    histogram: str | None = None
    units: float = math.inf

    @cached_property
    def name(self) -> str:
        """The option as it appears in an arm's name."""
        count = f"{label(self.units)} × " if math.isfinite(self.units) else ""
        return f"{count}{self.product.name} at {label(self.price)}"
