"""Ad allocation with a budget for each advertiser."""

from typing import Annotated

from bwkopt.core.assembly import ArmItem, ArmSpec, Offer, Resource
from bwkopt.core.fit import ProductFit
from bwkopt.core.scenario import KindTraits
from bwkopt.loading.distributions import DistributionBuilder
from bwkopt.loading.error_list import ErrorList
from bwkopt.loading.fields import SCALED, Amount, Error, FieldGroup, Name, Positive, Probability
from bwkopt.loading.schema import Document, ScenarioParts


class AdvertiserRow(FieldGroup):
    """An advertiser, with its budget and its one ad."""

    name: Name
    """The advertiser: the name of an arm, and of a resource."""
    budget: Annotated[Amount, SCALED]
    """The most that the advertiser pays over the whole run."""
    cost_per_click: Positive
    """What a click earns, and takes from that budget."""
    click_rate: Probability | None = None
    """The probability that a visitor clicks."""
    click_rate_error: Error | None = None
    """The standard deviation of that rate's logarithm, where it was estimated."""


class Ads(Document):
    """Show one advertiser's ad to each visitor, and earn a fee for each click."""

    traits = KindTraits(prices_move_demand=False, arms_are_ads=True, arm_table="advertisers")

    advertisers: list[AdvertiserRow]
    """The advertisers, each with one ad."""

    def parts(self, errors: ErrorList) -> ScenarioParts:
        """Build an arm and a resource for each advertiser."""
        distributions = DistributionBuilder(errors)
        arms = []
        for i, row in enumerate(self.advertisers):
            fee = row.cost_per_click
            clicks = distributions.bernoulli(row.click_rate, ("advertisers", i), "click_rate")
            arms.append(
                ArmSpec(row.name, [ArmItem(Offer(row.name, fee, fee, ((row.name, fee),)), clicks)])
            )
        distributions.require_all_or_none()
        return ScenarioParts(
            arms,
            [("advertisers", i) for i in range(len(arms))],
            [Resource(row.name, row.budget) for row in self.advertisers],
            {row.name: self.reward_unit for row in self.advertisers},
            kappa=1.0 if len(arms) == 1 else None,
            fits={
                row.name: ProductFit(level_error=row.click_rate_error)
                for row in self.advertisers
                if row.click_rate_error
            },
        )
