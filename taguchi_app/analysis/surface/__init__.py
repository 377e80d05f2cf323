"""The regression equation (response surface): a polynomial in the values of the factors.

Start at `fitting.py`. The analysis by levels, in the folder above, treats levels as categories.
"""
