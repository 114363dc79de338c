"""The table of constraints, and the rows that it adds to a problem's resources."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from bwkopt.core import limits
from bwkopt.core.arrays import Flags, Floats
from bwkopt.core.constraints import Constraint
from bwkopt.core.problem import Problem
from bwkopt.errors import shown
from bwkopt.loading.error_list import ErrorList, Place
from bwkopt.loading.fields import SCALED, Amount, FieldGroup, Name, Number


class ConstraintRow(FieldGroup):
    """A limit on a total over the horizon."""

    name: Name
    """The constraint's name in results."""
    arm: Name | None = None
    """The arm that counts or, where arms are described, the option."""
    product: Name | None = None
    """The product that counts."""
    category: Name | None = None
    """The category whose products count."""
    price: Amount | None = None
    """With `product` or `category`: only this price counts."""
    weights: dict[Name, Number] = {}
    """Several arms or options, each with the weight at which it counts. Some may be negative."""
    of: Literal["rounds", "sales"] = "rounds"
    """What is counted: the rounds on offer, or the units sold. Each product counts on its own."""
    at_least: Annotated[Number | None, SCALED] = None
    """The floor on the total."""
    at_most: Annotated[Number | None, SCALED] = None
    """The cap on the total."""


class Total(NamedTuple):
    """A constraint in numbers. Its weights are by offer if it counts sales, and else by column."""

    name: str
    weights: Floats
    counts_sales: bool
    at_least: float | None
    at_most: float | None
    is_per_round: bool = False


def totals_of(
    rows: Sequence[ConstraintRow],
    problem: Problem,
    categories: dict[str, str | None],
    errors: ErrorList,
) -> list[Total]:
    """The rows in numbers. What is wrong with them is added to `errors`."""
    limits.require_at_most("constraints", len(rows), limits.CONSTRAINTS, "Merge or drop some.")
    selector, totals = _Selector(problem, categories, errors), []
    for i, row in enumerate(rows):
        place: Place = ("constraints", i)
        if _is_whole(row, place, errors) and (weights := selector.weights(row, place)).any():
            totals.append(Total(row.name, weights, row.of == "sales", row.at_least, row.at_most))
            if (weights >= 0).all() and (row.at_most or 0) < 0:
                errors.add((*place, "at_most"), "no total is below 0. Use 0 or more.")
            low, high = np.ceil((row.at_least or 0) - 1e-9), row.at_most
            is_whole = row.of == "rounds" and not (weights % 1).any()
            if is_whole and row.at_least is not None and high is not None and low > high + 1e-9:
                errors.add(place, "no whole number of rounds is within its limits. Widen them.")
            if not problem.horizon and any(map(_is_signed, _sides(totals[-1]).values())):
                errors.add(place, "a floor, or a negative weight, needs a `horizon`. Add one.")
            if row.name in problem.resources:
                errors.add((*place, "name"), f"{shown(row.name)} is a resource. Rename one.")
    return totals


def with_totals(problem: Problem, totals: Sequence[Total]) -> Problem:
    """The problem with a resource for each side of these totals. Time stays the last resource."""
    sides = [(own, sign, row) for own in totals for sign, row in _sides(own).items()]
    if not sides:
        return problem
    at, offers = len(problem.resources) - bool(problem.horizon), problem.offers
    if not problem.description:
        pairs = len(problem.columns) * (len(problem.resources) + len(sides))
        what, fix = "arms × resources and constraints", "Use fewer, or set describe_arms = true."
        limits.require_at_most(what, pairs, limits.ARM_RESOURCE_PAIRS, fix)

    def widened(matrix: csr_array, counts_sales: bool | None) -> csr_array:
        added = [
            csr_array(weights[:, None])
            if own.counts_sales == counts_sales
            else csr_array((matrix.shape[0], 1))
            for own, _, (weights, _) in sides
        ]
        return csr_array(hstack([matrix[:, :at], *added, matrix[:, at:]], format="csr"))

    bills = problem.sparse_bills
    if any(own.counts_sales for own in totals):
        bills, offers = bills[offers.bill], replace(offers, bill=np.arange(len(offers.bill)))
    names = [_row_name(own, sign) for own, sign, _ in sides]
    return replace(
        problem,
        resources=(*problem.resources[:at], *names, *problem.resources[at:]),
        budgets=np.insert(problem.budgets, at, [limit for _, _, (_, limit) in sides]),
        clocks=np.insert(problem.clocks, at, [False] * len(sides)),
        sparse_fixed_use=widened(problem.sparse_fixed_use, False),
        sparse_bills=widened(bills, True),
        offers=offers,
        inputs=None if problem.inputs is None else widened(problem.inputs, None),
        kappa=None,
        constraints=tuple(
            Constraint(own.name, at + n, sign, own.counts_sales, _is_signed(row), own.is_per_round)
            for n, (own, sign, row) in enumerate(sides)
        ),
    )


