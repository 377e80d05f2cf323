"""`suggest`: the next runs to make by hand, chosen by the optimizer."""
