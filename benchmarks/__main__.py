"""Run the speed and quality benchmarks one after another. Leave the machine idle meanwhile."""

import subprocess
import sys

# benchmarks.tuners, .fronts, .claims and .kills take longer, and are run by themselves.
for part in ("solvers", "studies", "overhead", "large_table", "page"):
    print(f"\n# {part}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], check=True)
