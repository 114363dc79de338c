"""`calibrate`, `plan`, `run` and `sweep`, which join plain records of results to their reports.

The reports are imported when they are first used, since Matplotlib is slow to load.
"""
