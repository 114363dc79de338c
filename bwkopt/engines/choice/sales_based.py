"""Solve the sales-based LP where it is exact, and turn its sales into offer sets."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.problem import Problem
from bwkopt.core.truth import Truth
from bwkopt.engines import floors, solving
from bwkopt.engines.described.decomposition import NEGLIGIBLE
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import StandardForm
from bwkopt.models.choice_sets import ChoiceSets


class SalesBasedLp(NamedTuple):
    """The options that can sell, each with its product, market, potential and weight."""

    problem: Problem
    options: Ints
    product: Ints
    market: Ints
    potential: Floats
    weight: Floats

    @property
    def markets(self) -> int:
        """The number of markets."""
        return int(self.market.max()) + 1

    def solve(self, engine: str) -> tuple[StandardForm, BasicSolution]:
        """The declared LP and its optimum. The resources are its first rows."""
        problem = self.problem
        sets = self._sets(
            *(range(len(x)) for x in (problem.products, problem.columns, problem.resources))
        )
        form = solving.language(engine).compile_described("sales_based", sets)(self._values())
        return form.without_zeros(), floors.solve(form)

    def declare(self, engine: str) -> Any:
        """The model over the user's names, with its parameters set."""
        sets = self._sets(self.problem.products, self.problem.columns, self.problem.resources)
        return solving.language(engine).declare_described("sales_based", sets, self._values())

    def offer_sets(self, primal: Floats) -> list[tuple[Ints, float]]:
        """Arms and their rounds that sell this much. Within a market, each holds the next."""
        sales, unsold = np.split(primal, [len(self.options)])
        ends = np.zeros(len(sales))
        order = np.lexsort((-self.weight, self.product))
        for m in np.flatnonzero(unsold > 0):
            own = order[self.market[order] == m]
            shares = sales[own] / self.potential[own] / unsold[m]
            ends[own] = self._rounds(own, shares) * unsold[m]
        horizon = self.problem.horizon or 1
        ends, sold = np.minimum(ends, horizon)[order], (sales > 0)[order]
        starts = np.where(np.diff(self.product[order], prepend=-1) != 0, 0.0, np.roll(ends, 1))
        edges = np.unique(np.append(0.0, ends[sold]))
        edges = edges[np.diff(edges, prepend=-horizon) > NEGLIGIBLE * horizon]
        middles = (edges[1:] + edges[:-1]) / 2
        arms = (np.sort(self.options[order][sold & (starts < t) & (t < ends)]) for t in middles)
        return list(zip(arms, np.diff(edges).tolist(), strict=True))

    def _rounds(self, own: Ints, shares: Floats) -> Floats:
        """When each of a market's options ends, in rounds for each round with no purchase.

        `shares` are of the rounds with no purchase. A product's options follow one another, and a
        set with the weight W takes 1 + W rounds to give one with no purchase.
        """
        totals, is_first = np.cumsum(shares), np.diff(self.product[own], prepend=-1) != 0
        ends = totals - (totals - shares)[is_first][np.cumsum(is_first) - 1]
        on_offer = np.clip(ends[:, None] - (ends - shares), 0.0, shares)
        return ends + on_offer @ self.weight[own]

    def _sets(
        self,
        products: Sequence[Hashable],
        options: Sequence[Hashable],
        resources: Sequence[Hashable],
    ) -> ChoiceSets:
        names, bills = [options[o] for o in self.options], self._bills()
        choices: dict[Hashable, list[Hashable]] = {}
        for name, j in zip(names, self.product.tolist(), strict=True):
            choices.setdefault(products[j], []).append(name)
        used = np.split(bills.indices, bills.indptr[1:-1])
        return ChoiceSets(
            choices=choices,
            markets=range(1, self.markets + 1),
            sold_in={name: [m + 1] for name, m in zip(names, self.market.tolist(), strict=True)},
            resources=resources[:-1],
            needs={
                name: [resources[i] for i in own] for name, own in zip(names, used, strict=True)
            },
        )

    def _bills(self) -> Any:
        problem = self.problem
        return problem.sparse_bills[problem.offers.bill[problem.items.offer[self.options]]]

    def _values(self) -> dict[str, Floats]:
        problem = self.problem
        return {
            "margin": problem.offers.margin[problem.items.offer[self.options]],
            "bill": self._bills().data,
            "budget": problem.budgets[:-1],
            "rounds": problem.budgets[-1:],
            "rounds_a_sale": self.weight / self.potential,
            "unsold_a_sale": 1 / self.potential,
        }


def sales_based_lp(problem: Problem, truth: Truth) -> SalesBasedLp | None:
    """The sales-based LP of described arms, or None where its value is not that of LP (3).

    It needs each product to be in one market, and nothing but the budgets to limit an arm's sales.
    """
    description, choice = problem.require_description(), truth.require_choice()
    option, entry = choice.entries(np.arange(len(problem.columns)))
    sells = choice.potential[entry] > 0
    option, entry = option[sells], entry[sells]
    product, market = description.product[option], choice.market[entry]
    limits = (
        description.best_by_product(description.space).sum() > description.capacity,
        description.min_fill,
        problem.rules and len(problem.rules.price_order),
        description.required.any(),
        description.expiry.min() < (problem.horizon or 0),
        problem.fixed_reward.any() or problem.sparse_fixed_use.nnz or truth.is_capped.any(),
        len(np.unique(np.column_stack([product, market]), axis=0)) > len(np.unique(product)),
    )
    if any(limits) or not len(option):
        return None
    market = np.unique(market, return_inverse=True)[1]
    return SalesBasedLp(
        problem, option, product, market, choice.potential[entry], choice.weight[entry]
    )
