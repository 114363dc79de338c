"""`calibrate`: from a user's history to a scenario."""

import os
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bwkopt import progress
from bwkopt.calibration import fit
from bwkopt.calibration.drafts import REPLAY, SEASON, ScenarioDraft
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.calibration.result import ESTIMATES_FILE, Calibration
from bwkopt.calibration.writing import estimates_csv, variant_file, write_scenario
from bwkopt.errors import BwkoptWarning
from bwkopt.histories.filters import parse_conditions
from bwkopt.histories.reading import ReadingOptions
from bwkopt.loading.files import MAIN_FILE
from bwkopt.reports.calibration_page import calibration_page
from bwkopt.tables import TableSettings

PAGE = "calibration.html"


@progress.step("Calibrating")
def calibrate(
    kind: str,
    history: str | os.PathLike[str] | pd.DataFrame,
    out: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    controls: Sequence[str] = (),
    only: Sequence[str] = (),
    where: Mapping[str, Any] | Sequence[str] = (),
    period: str | None = None,
    pool: bool = True,
    allow_rising: bool = False,
    substitution: bool = True,
    calendar: bool = True,
    replay: bool = False,
    types: int | None = None,
    visitors: int | None = None,
    purchase_share: float | None = None,
    levels: int | None = None,
    horizon: int | None = None,
    budget_share: float | None = None,
    start: str | date | None = None,
    nights: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    header_row: int | None = None,
    force: bool = False,
) -> Calibration:
    """Fit a scenario to a history of sales, bids, bookings or choices, and write it to a folder.

    Parameters
    ----------
    kind : str
        "pricing", "shelf", "perishable", "auction", "ads", "procurement", "sensors", "bookings"
        or "choices".
    history : path, DataFrame or list of dicts
        The past data. A file is CSV, TSV, XLSX, XLS or Parquet, and may be compressed.
    out : path
        The folder to write the scenario to.
    columns : mapping of str to str, optional
        The header for any role that is not recognised, as in `{"price": "adr"}`.
    controls : sequence of str, optional
        Columns that also move sales, such as the store or a promotion.
    only : sequence of str, optional
        The products, ads, campaigns or sensors to keep.
    where : mapping or sequence of str, optional
        The rows to keep, as in `{"store": ["north", "east"]}` or `["date>=2024-01-01"]`.
    period : {"day", "week", "month", "row"}, optional
        What sales are added up to, which is one round. By default, the history's own period.
    pool : bool, default True
        Whether products' elasticities borrow from one another.
    allow_rising : bool, default False
        Whether demand may rise with the price.
    substitution : bool, default True
        Whether to fit substitution and correlation to dated sales, and to look for a column of
        visitors. Substitution is kept only where it predicts the latest periods better.
    calendar : bool, default True
        Whether to write `season.toml` too, with the coming season's calendar. It is written only
        where weekdays, the time of year, a trend, stores or controls predict the latest periods
        better. `scenario.toml` has steady demand either way.
    replay : bool, default False
        For pricing, whether to write `replay.toml` too, whose rounds are the history's own.
    types : int, optional
        For choices, the number of customer types. By default, it is chosen on held-out customers.
    visitors : int, optional
        For choices that record only purchases, all the customers who came, buyers included.
    purchase_share : float, optional
        Or the share of them that is assumed to have bought. By default, a half.
    levels : int, optional
        The number of prices or bids to choose from.
    horizon : int, optional
        The scenario's rounds. By default, as many as the history has, up to 13 weeks of dated
        sales or else 100,000.
    budget_share : float, optional
        Sizes the budgets, which are assumed, since a history holds none.
    start : str or date, optional
        For bookings, the first night.
    nights : int, optional
        For bookings, the number of nights.
    sheet, encoding, delimiter, decimal, date_order : str, optional
        How to read the file, where it is ambiguous.
    header_row : int, optional
        The row of the column names, counted from 1.
    force : bool, default False
        Whether files in `out` may be replaced.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> import bwkopt
    >>> import pandas as pd
    >>> log = pd.DataFrame({"ad": ["a", "b"], "impressions": [900, 800], "clicks": [45, 8]})
    >>> result = bwkopt.calibrate("ads", log, "ads")
    >>> bwkopt.load(result.path).problem.arms
    ('a', 'b')
    """
    options = CalibrationOptions.checked(
        controls,
        only,
        levels,
        horizon,
        budget_share,
        start,
        nights,
        period,
        pool,
        allow_rising,
        substitution,
        types,
        visitors,
        purchase_share,
        calendar,
        replay,
    )
    settings = TableSettings(
        sheet, encoding, delimiter, decimal, date_order, header_row, flags=True
    )
    reading = ReadingOptions(columns or {}, options.controls, parse_conditions(where), settings)
    read, draft = fit(kind, history, options, reading)
    error, baseline = draft.held_out_errors or (None, None)
    likelihood, logit_likelihood = draft.log_likelihoods or (None, None)
    paths = {name: Path(out) / variant_file(name) for name in draft.variants}
    result = Calibration(
        path=Path(out) / MAIN_FILE,
        rows=read.rows,
        columns={role: column.header for role, column in read.columns.items()},
        estimates=draft.estimates,
        held_out_error=error,
        baseline_error=baseline,
        sources=tuple(draft.sources),
        warnings=(*read.warnings, *draft.warnings, *draft.cautions, *_stale(draft, Path(out))),
        history_revenue=float(draft.revenue.history),
        fitted_revenue=float(draft.revenue.fitted),
        left_out=read.left_out,
        steps=tuple(read.steps),
        page=Path(out) / PAGE,
        substitution=draft.substitution,
        log_likelihood=likelihood,
        logit_log_likelihood=logit_likelihood,
        season_path=paths.get(SEASON),
        replay_path=paths.get(REPLAY),
        effects=_effects(draft),
        calendar_remarks=tuple(draft.remarks),
        revenue_name=draft.revenue.name,
        holds_out_latest=draft.holds_out_latest,
    )
    keep = Path(history) if isinstance(history, str | os.PathLike) else None
    beside = {PAGE: calibration_page(result, read.table.file, draft.curves)}
    if result.has_estimates_file:
        beside[ESTIMATES_FILE] = estimates_csv(result.estimates)
    write_scenario(draft, Path(out), force=force, keep=keep, beside=beside)
    for warning in result.warnings:
        warnings.warn(warning, BwkoptWarning, stacklevel=2)
    return result


def _effects(draft: ScenarioDraft) -> pd.DataFrame:
    rows = next((variant.tables.get("effects") for variant in draft.variants.values()), None)
    table = pd.DataFrame(rows or [], columns=["feature", "value", "product", "lift"], dtype=object)
    return table.astype({"lift": float})


def _stale(draft: ScenarioDraft, folder: Path) -> list[str]:
    """Warn of the scenarios that an earlier calibration left in the folder."""
    files = (folder / variant_file(name) for name in (SEASON, REPLAY) if name not in draft.variants)
    return [
        f"{path} is not of this calibration, and is left as it was."
        for path in files
        if os.path.lexists(path) and os.path.lexists(folder / PAGE)
    ]
