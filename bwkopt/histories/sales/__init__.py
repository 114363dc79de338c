"""From a shop's export to one row for each product, store and period. `shaping` has the steps."""
