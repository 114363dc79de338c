"""Exports of past sales, clicks and bookings, shaped for `calibrate`, live agents and `backtest`.

`reading.read_history` holds the steps that every history goes through, and `sales.shaping` those
that turn sales into one row for each product, store and period.
"""
