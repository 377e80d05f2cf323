"""Internal: the record of an experiment, and the assignment of its factors to an array."""
