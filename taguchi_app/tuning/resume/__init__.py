"""Internal: deciding whether the trials stored in an output folder can be reused."""
