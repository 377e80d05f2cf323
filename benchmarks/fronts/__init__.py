"""How much of a Pareto front the adaptive rounds find, beside Optuna, on public problems."""
