"""The true mean sales of any item in any round, for compiled code."""

import math

from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.sold_shares import SoldShares, sold_shares
from bwkopt.core.truth import Truth
from bwkopt.jit import Struct


class TrueSales(Struct):
    """`Effects`, whose fields it has, together with the displays' caps."""

    context: Ints
    lift: Floats
    elasticity: Floats
    product: Ints
    log_price: Floats
    shares: SoldShares

    def factor(self, t: int, item: int) -> float:
        """The factor on an item's mean demand in a round."""
        c, j = self.context[t - 1], self.product[item]
        return math.exp(self.lift[c, j] + self.elasticity[c, j] * self.log_price[item])

    def sales(self, item: int, demand: float) -> float:
        """An item's mean sales at this mean demand."""
        return self.shares.sales(item, demand)


def true_sales(peak: Truth) -> TrueSales:
    """Those of a truth that is `at_peak`."""
    effects, product = peak.require_effects(), peak.require_effects().product
    least = peak.require_choice().least_demand(product) * effects.extremes[0]
    return TrueSales(
        context=constant(effects.context),
        lift=constant(effects.lift),
        elasticity=constant(effects.elasticity),
        product=constant(product),
        log_price=constant(effects.log_price),
        shares=sold_shares(peak, peak.table_means, least / 1.01),
    )
