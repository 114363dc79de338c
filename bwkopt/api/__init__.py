"""`plan`, `run` and `sweep`, whose results are plain records that can also be saved and plotted.

The reports are imported when they are first used, since Matplotlib is slow to load.
"""
