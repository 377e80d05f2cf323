"""Print how often each claim is wrong, as Markdown. Exits with 1 if one is wrong too often."""

import argparse
import gc
import sys

from joblib import Parallel, delayed

from benchmarks.claims import comparisons, experiments, gains, nested, ranks, studies, untidy
from benchmarks.claims.measuring import MOST_WRONG, Row, measure
from benchmarks.claims.untidy_worlds import FAMILIES, READINGS

SITUATIONS = {
    name: situation
    for part in (studies, experiments, nested, gains, comparisons, ranks)
    for name, situation in part.SITUATIONS.items()
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run the situations whose names hold any of these")
    parser.add_argument("--simulations", type=int, default=1000, help="for a situation or a family")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default, one a core")
    arguments = parser.parse_args()

    def is_wanted(name: str) -> bool:
        return any(word in name for word in arguments.words or [""])

    gc.freeze()  # so that collections skip the libraries' objects
    rates = []
    with Parallel(arguments.jobs, return_as="generator") as parallel:
        if names := list(filter(is_wanted, SITUATIONS)):
            rates += _print_situations(names, arguments.simulations, parallel)
        for workflow in untidy.WORKFLOWS:
            if is_wanted(f"Untidy {workflow}"):
                rates += _print_families(workflow, arguments.simulations, parallel)
    misses = sum(rate > MOST_WRONG for rate in rates)
    print(f"\nFigures that are wrong more than {MOST_WRONG:.0%} of the time: {misses}")
    return int(misses > 0)


def _print_situations(names: list[str], simulations: int, parallel: Parallel) -> list[float]:
    """Returns the error rates."""
    _print_head(["Situation", "Claim", "Wrong", "Power", "Textbook wrong"], texts=2)
    rates = []
    tasks = (delayed(_rows)(name, simulations) for name in names)
    for name, rows in zip(names, parallel(tasks), strict=True):
        for at, row in enumerate(rows):
            figures = map(_percent, (row.wrong, row.power, row.textbook_wrong))
            _print_row([name if at == 0 else "", row.claim, *figures])
            rates.append(row.wrong or 0)
    return rates


def _rows(name: str, simulations: int) -> list[Row]:
    return list(measure(name, SITUATIONS[name], simulations))


def _print_families(workflow: str, simulations: int, parallel: Parallel) -> list[float]:
    """Returns the error rates. A kind of reading usually gets about `simulations` worlds."""
    numbers = range(int(simulations * len(READINGS) * untidy.EFFORT.get(workflow, 1)))
    done = list(parallel(delayed(untidy.simulate)(workflow, number) for number in numbers))
    wrong = dict(sorted(untidy.error_rates(done).items()))
    ample, small = (dict(sorted(untidy.powers(done, size).items())) for size in (True, False))
    print(f"\nUntidy {workflow}:\n")
    _print_head(["Family", *wrong, *(f"Power: {claim.lower()}" for claim in ample)], texts=1)
    for family in FAMILIES:
        cells = [_percent(rates.get(family)) for rates in wrong.values()]
        for claim in ample:
            both = [_percent(size.get(claim, {}).get(family), 0) for size in (ample, small)]
            cells.append(" / ".join(both) if any(both) else "")
        _print_row([family.capitalize(), *cells])
    return [rate for rates in wrong.values() for rate in rates.values()]


def _percent(rate: float | None, decimals: int = 1) -> str:
    return "" if rate is None else f"{100 * rate:.{decimals}f}"


def _print_head(titles: list[str], texts: int) -> None:
    _print_row(titles)
    _print_row(["---"] * texts + ["--:"] * (len(titles) - texts))


def _print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    sys.exit(main())
