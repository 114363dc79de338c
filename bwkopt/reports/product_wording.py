"""A plan by product, as sentences and rows of text."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.core.problem import Problem
from bwkopt.formatting import TextTable, number
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports.naming import exact, played_arms, product_names, terms

FEW_PRODUCTS = 50
"""With fewer products than this, the option LP's price of space is called a rough estimate."""
SHOWN_RIVALS = 2
THE_REST = "--out DIR writes every product and arm. In Python: plan.products and plan.arms."


def own_supplies(problem: Problem) -> dict[str, str]:
    """By product: the resource that it alone uses, a unit for a unit, where there is just one."""
    if problem.inputs is None:
        return {}
    uses, found = problem.inputs.tocoo(), defaultdict(list)
    users = np.bincount(uses.col, minlength=len(problem.resources))
    own = (users[uses.col] == 1) & (uses.data == 1) & ~problem.clocks[uses.col]
    for j, i in zip(uses.row[own], uses.col[own], strict=True):
        found[problem.products[j]].append(problem.resources[i])
    return {product: names[0] for product, names in found.items() if len(names) == 1}


def leading_products(plan: PlanRecord, most: int) -> pd.DataFrame:
    """All the products in their order, or else the `most` with the highest revenue."""
    products = plan.products.loc[product_names(plan.scenario.problem)]
    return products if len(products) <= most else products.nlargest(most, "revenue")


def offers_in_use(plan: PlanRecord) -> dict[str, list[Any]]:
    """By product: the rows of `plan.offers` that have rounds, the most used first."""
    played = plan.offers[plan.offers.rounds > 0]
    found = defaultdict(list)
    for offer in played.sort_values("rounds", ascending=False, kind="stable").itertuples():
        found[offer.product].append(offer)
    return found


def turnover(problem: Problem) -> str:
    """The word for prices times quantities."""
    return "spending" if problem.structure == "rising" else "revenue"


def share_of_rounds(share: float) -> str:
    """A percentage that is never rounded to nothing."""
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def products(plan: PlanRecord, most: int, wide: bool = False) -> TextTable:
    """Return the table by product, with a line for each offer. A `wide` one has more columns."""
    problem, shown = plan.scenario.problem, leading_products(plan, most)
    in_use, supply_of = offers_in_use(plan), own_supplies(problem)
    offers = [in_use[name] for name in shown.name]
    supplies = plan.resources.reindex([supply_of.get(name) for name in shown.name])
    columns = {"product": list(shown.name)}
    columns["price"] = ["\n".join(exact(o.price) for o in own) or "-" for own in offers]
    if plan.offers.units.notna().any():
        columns["units"] = ["\n".join(exact(o.units) for o in own) or "-" for own in offers]
    columns["of rounds"] = [
        "\n".join(share_of_rounds(o.share) for o in own) or "0%" for own in offers
    ]
    figures = {"total bought" if problem.structure == "rising" else "total sales": shown.sales}
    if wide:
        figures |= {turnover(problem): shown.revenue, "supply": supplies.budget}
    figures["supply left"] = (supplies.budget - supplies.used).clip(lower=0)
    figures["shadow price"] = shown.shadow_price
    columns |= {name: [*map(number, own)] for name, own in figures.items() if own.notna().any()}
    omitted = len(plan.products) - len(shown)
    return TextTable(
        f"By product: the {most:,} with the most {turnover(problem)}" if omitted else "By product",
        list(columns),
        [list(row) for row in zip(*columns.values(), strict=True)],
        omitted=omitted,
        note=" ".join(_notes(plan, supply_of, omitted)),
    )


def _notes(plan: PlanRecord, supply_of: dict[str, str], omitted: int) -> list[str]:
    said = [THE_REST] if omitted else []
    if plan.products.shadow_price.notna().any():
        shared = priced_resources(plan).shadow_price.drop(list(supply_of.values()))
        is_clock = dict(
            zip(plan.scenario.problem.resources, plan.scenario.problem.clocks, strict=True)
        )
        if any(price > 0 and not is_clock[name] for name, price in shared.items()):
            said.append("A product's shadow price is that of all the resources that a unit takes.")
    return said


