"""Internal building blocks of every feature: goals, factors, constraints, errors and files."""
