"""Runs tuners on tasks, and keeps each result on disk for as long as its code is unchanged."""

import ast
import hashlib
import importlib
import json
from collections.abc import Callable
from functools import cache
from pathlib import Path

from benchmarks.tuners import yardstick
from benchmarks.tuners.sampling import SCORING_SEEDS, score
from benchmarks.tuners.tasks import TASKS, Task
from taguchi_app.core.files import write_text

_HERE = Path(__file__).parent
_PACKAGE = _HERE.parents[1] / "taguchi_app"
_TASK_CODE = tuple(_HERE / name for name in ("algorithms", "portfolios", "tasks.py", "sampling.py"))
_SOLVER_CODE = (
    _HERE / "solver_tasks.py",
    *(_PACKAGE / "planning" / part for part in ("decoder", "solvers")),
)
_OUR_CODE = {
    "rounds": (_PACKAGE / "optimizer",),
    "classic": (_PACKAGE / "tuning", _PACKAGE / "optimizer"),
}


@cache
def load_task(name: str) -> Task:
    if name in TASKS:
        return TASKS[name]
    from benchmarks.tuners.solver_tasks import solver_task

    return solver_task(name)


@cache
def _digest(*paths: Path) -> str:
    """Hash the syntax trees of files and folders, so that comments and layout do not count."""
    files = []
    for path in paths:
        files += sorted(path.rglob("*.py")) if path.is_dir() else [path]
    trees = [ast.dump(ast.parse(file.read_text(encoding="utf-8"))) for file in files]
    return hashlib.sha256("".join(trees).encode()).hexdigest()[:12]


class Bench:
    """Measures tuners on tasks, with a cache in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def picks(self, name: str, contender: str, repetition: int) -> list[dict]:
        """Return the pick and its score for each tuner and budget of a module in `contenders`."""

        def measure() -> list[dict]:
            task = load_task(name)
            module = importlib.import_module(f"benchmarks.tuners.contenders.{contender}")
            return [
                {
                    "tuner": tuner,
                    "trials": trials,
                    "settings": pick,
                    "score": score(task, pick, SCORING_SEEDS, tuner, trials, repetition),
                }
                for (tuner, trials), pick in module.picks(task, task.budgets, repetition).items()
            ]

        code = _digest(_HERE / "contenders" / f"{contender}.py", *_OUR_CODE.get(contender, ()))
        return self._cached(name, f"{contender}-{code}-{repetition}", measure)

    def scale(self, name: str, picks: list[dict]) -> tuple[float, float]:
        """Return the scores that stand for a regret of 0 and of 100."""
        task, code = load_task(name), _digest(_HERE / "yardstick.py")
        median = self._cached(name, f"median-{code}", lambda: yardstick.median_random(task))
        searched = self._cached(name, f"searches-{code}", lambda: yardstick.long_searches(task))
        top = yardstick.finalists([(pick["settings"], pick["score"]) for pick in picks])
        candidates = top + searched
        label = f"best-{code}-{hashlib.sha256(repr(candidates).encode()).hexdigest()[:12]}"
        return self._cached(name, label, lambda: yardstick.best_known(task, candidates)), median

    def _cached(self, name: str, label: str, compute: Callable):
        code = _digest(*_TASK_CODE, *(() if name in TASKS else _SOLVER_CODE))
        path = self._folder / f"{name}-{code}" / f"{label}.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(compute()))
        return json.loads(path.read_text(encoding="utf-8"))
