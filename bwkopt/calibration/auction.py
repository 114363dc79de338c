"""An auction scenario from a log of market prices, or from their histogram."""

import numpy as np
import pandas as pd

from bwkopt.calibration import estimation
from bwkopt.calibration.drafts import HistoryKind, Revenue, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.arrays import Flags, Floats
from bwkopt.core.scenario import Source
from bwkopt.formatting import quoted
from bwkopt.histories.currencies import CURRENCY_ROLE
from bwkopt.histories.history import History
from bwkopt.histories.reading import HistoryLayout
from bwkopt.tables.roles import CLICKS, MARKET_PRICE, Role

ROLES = (
    Role("price", MARKET_PRICE, holds="money"),
    Role("click", CLICKS, False),
    Role("count", "impressions auctions", False, "units"),
    Role("won", "win wins", False),
    Role("bid", "bid_price our_bid", False),
    Role("campaign", "campaign_id", False, "names"),
    CURRENCY_ROLE,
)
AD, MARKET = "ad", "market"
PRICE_BINS, CLICK_BANDS = 400, 6


def draft(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit the distribution of the market price and the click rates, and choose the bids."""
    counts = history.counts("count")
    won = history.successes("won", counts) if "won" in history else counts
    clicks = history.successes("click", counts) if "click" in history else None
    if clicks is not None and "won" in history:
        lost = (clicks > won) & (clicks <= counts)
        history.refuse("click", lost, "is more than the row's wins. Correct one of them.")
    chosen = _chosen(history, options)
    prices, seen = _prices(history, won, counts)
    counts, won = counts * chosen, won * chosen
    if not (prices * won).any():
        raise history.error("no auction was won at a price above 0. Check the column of prices.")
    values, weights, beyond = _market(prices, seen, counts)
    bids = estimation.observed_levels(
        values, weights * (values > 0), options.levels or 12, (0.1, 1)
    )
    histogram = estimation.histogram(MARKET, values, weights, PRICE_BINS, bids)
    if beyond:
        histogram.append({"histogram": MARKET, "value": 2 * prices.max(), "weight": beyond})
    horizon, share = options.rounds(counts.sum()), options.budget_share or 0.25
    paid = np.cumsum(values * weights) / (weights.sum() + beyond)
    reach = np.searchsorted(values, bids)
    wins = weights.cumsum()[reach] / (weights.sum() + beyond)
    result = ScenarioDraft(
        {
            "kind": "auction",
            "horizon": horizon,
            "reward_unit": "wins" if clicks is None else "clicks",
            "budget": rounded(share * horizon * paid[-1], 3),
            "bids": bids.tolist(),
            "market_price": {"family": "empirical", "histogram": MARKET},
            "ads": [{"name": AD, "click_rate": 1} if clicks is None else {"name": AD}],
        },
        {"histograms": histogram},
        _sources(bool(seen.all()), share),
        pd.DataFrame({"bid": bids, "win_rate": wins, "cost_per_auction": paid[reach]}),
        Revenue(float(prices @ won), _fitted_spend(history, values, paid, counts), "spend"),
    )
    if "won" not in history and (free := counts[prices == 0].sum() / counts.sum()) > 0.05:
        result.warnings.append(
            f"{percent(free)} of the auctions have a price of 0, and are taken for free wins. If "
            "they were lost, name the columns with --column won=HEADER --column bid=HEADER."
        )
    if clicks is not None:
        _add_clicks(result, prices[won > 0], clicks[won > 0], won[won > 0])
    return result


def _fitted_spend(history: History, values: Floats, paid: Floats, counts: Floats) -> float:
    """What the history's bids would pay, where `paid` is the cost of a bid of each value."""
    if "bid" not in history or "won" not in history:
        return float(paid[-1] * counts.sum())
    reach = np.searchsorted(values, history.amounts("bid"), side="right")
    return float(np.append(0.0, paid)[reach] @ counts)


def _chosen(history: History, options: CalibrationOptions) -> Flags:
    """The rows of the campaigns that were asked for."""
    if "campaign" not in history and not options.only:
        return np.ones(len(history), dtype=bool)
    campaigns = history.groups("campaign", options.only)
    if len(campaigns) > 1 and not options.only:
        history.warnings.append(
            f"The campaigns {quoted(list(campaigns))} are pooled. Keep one with --only NAME."
        )
    return np.isin(np.arange(len(history)), np.concatenate([[], *campaigns.values()]))


def _prices(history: History, won: Floats, counts: Floats) -> tuple[Floats, Flags]:
    """Each row's market price and whether it was seen. If not, it is the bid that it was above."""
    prices = history.amounts("price", required="won" not in history)
    if "won" not in history:
        history.check()
        return prices, np.ones(len(prices), dtype=bool)
    mixed = (won > 0) & (won < counts)
    history.refuse("won", mixed, "is only part of the row's count. Give wins a row of their own.")
    blank = history.columns["price"].empty() & (won > 0)
    history.refuse("price", blank, "is empty, though the auction was won. Give the price.")
    if "bid" not in history:
        hidden = (won == 0) & ~(prices > 0)
        fix = "Name the column of bids with --column bid=HEADER."
        history.refuse("won", hidden, f"is a lost auction with no market price. {fix}")
        history.check()
        return prices, ~hidden
    bids = history.amounts("bid")
    history.check()
    # A lost auction's price counts only where the log gives every one of them.
    seen = (won > 0) | np.all((prices >= bids)[won == 0] & (prices > 0)[won == 0])
    return np.where(seen, prices, bids), seen


def _market(prices: Floats, seen: Flags, counts: Floats) -> tuple[Floats, Floats, float]:
    """The distinct market prices, the auctions at each, and those above every bid."""
    if seen.all():
        values, index = np.unique(prices, return_inverse=True)
        return values, estimation.totals(index, counts), 0.0
    from statsmodels.duration.survfunc import SurvfuncRight  # It is slow to import.

    used = counts > 0
    curve = SurvfuncRight(prices[used], seen[used], freq_weights=counts[used])
    weights = -np.diff(curve.surv_prob, prepend=1.0) * counts.sum()
    return curve.surv_times, weights, rounded(round(curve.surv_prob[-1] * counts.sum(), 6), 7)


def _add_clicks(result: ScenarioDraft, prices: Floats, clicks: Floats, wins: Floats) -> None:
    shares = np.arange(1, CLICK_BANDS) / CLICK_BANDS
    inner = np.quantile(prices, shares, method="inverted_cdf", weights=wins)
    starts = np.union1d(0.0, inner[inner > prices.min()])
    band = np.searchsorted(starts, prices, side="right") - 1
    clicked, shown = estimation.totals(band, clicks), estimation.totals(band, wins)
    result.tables["bands"] = [
        {"ad": AD, "from_price": float(start), "click_rate": rounded(rate)}
        for start, rate in zip(starts, estimation.shrunk_rates(clicked, shown), strict=True)
    ]
    result.held_out_errors = estimation.rate_errors(clicked, shown, estimation.shrunk_rates)
    note = (
        f"{clicked.sum():,.0f} clicks on {shown.sum():,.0f} wins, by band of market price, shrunk "
        "towards the overall rate."
    )
    result.sources.insert(1, Source("click rates", "fitted", note))


def _sources(all_seen: bool, share: float) -> list[Source]:
    market = Source("market prices", "measured", "The auctions in the log, and no others.")
    if not all_seen:
        note = "A Kaplan-Meier estimate, in which a lost auction's price lies above its bid."
        market = Source("market prices", "fitted", note)
    return [
        market,
        Source("bids", "assumed", "Market prices at even steps through their distribution."),
        Source("budget", "assumed", f"{percent(share)} of what the highest bid would spend."),
    ]


AUCTION = HistoryKind(HistoryLayout(ROLES), ("only", "levels", "horizon"), draft)
