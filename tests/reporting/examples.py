"""Small experiments and study records with known effects."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from taguchi_app.analysis.records import Bounds
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.factors import parse_factors
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.trials import Trial, TrialStatus
from taguchi_app.designs.layout import build_design
from taguchi_app.tuning.record import StudyRecord, Validation
from taguchi_app.tuning.searches.adaptive_report import AdaptiveReport, RoundSummary
from taguchi_app.tuning.searches.classic_report import Candidate, ClassicReport, PredictionCheck
from taguchi_app.tuning.study_file import build_study
from tests.analysis.experiments import from_rows

AWKWARD = "<b>50% $x_1$ & =A1"
MACHINING = {"speed": [800, 1000, 1200], "feed": [0.1, 0.2, 0.3], "coolant": ["dry", "mist", "wet"]}


def readings(
    spec=MACHINING, *, step=2.0, base=10.0, noise=0.3, repeats=3, interactions=(), name="response"
):
    """Only the first factor acts: each of its levels adds `step`."""
    factors = parse_factors(spec)
    design = build_design(factors, interactions=interactions)
    scatter = np.random.default_rng(5).normal(0, noise, (design.runs, repeats))
    rows = base + step * design.rows[:, :1] + scatter
    return from_rows(factors, design.settings(), rows.tolist(), name)


def analysis(spec=MACHINING, *, interactions=(), pool=(), goal="smaller", **shape):
    result = readings(spec, interactions=interactions, **shape)
    return analyze_readings(result, goal=parse_goal(goal), interactions=interactions, pool=pool)


def validation(verdict="better", gain=1.5, margin=0.5, **changes):
    measured = Validation(
        verdict=verdict,
        measure="response",
        instances=("c.txt", "d.txt"),
        held_out=True,
        replicates=5,
        pairs=10,
        chosen_mean=10.0,
        chosen_failed=0,
    )
    if gain is not None:
        measured = replace(
            measured, baseline_mean=10 + gain, gain=gain, low=gain - margin, high=gain + margin
        )
    return replace(measured, **changes)


def failure(run=1, reason="exit status 3", output="out of cheese"):
    return Trial(
        {},
        run=run,
        seed=77 + run,
        status=TrialStatus.FAILED,
        reason=reason,
        output=output,
        reading=25.0,
    )


def classic_record(spec=MACHINING, interactions=(), name="cutting", **changes):
    factors = parse_factors(spec)
    design = build_design(factors, interactions=interactions)
    result = analysis(spec, interactions=interactions, repeats=4)
    baseline = design.settings()[-1]
    candidates = (
        Candidate(("run 2",), design.settings()[1], 4, 0, 9.9, -19.91),
        Candidate(("predicted best",), result.best, 4, 0, 10.1, -20.09),
        Candidate(("baseline",), baseline, 4, 0, 14.0, -22.92),
    )
    check = PredictionCheck(
        -20.09, -19.85, -20.4, -19.3, True, "", "confirmed", Bounds(-21, -19.3), -22.5
    )
    keys = {"name": name, "factors": spec, "seed": 7, "baseline": baseline}
    record = StudyRecord(
        study=build_study({**keys, "instances": ["a", "b"]}, Path(), print),
        target="the Python function cut",
        response="response",
        replicates=2,
        design=design,
        analysis=result,
        params=candidates[0].settings,
        baseline_name="baseline",
        method="classic",
        search_report=ClassicReport(candidates, candidates[0], False, "sn", 2, check),
        validation=validation(),
        trials=pd.DataFrame(),
        round_count=1,
        trial_counts={"design": design.runs * 4, "confirmation": 12, "validation": 20},
        failures=(),
        warnings=(),
        target_findings=lambda baseline: (),
        command="taguchi-app run cutting.toml --seed 7",
        versions={"taguchi-app": "0.1.0", "numpy": "2.0.0"},
    )
    return replace(record, **changes)


def adaptive_record(round_count=6, **changes):
    spec = {"rate": {"low": 1e-4, "high": 1.0, "log": True, "levels": 3}, **MACHINING}
    rounds = tuple(
        RoundSummary(
            number=number,
            trials=9,
            failed=0,
            median_response=10 + 4 / number,
            best_response=10 - 0.5 / number,
            incumbent={"rate": 0.01, "speed": 800, "feed": 0.2, "coolant": "wet"},
            ranges={
                "rate": (
                    round(0.01 / 100 ** (1 / number), 6),
                    round(0.01 * 100 ** (1 / number), 6),
                ),
                "speed": (800, 1200 if number < 3 else 800),
                "feed": (0.1, 0.3),
            },
            favoured={"coolant": "wet"},
        )
        for number in range(1, round_count + 1)
    )
    record = classic_record(
        spec,
        analysis=analysis(spec, repeats=1),
        method="adaptive rounds",
        search_report=AdaptiveReport(rounds, 9 * round_count + 20, True, 0),
        round_count=round_count,
        params=rounds[-1].incumbent,
        trial_counts={"design": 9 * round_count, "validation": 20},
    )
    return replace(record, **changes)
