"""Statistics that compare solvers on common problems.

In this package a "cost" is a value of whatever `Measure` is compared, even if higher is better.
"""
