"""Internal: a study's summary, and the sections and page of its report."""
