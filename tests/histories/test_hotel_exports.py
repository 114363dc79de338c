"""Bookings in the layouts of several hotel systems."""

import numpy as np
import pytest

HOTELS = {
    "rooms by their numbers": {
        "Check in Date": ["2024-07-01", "2024-07-02", "2024-07-01"],
        "Nights": [2, 1, 1],
        "Room Number": ["101, 102", "103", "104"],
        "Accommodation Total": [400, 130, 99],
        "Status": ["Confirmed (free cancellation)", "Checked Out", "Confirmed"],
        "No show": ["N", "N", "Y"],
    },
    "a booking site": {
        "Check-in": ["2024-07-01", "2024-07-02", "2024-07-01", "2024-07-01"],
        "Check-out": ["2024-07-03", "2024-07-03", "2024-07-02", "2024-07-03"],
        "Status": ["ok", "ok", "cancelled_by_guest", "no_show"],
        "Rooms": [2, 1, 1, 1],
        "Price": ["400 EUR", "130 EUR", "0 EUR", "200 EUR"],
    },
    "a front desk": {
        "ARRIVAL": ["01-JUL-24", "02-JUL-24", "01-JUL-24", "21-JUL-24"],
        "NIGHTS": [2, 1, 1, 2],
        "ROOM": [101, 102, 103, 104],
        "NO_OF_ROOMS": [2, 1, 1, 1],
        "RATE": ["BAR", "CORP", "BAR", "BAR"],
        "EFFECTIVE_RATE_AMOUNT": [100, 130, 90, 100],
        "RESV_STATUS": ["CKOT", "DUE IN", "CXL", "NS"],
    },
    "dates in parts": {
        "arrival_date_year": 2024,
        "arrival_date_month": "July",
        "arrival_date_week_number": 27,
        "arrival_date_day_of_month": [1, 1, 2, 1],
        "no_of_weekend_nights": 0,
        "no_of_week_nights": [2, 2, 1, 2],
        "avg_price_per_room": [100, 100, 130, 50],
        "booking_status": ["Not_Canceled"] * 3 + ["Canceled"],
    },
    "a date of cancellation": {
        "Arrival": ["1 July 2024 15:00", "2 July 2024 15:00", "1 July 2024 15:00"],
        "Count (nights)": [2, 1, 3],
        "Departure": ["3 July 2024 11:00", "3 July 2024 11:00", "4 July 2024 11:00"],
        "Space count": [2, 1, 1],
        "Total amount": [400, 130, 300],
        "Canceled": ["", "", "20 June 2024 09:12"],
    },
}


@pytest.mark.parametrize("system", HOTELS)
def test_hotel_systems(fitted, system):
    nights = fitted("bookings", HOTELS[system])[0].estimates
    assert nights.values.tolist() == [["2024-07-01", 2, 100], ["2024-07-02", 3, 110]]


def test_an_amount_for_one_night_of_all_rooms_is_told_from_the_rows(fitted):
    nights, rooms = np.random.default_rng(0).integers(1, 6, (2, 60))
    export = {"arrival": "2024-07-01", "nights": nights, "rooms": rooms, "amount": 90 * rooms}
    result, _ = fitted("bookings", export)
    assert result.history_revenue == 90 * nights @ rooms
    assert "does not grow with the nights" in result.warnings[0]


def test_a_named_total_wins_over_a_guessed_rate(fitted):
    export = {"arrival": ["2024-07-01"], "nights": 2, "rate": 100, "paid": 150}
    assert fitted("bookings", export, columns={"total": "paid"})[0].history_revenue == 150
