"""What every builder does to a fitted draft before it is shipped."""

from itertools import chain
from typing import Any

from bwkopt.calibration.drafts import ScenarioDraft
from bwkopt.core.scenario import Source

SEPARATE: dict[str, Any] = {"pool": False, "allow_rising": True, "substitution": False}
"""Each product has a thousand rows or more, and is fitted alone."""


def credited(draft: ScenarioDraft, credit: str, **fields: str) -> ScenarioDraft:
    """Give a draft its name and other fields, and the credit for its data."""
    draft.fields = {"kind": draft.fields["kind"]} | fields | draft.fields | fields
    draft.variants.clear()
    draft.sources.insert(0, Source("history", "measured", credit))
    # Users' stores and sweep folders are matched against these scenarios field by field.
    for row in (draft.fields, *draft.fields.get("products", ()), *chain(*draft.tables.values())):
        for key in "history", "round_length", "fit", "click_rate_error":
            row.pop(key, None)
    return draft


def restate(draft: ScenarioDraft, figures: str, *sources: Source) -> None:
    """Put these sources in the place of the one that the calibration gave for `figures`."""
    place = [source.figures for source in draft.sources].index(figures)
    draft.sources[place : place + 1] = sources
