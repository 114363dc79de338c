"""`Calibration`: what `calibrate` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bwkopt.core.scenario import Source

ESTIMATES_FILE = "estimates.csv"
MAX_WITHOUT_FILE = 8
"""The estimates of more products also get a file, since a warning names only a few."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of `calibrate`: where the scenario is, and how well it fits the history.

    Attributes
    ----------
    path : Path
        The scenario's file, which `load` reads.
    rows : int
        The number of rows in the history.
    columns : mapping of str to str
        The header that was read for each role.
    estimates : DataFrame
        A row for each product, bid, ad, price, sensor or night, or for each coefficient of a model
        of choices. A product's row also has its `revenue`, and in `doubts` the warnings that apply
        to it.
    held_out_error : float or None
        The root mean squared error on a fifth of the rows, of a fit to the others. Where sales
        have dates, those are the latest periods.
    baseline_error : float or None
        The same for a plain average.
    sources : tuple of Source
        Which figures were measured, fitted or assumed.
    warnings : tuple of str
        The warnings that were given.
    history_revenue : float
        What the rows that were fitted took, after discounts and returns. Where a kind has no
        revenue, this is its spend, clicks, purchases or information.
    fitted_revenue : float
        The same by the fit, at the history's own prices and in its own periods.
    left_out : mapping of str to int
        The rows that were not fitted, by reason.
    steps : tuple of str
        What was done to the rows before the fit, in order.
    page : Path
        An HTML page with all of this, and the largest products' sales and curves.
    substitution : DataFrame or None
        Of sales: a row for each category of several products, with its `substitution`, that
        figure's 95% interval, the held-out deviance with it and without, and whether it is `kept`.
        None where it was not fitted.
    log_likelihood : float or None
        Of choices: the log-likelihood of all occasions, under the fitted types of customer.
    logit_log_likelihood : float or None
        The same under the plain logit, which has one type.
    season_path : Path or None
        Of sales: the scenario of the coming season, with its calendar and effects. None where it
        was not written, as when no feature predicts the latest periods better.
    replay_path : Path or None
        The scenario that replays the history, if that was asked for.
    effects : DataFrame
        The effects of the season's scenario, or else of the replay: a row for each `feature`,
        with any `value` and `product`, and its `lift`. Rows that apply to one product add up.

    Examples
    --------
    >>> import bwkopt
    >>> import pandas as pd
    >>> log = pd.DataFrame({"ad": ["a", "b"], "impressions": [900, 800], "clicks": [45, 8]})
    >>> bwkopt.calibrate("ads", log, "fitted").columns
    {'ad': 'ad', 'click': 'clicks', 'count': 'impressions'}
    """

    path: Path
    rows: int
    columns: Mapping[str, str]
    estimates: pd.DataFrame = field(repr=False)
    held_out_error: float | None
    baseline_error: float | None
    sources: tuple[Source, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    history_revenue: float
    fitted_revenue: float
    left_out: Mapping[str, int]
    steps: tuple[str, ...] = field(repr=False)
    page: Path = field(repr=False)
    substitution: pd.DataFrame | None = field(repr=False)
    log_likelihood: float | None = field(repr=False)
    logit_log_likelihood: float | None = field(repr=False)
    season_path: Path | None = field(repr=False)
    replay_path: Path | None = field(repr=False)
    effects: pd.DataFrame = field(repr=False)
    # The rest is internal.
    calendar_remarks: tuple[str, ...] = field(repr=False)
    revenue_name: str = field(repr=False)
    holds_out_latest: bool = field(repr=False)

    @property
    def has_estimates_file(self) -> bool:
        """Whether `estimates` is also written beside the scenario, as it is for many products."""
        return "doubts" in self.estimates and len(self.estimates) > MAX_WITHOUT_FILE

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `--json` prints."""
        document = {k: str(v) if isinstance(v, Path) else v for k, v in asdict(self).items()}
        del document["revenue_name"], document["holds_out_latest"]
        document["effects"] = self.effects.to_dict("records")
        if self.substitution is not None:
            document["substitution"] = self.substitution.to_dict("records")
        return document | {"estimates": self.estimates.to_dict("records")}
