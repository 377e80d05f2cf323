"""One trial's error never fails the next, and ordinary errors do not each cost a new worker."""

import sys
from contextlib import closing

import pytest

from taguchi_app import InputError, tune
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.isolated import IsolatedWorker, pack
from taguchi_app.tuning.running.job import Job
from taguchi_app.tuning.running.trial_files import TrialFiles
from taguchi_app.tuning.targets.function import FunctionTarget
from tests.tuning.helpers import ONCE, calls

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")


def run_in_one_worker(steps, folder, error=ValueError):
    """Run a trial for each letter of `steps`, and return whether each succeeded.

    `b` breaks a device, `u` uses it, `c` succeeds without it, and `e` raises an unrelated error.
    """

    def objective(step):
        import os

        with open("calls", "a") as file:  # noqa: PTH123
            file.write(f"{os.getpid()}\n")
        if step == "e":
            raise ValueError("bad settings")
        sys.is_broken = step == "b" or getattr(sys, "is_broken", False)
        if sys.is_broken and step != "c":
            if error is None:
                return float("nan")
            raise error("the device is unusable")
        return 1

    job = Job(FunctionTarget(objective, ("step",), False), [None], folder, built_in=False)
    with closing(IsolatedWorker(pack(job, TrialFiles()))) as worker:
        trials = [Trial({"step": step}, seed=1) for step in steps]
        return [worker.run(trial, lambda: False).succeeded for trial in trials]


@pytest.mark.parametrize(
    ("steps", "error"),
    [("ubcbcbu", RuntimeError), ("ubbbuu", ValueError), ("ubcu", None), ("ueueeebu", ValueError)],
)
def test_only_the_trials_at_fault_fail(steps, error, tmp_path):
    assert run_in_one_worker(steps, tmp_path, error) == [step in "uc" for step in steps]


def test_ordinary_errors_soon_stop_costing_workers_and_retries(tmp_path):
    assert run_in_one_worker("ue" * 20, tmp_path) == [True, False] * 20
    assert len(set(calls(tmp_path))) == 3 and len(calls(tmp_path)) == 42


@pytest.mark.parametrize("isolate", [True, False])
def test_a_conditional_argument_without_a_default_is_refused_before_any_trial(isolate):
    factors = {"algo": ["p", "q"], "b": {"levels": [1, 2], "when": {"algo": "q"}}}
    with pytest.raises(InputError, match="'b', but gets it only where algo = q"):
        tune(lambda algo, b: b, factors, isolate=isolate, **ONCE)


def test_a_conditional_argument_that_is_always_given_needs_no_default():
    factors = {"algo": ["p", "q"], "b": {"levels": [1, 2], "when": {"algo": ["p", "q"]}}}
    assert tune(lambda algo, b: b, factors, isolate=False, **ONCE).params["b"] == 1
    with pytest.raises(InputError, match="default"):
        tune(lambda algo, b: b, factors, baseline={"algo": "r"}, isolate=False, **ONCE)
