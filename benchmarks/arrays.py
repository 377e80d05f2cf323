"""How often `select` needs no more runs than the catalogue of R's DoE.base.

    pip install rdata
    python benchmarks/arrays.py DoE.base/R/sysdata.rda

The file is in the package's source, on CRAN. Each chosen array is built and verified.
"""

import argparse
import itertools
import statistics
import time
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from orthogonal_arrays import ArrayError, select, verify


def read_catalogue(path: Path) -> pd.DataFrame:
    """Read DoE.base's arrays of strength 2 and 3, with the columns `nruns`, `n2`, `n3`, …"""
    import rdata

    # The file is a linked list of objects, some of which rdata cannot convert.
    tables = []
    node = rdata.parser.parse_file(path).object
    while node.tag is not None:
        if (node.tag.referenced_object or node.tag).value.value in (b"oacat", b"oacat3"):
            with warnings.catch_warnings(action="ignore"):
                tables.append(rdata.conversion.convert(node.value[0]))
        node = node.value[1]
    return pd.concat(tables)


def mixes(most_levels: int, most_factors: int) -> list[dict[int, int]]:
    """List the mixes of two or more factors, with up to three different level counts."""
    return [
        dict(zip(kinds, counts, strict=True))
        for size in (1, 2, 3)
        for kinds in itertools.combinations(range(2, most_levels + 1), size)
        for counts in itertools.product(range(1, most_factors + 1), repeat=size)
        if sum(counts) > 1
    ]


def their_runs(catalogue: pd.DataFrame, mix: dict[int, int]) -> float:
    enough = catalogue[[f"n{levels}" for levels in mix]].to_numpy() >= list(mix.values())
    return catalogue["nruns"].to_numpy()[enough.all(axis=1)].min(initial=float("inf"))


def measure(catalogue: pd.DataFrame, most_levels: int, most_factors: int, most_runs: int) -> None:
    outcomes: Counter[str] = Counter()
    seconds = []
    misses = []
    for mix in mixes(most_levels, most_factors):
        theirs = their_runs(catalogue, mix)
        if theirs > most_runs:
            continue
        text = " ".join(f"{levels}^{count}" for levels, count in mix.items())
        started = time.process_time()
        try:
            selection = select(text)
        except ArrayError:
            misses.append(f"{text}: none for {theirs:.0f}")
            outcomes["more"] += 1
            continue
        seconds.append(time.process_time() - started)
        verify(selection.rows)
        ours = selection.runs
        if ours > theirs:
            outcomes["more"] += 1
            misses.append(f"{text}: {ours} for {theirs:.0f}")
        else:
            outcomes["fewer" if ours < theirs else "equal"] += 1
    total = outcomes.total()
    print(
        f"Levels 2 to {most_levels}, up to {most_factors} factors each, up to {most_runs} runs: "
        f"{total - len(misses)} of {total} "
        f"({1 - len(misses) / total:.1%}) {dict(outcomes)}\n"
        f"  CPU time: median {1000 * statistics.median(seconds):.1f} ms, "
        f"longest {1000 * max(seconds):.0f} ms\n  Misses: {'; '.join(misses) or 'none'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("catalogue", type=Path, help="DoE.base's R/sysdata.rda")
    catalogue = read_catalogue(parser.parse_args().catalogue)
    for limits in ((6, 6, 100), (9, 6, 144), (6, 12, 100)):
        measure(catalogue, *limits)


if __name__ == "__main__":
    main()
