"""The statistics of an experiment. Readings go in and frozen results come out, with no I/O.

Start at `workflow.py` for the analysis by levels, and at `surface/fitting.py` for the regression
equation. Both fit the model of `linear_model.py`, and find their best settings in `optimum.py`.
"""