def diversions(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of where each product's buyers go without it, if products substitute."""
    rivals = dict(list(plan.diversions.groupby("product", sort=False)))
    names = [name for name in leading_products(plan, most).name if name in rivals] if rivals else []
    rows = [
        [
            name,
            "\n".join(rivals[name].to[:SHOWN_RIVALS]),
            "\n".join(map(share_of_rounds, rivals[name].share[:SHOWN_RIVALS])),
            *(
                f"{share:.1%}"
                for share in (1 - rivals[name].lost.iloc[0], rivals[name].lost.iloc[0])
            ),
        ]
        for name in names
    ]
    headers = ["dropped", "main rivals", "go there", "to any rival", "lost"]
    title = "Where a dropped product's buyers go, at the plan's prices"
    return TextTable(title, headers, rows, words=2, omitted=len(rivals) - len(rows))


def priced_resources(plan: PlanRecord) -> pd.DataFrame:
    """The resources that have a row in the LP. With segments, time has none."""
    return plan.resources.iloc[:-1] if plan.scenario.problem.segments else plan.resources


def sentences(plan: PlanRecord) -> list[str]:
    """Say how many products the plan offers, and what a unit of capacity is worth."""
    count, arms = len(plan.products), int((plan.arms.pulls > 0).sum())
    if not arms:
        return ["It offers no product."]
    offered = int((plan.products.share > 0).sum())
    mix = f"a mix of {arms:,} arms" if arms > 1 else "one arm"
    said = [f"It offers {offered:,} of {count:,} product{'s' * (count > 1)}, in {mix}."]
    if plan.space_price is None:
        return said
    amount = f"{number(plan.space_price, 3)} {plan.scenario.reward_unit}".strip()
    worth = f"about {amount} over the horizon" if plan.space_price > 0 else "nothing"
    shelf = plan.scenario.problem.description
    unit = "product in max_products" if shelf and shelf.counts_products else "unit of capacity"
    how = "a rough estimate with so few products" if count < FEW_PRODUCTS else "an estimate"
    return [
        *said,
        f"One more {unit} would add {worth}. That is {how}: it holds the capacity on "
        "average, not in every round.",
    ]


def grids(plan: PlanRecord, width: int, most_products: int, most_arms: int) -> list[TextTable]:
    """Return the mix as products by arms, in tables of `width` arms; none if it is too large."""
    problem, arms = plan.scenario.problem, played_arms(plan)
    names = [name for name in product_names(problem) if plan.products.share[name] > 0]
    if len(names) > most_products or len(arms) > most_arms:
        return []
    rows = [[name, *(_cell(arm, name) for arm in arms.itertuples())] for name in names]
    rows.append([""] * (len(arms) + 1))
    if problem.segments:
        rows.append(["segment", *(problem.segments[s] for s in problem.segment[arms.place])])
    rows += [[header, *cells] for header, cells in _arm_figures(plan, arms).items()]
    cells = "units at a price" if arms.units.map(len).any() else "prices"
    return [
        TextTable(
            "Best mix, continued" if start else f"Best mix: each arm's {cells}",
            ["product", *list(arms.label)[start : start + width]],
            [[first, *rest[start : start + width]] for first, *rest in rows],
        )
        for start in range(0, len(arms), width)
    ]


def numbered_arms(plan: PlanRecord, most: int) -> TextTable:
    """Return the first arms of a mix that is too large for a grid, without their contents."""
    arms = played_arms(plan)
    columns = {
        "arm": list(arms.label),
        "products": [f"{len(prices):,}" for prices in arms.prices],
        **_arm_figures(plan, arms),
    }
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    title = f"The first {most:,} of {len(rows):,} arms" * (len(rows) > most)
    return TextTable(title, list(columns), rows[:most])


def _cell(arm: Any, product: str) -> str:
    return terms(arm.prices.get(product, math.nan), arm.units.get(product, math.nan))


def _arm_figures(plan: PlanRecord, arms: pd.DataFrame) -> dict[str, list[str]]:
    rounds = plan.scenario.problem.horizon or arms.pulls.sum()
    figures = {
        "pulls": [*map(number, arms.pulls)],
        "of rounds": [share_of_rounds(pulls / rounds) for pulls in arms.pulls],
        "reward a pull": [*map(number, arms.reward)],
    }
    if np.isfinite(arms.last_round).any():
        figures["by round"] = [*map(exact, arms.last_round.replace(math.inf, math.nan))]
    return figures
