"""An ad-allocation scenario from a log of impressions and clicks."""

import math

import numpy as np
import pandas as pd
from scipy import special

from bwkopt.calibration import estimation
from bwkopt.calibration.drafts import HistoryKind, Revenue, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Source
from bwkopt.histories.currencies import CURRENCY_ROLE
from bwkopt.histories.history import History
from bwkopt.histories.reading import HistoryLayout
from bwkopt.tables.roles import AD, CLICKS, Role

ROLES = (
    Role("ad", AD, holds="names", weak="campaign_name ad_group ad_set_name keyword"),
    Role("click", CLICKS, holds="units", weak="link_clicks"),
    Role("count", "impressions impr views", False, "units"),
    Role("spend", "cost amount_spent spent cost_micros", False, "money"),
    Role("cost_per_click", "cpc avg_cpc average_cpc", False, "money"),
    CURRENCY_ROLE,
)
NOTABLE_HEADERS = r"\bad (id|group|set|name)\b|keyword|headline|creative|\b(cost|spend)$|micros"
MAX_ADS = 200


def draft(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit each ad's click rate, and assume a budget for it."""
    groups, counts = history.groups("ad", options.only), history.counts("count")
    clicks = read_clicks(history, groups, counts)
    priced = history.first("spend", "cost_per_click")
    paid = clicks if priced is None else _paid(history, priced, clicks)
    history.check()
    if not options.only:
        groups = history.largest(groups, counts, MAX_ADS, "ads that were shown most")
    clicked, shown, spent = (
        np.array([x[rows].sum() for rows in groups.values()]) for x in (clicks, counts, paid)
    )
    if not clicked.any():
        raise history.error("no ad was ever clicked. Check the column of clicks.")
    hits, misses = estimation.rate_posterior(clicked, shown)
    rates, errors = hits / (hits + misses), np.sqrt(np.log1p(misses / hits / (hits + misses + 1)))
    fees = np.where(clicked > 0, spent / np.maximum(clicked, 1), spent.sum() / clicked.sum())
    horizon, share = options.rounds(shown.sum()), options.budget_share or min(3 / len(groups), 0.6)
    # The same for every ad, so that a budget gives no click rate away.
    affordable = math.ceil(share * horizon * clicked.sum() / shown.sum())
    rows = [
        {
            "name": name,
            "cost_per_click": fee,
            "budget": rounded(affordable * fee, 12),
            "click_rate": rounded(rate),
            "click_rate_error": rounded(error, 3),
        }
        for name, fee, rate, error in zip(groups, map(rounded, fees), rates, errors, strict=True)
    ]
    low, high = (special.betaincinv(hits, misses, share) for share in (0.025, 0.975))
    estimates = {"ad": list(groups), "impressions": shown, "clicks": clicked}
    return ScenarioDraft(
        {"kind": "ads", "horizon": horizon},
        {"advertisers": rows},
        _sources(clicked.sum(), shown.sum(), bool(priced), share),
        pd.DataFrame(estimates | {"click_rate": rates, "low": low, "high": high}),
        Revenue(spent.sum(), fees * rates @ shown, "revenue" if priced else "clicks", shown.sum()),
        estimation.rate_errors(clicked, shown, estimation.shrunk_rates),
    )


def read_clicks(history: History, groups: dict[str, Ints], counts: Floats) -> Floats:
    """Each row's clicks. A report may leave 0 empty, and date a click after its impression."""
    if "count" not in history:
        return history.successes("click", counts)
    clicks, too_many = history.counts("click", empty=0.0), np.zeros(len(history), dtype=bool)
    for rows in groups.values():
        too_many[rows] = (clicks[rows] > counts[rows]) & (clicks[rows].sum() > counts[rows].sum())
    history.refuse("click", too_many, "is more than the row's count. Correct one of them.")
    if (kinds := history.table.find("click type")) and len(set(kinds.labels)) > 1:
        raise history.error(
            f"it is split by {kinds.header!r}, which repeats the impressions for each type. Export "
            "it without that segment, or keep one type with --where."
        )
    return clicks


def _paid(history: History, role: str, clicks: Floats) -> Floats:
    """What each row's clicks cost together."""
    amounts = history.amounts(role, required=False)
    unpaid = (clicks > 0) & ((amounts == 0) | history.columns[role].empty())
    history.refuse(role, unpaid, "earns nothing. Give what the clicks cost.")
    amounts /= 1e6 if "micros" in history.columns[role].header.casefold() else 1
    return np.nan_to_num(amounts) * (clicks if role == "cost_per_click" else clicks > 0)


def _sources(clicks: float, impressions: float, priced: bool, share: float) -> list[Source]:
    rates = (
        f"{clicks:,.0f} clicks on {impressions:,.0f} impressions. Each ad's rate is shrunk towards "
        "the overall one, under a beta prior fitted to all the ads."
    )
    budgets = f"Each pays for {percent(share)} of the clicks that an average ad would get in all."
    return [
        Source("click_rate", "fitted", rates),
        Source("cost_per_click", "measured", "Each ad's mean over its clicks, or else all ads'.")
        if priced
        else Source("cost_per_click", "assumed", "1 for every ad, so that revenue counts clicks."),
        Source("budgets", "assumed", budgets),
    ]


ADS = HistoryKind(HistoryLayout(ROLES, NOTABLE_HEADERS), ("only", "horizon"), draft)
