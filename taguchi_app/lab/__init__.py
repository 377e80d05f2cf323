"""Internal: lab experiments, from the worksheet to the analysis of a table of readings.

`workflow` is the place to start reading. `reader` finds the runs and readings in a table, and
`description` turns them into the `Experiment` that is analysed.
"""
