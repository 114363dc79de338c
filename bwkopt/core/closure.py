"""Find the products that a stock-out of others takes off sale, though they are still in stock."""

from bwkopt.core.arrays import Flags
from bwkopt.core.problem import Problem
from bwkopt.formatting import listed


def closure_warning(problem: Problem, exhausted: Flags, tense: str) -> str | None:
    """A warning if the `exhausted` resources withdraw every arm while some product has its stock.

    `tense` says when they run out, as in "has run out".
    """
    if problem.inputs is None or problem.description:
        return None
    twin = problem.by_option  # It tells which products a cap counts.
    exhausted = exhausted & ~(problem.is_signed if twin else problem.is_constraint)
    if not (problem.use_bounds[1][exhausted] > 0).any(axis=0).all():
        return None
    profitable = set(problem.offers.product[problem.offers.margin > 0].tolist())
    # Without a horizon, a product that uses nothing cannot be on sale alone.
    can_go_on = [
        not needs[exhausted].any() and (needs.any() or problem.horizon)
        for needs in problem.inputs.toarray()
    ]
    if twin and problem.constraints:
        caps = twin.outcomes(twin.item_high)[1][twin.is_constraint][
            exhausted[problem.is_constraint]
        ]
        for j in twin.require_description().product[caps.any(axis=0)]:
            can_go_on[problem.products.index(twin.products[j])] = False
    stocked = [p for p in sorted(profitable) if can_go_on[p]]
    if not stocked:
        return None
    causes = [name for name, out in zip(problem.resources, exhausted, strict=True) if out]
    return (
        f"Every arm needs {_first_few(causes, 'or')}, which {tense}, and then nothing is on sale, "
        f"though there is stock for {_first_few([problem.products[p] for p in stocked], 'and')}. "
        "Add arms that leave a sold-out product off."
    )


def _first_few(names: list[str], conjunction: str) -> str:
    shown = [repr(name) for name in names[:3]] + [f"{len(names) - 3:,} more"] * (len(names) > 3)
    return listed(shown, conjunction)


def planned_closure(problem: Problem, binding: Flags) -> str | None:
    """The warning for a plan that uses up the `binding` resources, unless it fills the horizon."""
    if problem.on_stockout == "stop" or (problem.horizon and binding[problem.time_row]):
        return None
    return closure_warning(problem, binding, "the plan uses up")
