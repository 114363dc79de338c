"""A hotel's bookings as stays: one row for each room, with its arrival, nights and rate."""

import re

import numpy as np
import pandas as pd

from bwkopt.core import limits
from bwkopt.core.arrays import Floats
from bwkopt.histories.currencies import CURRENCY_ROLE
from bwkopt.histories.history import History
from bwkopt.histories.reading import HistoryLayout
from bwkopt.histories.statuses import STATUS_HEADER
from bwkopt.tables.roles import Role

ROLES = (
    Role(
        "arrival",
        "arrival_date check_in check_in_date date_of_arrival",
        holds="dates",
        weak="start_date start from arr_date",
    ),
    Role(
        "rate",
        "adr daily_rate nightly_rate room_rate price_per_night avg_price_per_room average_rate "
        "average_daily_rate rate_amount effective_rate_amount rate_per_night",
        False,
        "money",
        weak="average_price avg_rate",
    ),
    Role(
        "total",
        "accommodation_total room_revenue total_price total_amount total revenue",
        False,
        "money",
        weak="grand_total total_revenue booking_value final_amount total_payment amount "
        "earnings price",
    ),
    Role(
        "nights",
        "length_of_stay los no_of_nights number_of_nights of_nights",
        False,
        "units",
        weak="duration",
    ),
    Role(
        "departure",
        "departure_date check_out check_out_date date_of_departure",
        False,
        "dates",
        weak="end_date end to dep_date",
    ),
    Role("week_nights", "stays_in_week_nights no_of_week_nights number_of_week_nights", False),
    Role(
        "weekend_nights",
        "stays_in_weekend_nights no_of_weekend_nights number_of_weekend_nights",
        False,
    ),
    Role(
        "rooms",
        "no_of_rooms number_of_rooms num_rooms of_rooms room_count rooms_booked space_count rms",
        False,
        "units",
        weak="quantity qty units",
    ),
    Role("room_numbers", "room_number room_no", False),
    Role("room_nights", "", False, "units"),
    Role("lead_time", "lead_days days_ahead", False, "numbers"),
    Role(
        "booked",
        "booking_date booked_on booked_at reservation_date created_at created created_on "
        "date_booked",
        False,
        "dates",
    ),
    Role(
        "cancelled",
        "canceled is_cancelled is_canceled cancellation_date cancelled_at canceled_at cancel_date",
        False,
    ),
    Role("status", "reservation_status booking_status resv_status", False, pattern=STATUS_HEADER),
    CURRENCY_ROLE,
)
BOOKINGS_LAYOUT = HistoryLayout(
    ROLES, r"hotel|property|room type|rooms|status$|cancel|refund|discount"
)
LONGEST_STAY = 3660
MAX_ROOMS = 20_000_000
MAX_USUAL_ROOMS = 20
MIN_EVIDENCE = 3.0
"""The sum of squares of a count's logarithm from which its effect on the amounts is believed."""


def read_stays(history: History) -> pd.DataFrame:
    """The stays that were kept and paid for, with days counted from 1970."""
    arrival = history.dates("arrival")
    rooms = _rooms(history)
    nights = _lengths(history, arrival, rooms)
    columns = {"nights": nights, "rooms": rooms, "rate": _rates(history, nights, rooms)}
    if (role := history.first("lead_time", "booked")) == "lead_time":
        columns["lead"] = history.amounts("lead_time")
    elif role:
        columns["lead"] = (arrival - history.dates("booked")) / np.timedelta64(1, "D")
        history.refuse("booked", columns["lead"] < -1, "is after the arrival. Correct the row.")
        columns["lead"] = np.maximum(columns["lead"], 0)  # A walk-in is entered after midnight.
    history.check()
    stays = pd.DataFrame({"arrival": arrival.astype(np.int64), **columns})
    stays = stays[history.leave_out(stays.nights * stays.rooms == 0, "no night")]
    stays = stays[history.leave_out(~(stays.rate > 0), "no rate")].astype({"nights": np.int64})
    if stays.rooms.max() > 1:
        limits.require_at_most("rooms booked", stays.rooms.sum(), MAX_ROOMS, "Check the column.")
        history.note("A booking of several rooms counts as one request for each.")
        stays = stays.loc[stays.index.repeat(stays.rooms.astype(np.int64))]
    return stays.reset_index(drop=True)


def _rooms(history: History) -> Floats:
    """The rooms of each booking: counted, or listed by their numbers."""
    if history.first("rooms", "room_numbers") == "room_numbers":
        column = history.columns["room_numbers"]
        return np.array([1.0 + len(re.findall(r"[,;/&+]", t)) for t in column.labels])[column.codes]
    rooms = history.counts("rooms")
    if "rooms" in history.named or not np.median(rooms) > MAX_USUAL_ROOMS:
        return rooms
    header = history.columns.pop("rooms").header
    history.note(f"{header!r} is taken for the room's number, and not for a count.", warn=True)
    return np.ones(len(rooms))


def _lengths(history: History, arrival: np.ndarray, rooms: Floats) -> Floats:
    split = ["week_nights"] * ("weekend_nights" in history)
    role = history.first("nights", "departure", *split, "room_nights")
    if role == "nights":
        nights = history.counts("nights")
    elif role == "departure":
        nights = (history.dates("departure") - arrival) / np.timedelta64(1, "D")
        history.refuse(role, nights < 0, "is before the arrival. Correct the row.")
    elif role == "room_nights":
        nights = np.round(history.counts(role) / np.maximum(rooms, 1))
    elif role:
        nights = history.counts("week_nights") + history.counts("weekend_nights")
    else:
        raise history.error(
            "no column is known to give the length of a stay. Name one with "
            "--column nights=HEADER or --column departure=HEADER."
        )
    history.refuse(role, nights > LONGEST_STAY, "makes a stay of over ten years. Correct the row.")
    return nights


def _rates(history: History, nights: Floats, rooms: Floats) -> Floats:
    """What one room cost for one night."""
    if (role := history.first("rate", "total")) is None:
        raise history.error(
            "no column is known to give the price. Name a night's with --column rate=HEADER, or "
            "the whole stay's with --column total=HEADER."
        )
    amounts, header = history.numbers(role, required=False), history.columns[role].header
    counts = {"nights": np.maximum(nights, 1), "rooms": np.maximum(rooms, 1)}
    for name, growth in _growth(amounts, counts).items():
        is_for_all = role == "total"
        if role not in history.named and abs(growth - is_for_all) > 0.7:
            is_for_all = not is_for_all
            history.note(
                f"{header!r} {'grows' if is_for_all else 'does not grow'} with the {name}, so it "
                f"is taken to be for {'all' if is_for_all else 'one'} of them. If that is wrong, "
                f'give --column "{role}={header}".',
                warn=True,
            )
        amounts = amounts / counts[name] if is_for_all else amounts
    return amounts


def _growth(amounts: Floats, counts: dict[str, Floats]) -> dict[str, float]:
    """The power of each count with which the amounts grow; NaN where the rows cannot tell it."""
    paid = np.flatnonzero((amounts > 0) & np.isfinite(sum(counts.values())))[:100_000]
    logs = np.log([count[paid] for count in counts.values()]).T
    design = np.column_stack([logs, np.ones(len(paid))])
    powers = np.linalg.lstsq(design, np.log(amounts[paid]))[0][:-1]
    spreads = ((logs - logs.sum(axis=0) / max(len(paid), 1)) ** 2).sum(axis=0)
    return dict(zip(counts, np.where(spreads > MIN_EVIDENCE, powers, np.nan), strict=True))
