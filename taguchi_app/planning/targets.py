"""Preparing the target of a study, which may name a built-in solver.

Studies of other targets import this module too, so slow imports wait until a solver is named.
"""

import hashlib
import json
import tomllib
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.files import shipped, shipped_studies
from taguchi_app.core.trials import Trial
from taguchi_app.planning.digests import results_version
from taguchi_app.planning.solver_target import SolverTarget
from taguchi_app.planning.solvers import SEARCHES, check_params, solver_class
from taguchi_app.tuning.resume.identity import BUILT_IN, FIXED_PARAMS, SOLVER_CODE
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets.fingerprint import file_digest
from taguchi_app.tuning.targets.prepared import PreparedTarget, prepare_target

if TYPE_CHECKING:
    from taguchi_app.planning.problem import Problem
    from taguchi_app.reporting.document import Block

_RESPONSES = {
    "anytime": "anytime gap in percent",
    "gap": "percent above the optimum",
    "cost": "cost",
}


def prepare_any_target(study: Study) -> PreparedTarget:
    """Prepare a study's target: a built-in solver here, and any other by `prepare_target`."""
    spec = study.target
    if callable(spec) or spec.kind != "solver":
        return prepare_target(study)
    if study.responses:
        raise InputError(
            "A built-in solver has one response, which `response` under [target] chooses. Remove "
            "`responses`, or tune a function of your own that runs the solver and returns a dict."
        )
    from taguchi_app.planning.compiled import announce_compiling
    from taguchi_app.planning.problem import read_problem

    solver = spec.solver
    response = spec.response
    budget = spec.budget
    stop = spec.stop
    untuned = _check_settings(solver, study)
    names = [str(instance.name) for instance in study.all_instances]
    problems = {name: read_problem(study.folder / name) for name in names}
    as_gap = response != "cost"
    if as_gap and study.relative_to is not None:
        raise InputError('`relative_to` needs the raw cost. Add response = "cost" to [target].')
    optima = {name: _optimum(name, problems[name]) for name in problems} if as_gap else {}
    target = SolverTarget(solver, problems, optima, response, budget, stop)
    if study.memory_limit:
        target.load()  # Compiling may take more memory than a worker is allowed.
    else:
        announce_compiling([solver])
    is_shipped = study.folder == shipped() and study.name in shipped_studies()
    origin = {BUILT_IN: _shipped_digest(study)} if is_shipped else {}
    return PreparedTarget(
        target,
        f"the built-in {solver.upper()} production planner, {_effort(response, budget, stop)}",
        lambda: {SOLVER_CODE: results_version([solver]), FIXED_PARAMS: untuned, **origin},
        response=_RESPONSES[response],
        baseline_name="paper" if is_shipped else "baseline",
        limits=solver_class(solver).limits(),
        findings=partial(_convergence, study, target),
    )


def _shipped_digest(study: Study) -> str:
    """Digest a built-in study as it ships, ignoring what this run's options replace."""
    file = shipped(f"{study.name}.toml")
    keys = tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}
    problems = (file_digest(study.folder / str(instance.name)) for instance in study.all_instances)
    return hashlib.sha256(json.dumps([keys, *problems]).encode()).hexdigest()[:16]


def _convergence(
    study: Study, target: SolverTarget, trials: Sequence[Trial], baseline: str
) -> list["Block"]:
    """Return the report's blocks on convergence, from the validation trials.

    There are none if any trial lacks a trace, because using only the others would bias the curves.
    """
    from taguchi_app.planning.report import TracePair, convergence_blocks

    traces = {
        (trial.run, trial.instance, trial.replicate): trial.progress
        for trial in trials
        if trial.progress
    }
    if len(traces) < len(trials) or not target.optima:
        return []
    pairs = []
    for (run, instance, replicate), baseline_trace in traces.items():
        if run > 1:
            name = str(study.all_instances[instance].name)
            chosen_trace = traces[1, instance, replicate]
            genes = target.problems[name].demand.size
            pairs.append(TracePair(name, genes, target.optima[name], chosen_trace, baseline_trace))
    return convergence_blocks(pairs, baseline, bool(study.held_out)) if pairs else []


def _check_settings(solver: str, study: Study) -> str:
    """Reject levels that the solver would reject, and return the untuned parameters as text."""
    if solver not in SEARCHES:
        raise InputError(f"Unknown solver {solver!r}. {suggestion(solver, SEARCHES)}")
    if not study.instances or study.goal.direction >= 0:
        raise InputError(
            'A built-in solver needs the goal "smaller", and `instances` that are problem files. '
            "`taguchi-app problem` writes them."
        )
    check_params(solver, study.baseline)
    for factor in study.factors:
        for level in factor.levels:
            check_params(solver, {factor.name: level})
    tuned = [factor.name for factor in study.factors]
    return str({name: value for name, value in check_params(solver).items() if name not in tuned})


def _optimum(name: str, problem: "Problem") -> float:
    from taguchi_app.planning.optima import proven_optimum

    optimum = proven_optimum(problem)
    if optimum is None or optimum <= 0:
        raise InputError(
            f"{name} has no proven optimum above 0 to measure a gap from. Set response = "
            '"cost" under [target], and relative_to = "best" above it.'
        )
    return optimum


def _effort(response: str, budget: int | None, stop: str) -> str:
    """Describe how long each trial searches, for the report."""
    from taguchi_app.planning.anytime import CHECKPOINTS_PHRASE, EVALUATIONS_PER_GENE

    limit = f"{budget:,} evaluations" if budget else ""
    measured = ""
    if response == "anytime":
        limit = limit or f"{EVALUATIONS_PER_GENE} evaluations for each product and period"
        measured = (
            f" (its anytime gap is its mean percent above the optimum at {CHECKPOINTS_PHRASE})"
        )
    if stop == "budget":
        return f"given {limit or 'its default budget of evaluations'} in every trial{measured}"
    stalled = "stopped after 100 generations without improvement"
    return (f"{stalled}, or at {limit}" if limit else stalled) + measured
