"""A hotel's bookings as stays: one row for each room, with its arrival, nights and rate."""

import numpy as np
import pandas as pd

from bwkopt.core import limits
from bwkopt.core.arrays import Floats
from bwkopt.histories.currencies import CURRENCY_ROLE
from bwkopt.histories.history import History
from bwkopt.histories.reading import HistoryLayout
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
        weak="grand_total total_revenue booking_value amount earnings price",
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
    Role("status", "reservation_status booking_status resv_status", False, pattern=r".*\bstatus"),
    CURRENCY_ROLE,
)
BOOKINGS_LAYOUT = HistoryLayout(
    ROLES, r"hotel|property|room type|rooms|status$|cancel|refund|discount"
)
LONGEST_STAY = 3660
MAX_ROOMS = 20_000_000


def read_stays(history: History) -> pd.DataFrame:
    """The stays that were kept and paid for, with days counted from 1970."""
    arrival = history.dates("arrival")
    nights, rooms = _lengths(history, arrival), history.counts("rooms")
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


def _lengths(history: History, arrival: np.ndarray) -> Floats:
    role = history.first("nights", "departure", *["week_nights"] * ("weekend_nights" in history))
    if role == "nights":
        nights = history.counts("nights")
    elif role == "departure":
        nights = (history.dates("departure") - arrival) / np.timedelta64(1, "D")
        history.refuse(role, nights < 0, "is before the arrival. Correct the row.")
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
    amounts, room_nights = history.numbers(role, required=False), np.maximum(nights * rooms, 1)
    if role == "total" and "total" not in history.named and _is_nightly(amounts, room_nights):
        header = history.columns["total"].header
        history.note(
            f"{header!r} does not grow with the nights, so it is taken for one night's rate. If it "
            f'is the whole stay\'s, give --column "total={header}".',
            warn=True,
        )
        return amounts
    return amounts if role == "rate" else amounts / room_nights


def _is_nightly(amounts: Floats, room_nights: Floats) -> bool:
    """Whether the amounts clearly stay level as the nights grow."""
    paid = (amounts > 0) & np.isfinite(room_nights)
    x, y = np.log(room_nights[paid]), np.log(amounts[paid])
    return len(x) >= 10 and x.std() > 0.2 and np.cov(x, y)[0, 1] < 0.3 * x.var()
