"""Print each part's results as a Markdown table. Times are CPU time, on one core."""

import argparse

from benchmarks.solvers import calibration, quality, speed
from taguchi_app.planning.solvers import SEARCHES
from taguchi_app.planning.solvers.search import warm_up

USUAL_PARTS = {
    "quality": quality.above_optimum,
    "decoder": quality.decoder_loss,
    "pymoo": speed.against_pymoo,
    "scaling": speed.scaling,
    "highs": speed.against_highs,
}
# These take some minutes more, and run only when named.
PARTS = USUAL_PARTS | {
    "calibration": calibration.gains,
    "follow-up": calibration.follow_ups,
    "sooner": calibration.sooner_intervals,
    "fallback": speed.fallback,
    "hard": quality.hard_problems,
    "long": quality.long_horizons,
    "tight": quality.tight_problems,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}")
    chosen = parser.parse_args().parts or USUAL_PARTS
    if unknown := [name for name in chosen if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    for solver in SEARCHES:
        warm_up(solver)
    for name in chosen:
        print(f"## {name}\n\n{PARTS[name].__doc__.splitlines()[0]}\n")
        for number, row in enumerate(PARTS[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|" + " --- |" * len(row))
        print()


main()