def _sides(total: Total) -> dict[float, tuple[Floats, float]]:
    """By sign: the uses and the budget of each side that could ever be broken."""
    given = (1.0, total.at_most), (-1.0, total.at_least)
    rows = {sign: (sign * total.weights, sign * x + 0.0) for sign, x in given if x is not None}
    return {sign: row for sign, row in rows.items() if (row[0] > 0).any() or row[1] < 0}


def _is_signed(row: tuple[Floats, float]) -> bool:
    return bool((row[0] < 0).any() or row[1] < 0)


def _row_name(total: Total, sign: float) -> str:
    suffix = " (at most)" if sign > 0 else " (at least)"
    return total.name + suffix * (len(_sides(total)) > 1)


def _is_whole(row: ConstraintRow, place: Place, errors: ErrorList) -> bool:
    """Whether the row has one way to select, and limits that can be met."""
    selectors = [key for key in ("arm", "product", "category", "weights") if getattr(row, key)]
    flaws = {
        "it selects nothing. Add `arm`, `product`, `category` or `weights`.": not selectors,
        f"it has {' and '.join(selectors)}. Keep one of them.": len(selectors) > 1,
        "`price` goes with `product` or `category`. Drop it.": (
            row.price is not None and bool(row.arm or row.weights)
        ),
        "it has no limit. Add `at_least` or `at_most`.": row.at_least is row.at_most is None,
        "`at_least` is above `at_most`. Change one of them.": (
            row.at_least is not None and row.at_most is not None and row.at_least > row.at_most
        ),
        "its weights are all 0. Drop it.": bool(row.weights) and not any(row.weights.values()),
    }
    for message in filter(flaws.get, flaws):
        errors.add(place, message)
    return not any(flaws.values())


class _Selector:
    """Finds the weights of a row. They are all 0 where it has an error."""

    def __init__(
        self, problem: Problem, categories: dict[str, str | None], errors: ErrorList
    ) -> None:
        self._problem, self._errors = problem, errors
        self._columns = {name: k for k, name in enumerate(problem.columns)}
        self._category = [categories.get(name) for name in problem.products]

    def weights(self, row: ConstraintRow, place: Place) -> Floats:
        items = self._problem.items
        if row.arm or row.weights:
            by_column = self._of_arms(row, place)
            return by_column if row.of == "rounds" else self._by_offer(by_column, place)
        by_offer = self._of_products(row, place).astype(float)
        if row.of == "sales":
            return by_offer
        return np.bincount(items.arm, by_offer[items.offer], len(self._columns)).astype(float)

    def _of_arms(self, row: ConstraintRow, place: Place) -> Floats:
        weights, key = np.zeros(len(self._columns)), "arm" if row.arm else "weights"
        what = "an option of the described arms" if self._problem.description else "an arm"
        for name, weight in ({row.arm: 1.0} if row.arm else row.weights).items():
            if name not in self._columns:
                self._errors.unknown((*place, key), what, name, self._columns)
                return 0 * weights
            weights[self._columns[name]] = weight
        return weights

    def _by_offer(self, by_column: Floats, place: Place) -> Floats:
        items, weights = self._problem.items, np.zeros(len(self._problem.offers.price))
        weights[items.offer] = by_column[items.arm]
        if (weights[items.offer] == by_column[items.arm]).all():
            return weights
        self._errors.add(
            place,
            "other arms hold the same products at the same prices, and their sales are counted "
            "together. Select by `product` and `price`.",
        )
        return 0 * weights

    def _of_products(self, row: ConstraintRow, place: Place) -> Flags:
        problem, offers = self._problem, self._problem.offers
        key, names = ("product", problem.products) if row.product else ("category", self._category)
        wanted = row.product or row.category or ""
        selected = np.array([name == wanted for name in names])[offers.product]
        if not selected.any():
            known = dict.fromkeys(filter(None, names))
            self._errors.unknown((*place, key), f"a {key} on offer", wanted, known)
        elif row.price is not None:
            prices = np.unique(offers.price[selected])
            selected &= np.isclose(offers.price, row.price, 1e-12, 0)
            if not selected.any():
                near = sorted(prices[np.argsort(np.abs(prices - row.price))[:5]].tolist())
                fix = f"The nearest are {', '.join(f'{price:.15g}' for price in near)}."
                self._errors.add((*place, "price"), f"{shown(wanted)} has no such price. {fix}")
        return selected
