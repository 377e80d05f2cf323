"""Internal: the paper's production-planning problem, with its exact solver and its searches."""
