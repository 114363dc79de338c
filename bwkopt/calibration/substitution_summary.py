"""What a scenario says of substitution and correlation: its fields, sources and warnings."""

from typing import Any

import pandas as pd

from bwkopt.calibration.drafts import ScenarioDraft, rounded
from bwkopt.calibration.estimation import Z95
from bwkopt.calibration.substitution import Substitution
from bwkopt.core.choice import MAX_SUBSTITUTION
from bwkopt.core.scenario import Source
from bwkopt.formatting import number, quoted
from bwkopt.histories.sales.shaping import Sales

MAX_VAGUE = 0.25
"""A θ whose 95% interval reaches further than this from it gets a warning."""

_METHOD = (
    "The share of a small product's buyers who take another of its category when it is absent, in "
    "a logit among the scenario's products."
)
_MODEL = (
    "Rounds are independent, and past sales were not cut short by empty shelves. Within a category "
    "with substitution, buyers move to products in proportion to their sales, and alike whether a "
    "product is dear or absent. None move to another category."
)
_VAGUE = (
    "Substitution{} is known only to ±{:g} or worse. A plan that raises many prices at once, or "
    "leaves products off, rests on it."
)
_EXCESSIVE = (
    "Total sales{} do not rise at all when more is on offer or prices are cut, so substitution is "
    "at its limit. Something else may move demand: add it with --control."
)
_DROPPED = (
    "The history shows substitution{}, but it does not predict the latest periods better, so the "
    "scenario has none there. If it is real, a plan gains less from price cuts than it expects."
)


def add_substitution(draft: ScenarioDraft, sales: Sales, found: Substitution) -> None:
    """Put what was found into the draft, whether or not any substitution was kept."""
    table = draft.substitution = found.table
    if table is None:
        if len(sales.products) > 1:
            note = f"None. It was not fitted, since {found.obstacle}."
            draft.sources.append(Source("substitution", "assumed", note))
        return
    kept = table[table.kept]
    if len(dropped := table[table.held_out_deviance.notna() & ~table.kept]):
        draft.warnings.append(_DROPPED.format(_where(dropped)))
    if kept.empty:
        draft.sources.append(Source("substitution", "assumed", f"None. {finding(table)}"))
        return
    if len(vague := kept[Z95 * kept.standard_error > MAX_VAGUE]):
        draft.warnings.append(_VAGUE.format(_where(vague), MAX_VAGUE))
    if len(excessive := kept[kept.low >= MAX_SUBSTITUTION]):
        draft.warnings.append(_EXCESSIVE.format(_where(excessive)))
    _add_fields(draft, sales, kept)
    place = [source.figures for source in draft.sources].index("model")
    draft.sources[place : place + 1] = [
        Source("substitution", "fitted", f"{_METHOD} {finding(table)}"),
        Source("model", "assumed", _MODEL),
    ]


def add_correlation(draft: ScenarioDraft, correlation: float | None, is_steady: bool) -> None:
    """Put a material correlation into the draft of a steady scenario, or of one with effects."""
    if correlation:
        draft.fields["correlation"] = correlation
        note = f"{correlation:g}, between two products' sales in a round about their fitted means."
        note += " What stores, seasons and visitors do to all products is part of it." * is_steady
        draft.sources.append(Source("correlation", "fitted", note))


def _add_fields(draft: ScenarioDraft, sales: Sales, kept: pd.DataFrame) -> None:
    figures: dict[str, dict[str, Any]] = {
        name: {"substitution": rounded(theta), "substitution_error": rounded(error, 2)}
        for name, theta, error in zip(
            kept.category, kept.substitution, kept.standard_error, strict=True
        )
    }
    names = sorted(set(sales.category_names))
    for row, category in zip(draft.tables["products"], sales.category_names, strict=True):
        row |= {"category": category} if category else {}
    if len(names) == 1:
        draft.fields |= figures[names[0]]
        return
    draft.fields |= figures.get("", {})
    none = {"substitution": 0, "substitution_error": 0}
    draft.tables["categories"] = [{"name": n} | figures.get(n, none) for n in names if n]


def _where(rows: pd.DataFrame) -> str:
    names = [name or "no category" for name in rows.category]
    return "" if list(rows.category) == [""] else f" in {quoted(names)}"


def finding(table: pd.DataFrame) -> str:
    """Say what θ is, with its interval, and how it did on the held-out periods."""
    tested, kept = table[table.held_out_deviance.notna()], table[table.kept]
    if len(table) == 1:
        row = table.iloc[0]
        said = (
            f"Substitution is estimated at {row.substitution:.2f} (95% interval {row.low:.2f} to "
            f"{row.high:.2f}), and is {'' if row.kept else 'not '}kept."
        )
    else:
        said = f"Substitution is kept in {len(kept):,} of {len(table):,} categories"
        low, high = kept.substitution.min(), kept.substitution.max()
        span = f"{low:.2f}" + f" to {high:.2f}" * (len(kept) > 1)
        said += f", at {span}." if len(kept) else "."
    if count := int(table.prices_move_together.sum()):
        where = f" in {count:,} of them" * (len(table) > 1)
        said += f" Prices move together{where}, which is not taken as evidence."
    if tested.empty:
        return f"{said} The history cannot tell substitution from 0."
    with_it, without = tested.held_out_deviance.sum(), tested.independent_deviance.sum()
    where = f" in the {len(tested):,} whose interval is above 0" * (len(table) > 1)
    change = f" ({with_it / without - 1:+z.1%})" if without else ""
    return (
        f"{said} On the held-out latest fifth of the periods, the deviance{where} is "
        f"{number(with_it)} with it and {number(without)} without{change}."
    )
