"""What the built-in studies gain, on problems and seeds that no study has seen."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.solvers.quality import fresh_problems, optimum, percent_above
from taguchi_app.analysis.intervals import difference_interval
from taguchi_app.planning.anytime import anytime_gap, checkpoints
from taguchi_app.planning.decoder.prepare import prepare
from taguchi_app.planning.report import MeanGaps, TracePair, mean_gaps, speed_up
from taguchi_app.planning.solvers import SEARCHES, default_params
from taguchi_app.planning.solvers.search import solve
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.runner import RunOptions
from taguchi_app.tuning.study_file import read_study

_STUDY_SEEDS = range(1, 5)
_SEEDS = range(1001, 1006)
_SIMULATED_SEEDS = range(2001, 2013)
_SIMULATIONS = 500


@cache
def _traces(solver, settings, seeds=_SEEDS, in_full=False):
    """Return, for each fresh problem, one trace per seed."""
    traces = []
    for problem in fresh_problems():
        budget = None if in_full else checkpoints(problem)[-1]
        options = {"budget": budget, "tables": prepare(problem)}
        runs = (solve(solver, problem, dict(settings), seed=seed, **options) for seed in seeds)
        traces.append([solution.trace for solution in runs])
    return traces


def _mean(measure, traces):
    pairs = zip(fresh_problems(), traces, strict=True)
    return np.mean([measure(trace, optimum(p), p) for p, by_seed in pairs for trace in by_seed])


def _final_gap(trace, best, _):
    return percent_above(trace[-1][1], best)


def _pairs(chosen, paper):
    return [
        TracePair(p.name, p.demand.size, optimum(p), *traces)
        for p, *both in zip(fresh_problems(), chosen, paper, strict=True)
        for traces in zip(*both, strict=True)
    ]


def _run(study):
    return StudyPlan(study, prepare_any_target(study)).run(RunOptions(isolate=False), "")


@cache
def _study(solver, seed):
    return _run(read_study(solver, {"seed": seed}))


def _calibrated(solver, seed):
    record = _study(solver, seed)
    baseline = record.study.baseline
    return tuple(record.params.items()), tuple(baseline.items()), record.validation.verdict


def gains():
    """Each study with four seeds; its pick against the paper's on 30 fresh problems, 5 seeds."""
    titles = "Anytime gap", "Paper's", "Ratio", "Times sooner", "Gap at the default budget"
    yield "Solver", "Study seed", "Chosen", "Its verdict", *titles
    for solver in SEARCHES:
        for seed in _STUDY_SEEDS:
            chosen, paper, verdict = _calibrated(solver, seed)
            ours, theirs = (_traces(solver, settings) for settings in (chosen, paper))
            gap = _mean(anytime_gap, ours)
            papers = _mean(anytime_gap, theirs)
            sooner = speed_up(mean_gaps(_pairs(ours, theirs)))
            final = _mean(_final_gap, _traces(solver, chosen, _SEEDS[:2], in_full=True))
            yield (
                solver,
                seed,
                ", ".join(str(value) for _, value in chosen),
                verdict,
                f"{gap:.3f}",
                f"{papers:.3f}",
                f"{gap / papers:.2f}",
                "{:.2f} ({:.2f} to {:.2f})".format(*sooner),
                f"{final:.3f}",
            )


def follow_ups():
    """Each study's follow-up; its pick against the study's on 30 fresh problems, 5 seeds."""
    titles = "Anytime gap", "The study's", "Further gain, % (95% interval)"
    yield "Solver", "Study seed", "At an edge", "Chosen", "Its verdict", *titles
    for solver in SEARCHES:
        for seed in _STUDY_SEEDS:
            first = _study(solver, seed)
            if first.next_study is None:
                yield solver, seed, "none", *[""] * 5
                continue
            second = _run(first.next_study)
            before, after = (_gaps_by_problem(solver, record.params) for record in (first, second))
            percents = 100 * np.array(difference_interval(before, after, 0.95)) / before.mean()
            yield (
                solver,
                seed,
                ", ".join(first.analysis.conclusions.at_edge),
                ", ".join(map(str, second.params.values())),
                second.validation.verdict,
                f"{after.mean():.3f}",
                f"{before.mean():.3f}",
                "{:.0f} ({:.0f} to {:.0f})".format(*percents),
            )


def _gaps_by_problem(solver, params):
    pairs = zip(fresh_problems(), _traces(solver, tuple(params.items())), strict=True)
    return np.array(
        [np.mean([anytime_gap(t, optimum(p), p) for t in by_seed]) for p, by_seed in pairs]
    )


def sooner_intervals():
    """How often the "times sooner" interval is wrong, in validations resampled from real traces."""
    yield "Solver", "Problems", "Misses the true ratio, %", "Tells equal settings apart, %"
    rng = np.random.default_rng(1)
    for solver in SEARCHES:
        settings = default_params(solver), read_study(solver).baseline
        ours, theirs = (_traces(solver, tuple(s.items()), _SIMULATED_SEEDS) for s in settings)
        real = _each_run(ours, theirs)
        equal = _each_run(ours, [by_seed[1:] + by_seed[:1] for by_seed in ours])
        truth = speed_up(mean_gaps(_pairs(ours, theirs)))[0]
        for size in (6, 12, 30):
            rates = (_miss_rate(rng, real, truth, size), _miss_rate(rng, equal, 1, size))
            yield solver, size, *(f"{rate:.1f}" for rate in rates)


def _each_run(chosen, paper):
    pairs = _pairs(chosen, paper)
    return mean_gaps([replace(pair, problem=str(index)) for index, pair in enumerate(pairs)])


def _miss_rate(rng, runs, truth, size):
    """Return the percent of simulated validations whose interval misses `truth`.

    A validation is `size` problems drawn with replacement, with two seeds each.
    """
    seeds = len(_SIMULATED_SEEDS)
    missed = 0
    for _ in range(_SIMULATIONS):
        problems = rng.integers(len(fresh_problems()), size=(size, 1))
        gaps = runs.gaps[:, seeds * problems + rng.integers(seeds, size=(size, 2))]
        _, low, high = speed_up(MeanGaps(runs.per_gene, gaps.mean(axis=2)))
        if not low <= truth <= high:
            missed += 1
    return 100 * missed / _SIMULATIONS
