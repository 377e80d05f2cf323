"""Internal: runs trials in parallel and in isolation, and stores each as it ends.

One trial takes this path, and its result comes back the same way:

    runner -> executors (or cluster) -> isolated -> guardian -> worker -> a target in `targets/`

The runner then writes it to `store`. The first three run in the study's process. The guardian and
the worker are processes that every study starts, so they import as little as possible.
"""
