"""From a user's history to a scenario. Each kind of history has a module, and a line in `KINDS`."""

from typing import Any

from bwkopt.calibration import ads, auction, bookings, choices, procurement, retail, sensors
from bwkopt.calibration.drafts import HistoryKind, Revenue, ScenarioDraft, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.errors import InputError, suggest
from bwkopt.formatting import number
from bwkopt.histories.history import History
from bwkopt.histories.reading import ReadingOptions, closing_warnings, read_history
from bwkopt.histories.sales.shaping import AS_THEY_ARE

KINDS: dict[str, HistoryKind] = {
    "pricing": retail.PRICING,
    "shelf": retail.SHELF,
    "perishable": retail.PERISHABLE,
    "auction": auction.AUCTION,
    "ads": ads.ADS,
    "procurement": procurement.PROCUREMENT,
    "sensors": sensors.SENSORS,
    "bookings": bookings.BOOKINGS,
    "choices": choices.CHOICES,
}
MAX_DISAGREEMENT = 0.05
"""The share by which the fit's revenue may differ from the history's without a warning."""


def fit(
    kind: str, source: Any, options: CalibrationOptions, reading: ReadingOptions | None = None
) -> tuple[History, ScenarioDraft]:
    """Read a history and fit its scenario, without writing anything."""
    if kind not in KINDS:
        raise InputError(f"{kind!r} is not a kind of history. {suggest(str(kind), KINDS)}")
    options.require_only(KINDS[kind].options, kind)
    layout, reading = KINDS[kind].layout, reading or ReadingOptions(controls=options.controls)
    history = read_history(source, layout, reading)
    draft = KINDS[kind].draft(history, options)
    history.warnings = closing_warnings(history, layout)
    draft.warnings += _disagreement(draft.revenue)
    for own in draft, *draft.variants.values():
        own.fields["history"] = _record(own, options, reading)
    return history, draft


def _disagreement(revenue: Revenue) -> list[str]:
    if abs(revenue.fitted - revenue.history) <= MAX_DISAGREEMENT * revenue.history:
        return []
    return [
        f"The fit does not reproduce the history: at the same prices its {revenue.name} is "
        f"{number(revenue.fitted, 6)}, and the history's is {number(revenue.history, 6)}."
    ]


def _record(
    draft: ScenarioDraft, options: CalibrationOptions, reading: ReadingOptions
) -> dict[str, Any]:
    """The scenario's `history`: what it earned, the doubts about the fit, and how it was read."""
    revenue, is_sales = draft.revenue, bool(draft.curves)
    # A live agent reads the history by these columns, and counts no visitors.
    columns = {role: header for role, header in reading.columns.items() if role != "visitors"}
    record = {
        "reward": revenue.rounds and rounded(revenue.history / revenue.rounds, 6),
        "warnings": draft.warnings,
        "allow_rising": options.allow_rising,
        "columns": is_sales and [f"{role}={header}" for role, header in columns.items()],
        "where": is_sales and list(map(str, reading.where)),
        "rows_are_rounds": options.period == AS_THEY_ARE,
        "controls": list(reading.controls),
    }
    return {key: value for key, value in record.items() if value}
