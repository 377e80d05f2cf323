"""Comparing solvers on common problems.

`studies` tunes studies and has `runs` run the tuned solvers, while `results_file` reads existing
results. Either gives a `ResultTable`, which `workflow` passes to `statistics/` and `report/`.
"""

# The defaults are here because `--help` shows them, and must not import anything heavy.
REPLICATES = 5
SEED = 1
