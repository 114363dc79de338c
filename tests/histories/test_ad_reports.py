"""Reports of ad platforms, as they are saved."""

import pytest

from bwkopt import InputError


def test_google_ads_as_saved(fitted, tmp_path):
    rows = [
        "Campaign report",
        "All time",
        "Campaign status\tCampaign\tBudget\tCurrency code\tClicks\tImpr.\tCTR\tAvg. CPC\tCost",
        'Enabled\tHoses\t10.00\tGBP\t"1,200"\t"40,000"\t3.00%\t0.33\t400.00',
        'Paused\tSeed\t5.00\tGBP\t0\t"2,000"\t0.00%\t --\t0.00',
        "Removed\tRakes\t5.00\tGBP\t0\t0\t --\t --\t0.00",
        'Total: Campaigns\t --\t --\tGBP\t"1,200"\t"42,000"\t2.86%\t0.33\t400.00',
        'Total: Search\t --\t --\tGBP\t"1,200"\t"42,000"\t2.86%\t0.33\t400.00',
    ]
    (tmp_path / "report.csv").write_text("\n".join(rows), "utf-16")
    result, scenario = fitted("ads", tmp_path / "report.csv")
    assert (result.history_revenue, result.left_out["total"]) == (400, 2)
    assert scenario.document["advertisers"][0]["cost_per_click"] == 0.3333


def test_other_ad_reports_as_saved(fitted):
    report = {
        "Ad name": ["", "a", "a", "b"],
        "Impressions": [900, 1, 499, 400],
        "Link clicks": [12, 2, 10, None],
    }
    result, _ = fitted("ads", report | {"cost_micros": [6e6, 1e6, 5e6, 0]})
    assert (result.history_revenue, list(result.estimates.clicks)) == (6, [12, 0])
    with pytest.raises(InputError, match="repeats the impressions"):
        fitted("ads", {"ad": "a", "Click type": ["Headline", "Sitelink"], "Impr.": 9, "Clicks": 1})
