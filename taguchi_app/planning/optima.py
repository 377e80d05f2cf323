"""Proven optima, cached by a problem's content so that HiGHS proves each only once."""

import contextlib
import hashlib
import json
from functools import cache
from pathlib import Path

from taguchi_app.core.files import shipped, write_text
from taguchi_app.planning.digests import cache_folder, model_digest
from taguchi_app.planning.problem import Problem


def content_digest(problem: Problem) -> str:
    """Digest a problem's numbers, ignoring its name and its file's layout."""
    numbers = json.dumps(problem.model_dump(exclude={"name"}), sort_keys=True)
    return hashlib.sha256(numbers.encode()).hexdigest()[:32]


@cache
def shipped_optima() -> dict[str, float]:
    """Return the optima of the problems in `experiments/problems/`, by `content_digest`."""
    return json.loads(shipped("optima.json").read_bytes())["optima"]


def proven_optimum(problem: Problem) -> float | None:
    """Return a problem's optimal cost, or None if HiGHS cannot prove it in its default time."""
    digest = content_digest(problem)
    if digest in shipped_optima():
        return shipped_optima()[digest]
    file = _proofs() / f"{digest}.json"
    with contextlib.suppress(OSError, ValueError):
        return float(file.read_text(encoding="utf-8"))
    from taguchi_app.planning.exact import solve_exact  # SciPy is slow to import.

    exact = solve_exact(problem)
    if not exact.proven:
        return None
    with contextlib.suppress(OSError):
        write_text(file, repr(exact.cost))
    return exact.cost


@cache
def _proofs() -> Path:
    return cache_folder(model_digest())
