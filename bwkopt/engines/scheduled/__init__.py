"""LP (3) where rounds differ: by a calendar, by deliveries, or with a salvage value."""
