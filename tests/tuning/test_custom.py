"""A search or a goal of the user's own."""

import functools
import json
import pickle
import random
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from taguchi_app import CustomGoal, InputError, WorkError, analyze, design, status, tune
from taguchi_app.reporting.methods import method_sentences
from taguchi_app.tuning.report.sections import methods_paragraph

pytestmark = pytest.mark.usefixtures("in_tmp_path")

FACTORS = {"a": [1, 2, 3], "b": [1, 2, 3]}


class Mutate:
    """Depends on all that it has been told, so any slip in resuming changes what it asks."""

    def __init__(self, factors, seed):
        self.factors, self.random, self.told = factors, random.Random(seed), []

    def ask(self):
        self.random.seed(repr((self.random.random(), self.told)))
        return [{n: self.random.choice(x) for n, x in self.factors.items()} for _ in range(3)]

    def tell(self, settings, loss):
        self.told.append(loss)


def scripted(*lists):
    """A search that asks for these lists, and the losses that it is told."""
    told = []

    def make(factors, seed):
        waiting = iter(lists)
        return SimpleNamespace(ask=lambda: next(waiting, []), tell=lambda _, y: told.append(y))

    return make, told


def bowl(a, b, seed):
    return 1 + (a - 2) ** 2 + b + random.Random(seed).random() / 10


def run(objective=bowl, factors=FACTORS, **options):
    usual = {"search": Mutate, "trials": 60, "replicates": 1, "isolate": False}
    return tune(objective, factors, **usual | options)


def outcome(result):
    return result.trials.drop(columns="seconds").to_csv(), result.to_dict()


def test_a_search_is_validated_and_reported_within_its_budget():
    result = run(baseline={"a": 3, "b": 3}, instances=["x", "y"], trials=101, out="out")
    assert result.params == {"a": 2, "b": 1} and result.validation["verdict"] == "better"
    assert result.trials.phase.value_counts().to_dict() == {"design": 80, "validation": 20}
    stored = json.loads(Path("out/params.json").read_text("utf-8"))["provenance"]
    assert (stored["search"], stored["array"]) == ("Mutate", None)
    assert "Mutate, proposed 40 settings" in Path("out/report.html").read_text("utf-8")


def test_the_seed_alone_decides():
    def objective(a, b, seed):  # so that the workers need not import this module
        return a + b + seed % 7

    first = outcome(run(objective))
    assert first == outcome(run(objective, isolate=True, jobs=2))
    assert first != outcome(run(objective, seed=2))


@pytest.mark.usefixtures("no_report")
def test_a_search_resumes_and_carries_on_without_repeating_a_trial():
    made, stop_at = [], [11]

    def objective(a, b, seed):
        if len(made) in stop_at:
            raise KeyboardInterrupt
        made.append(a)
        return bowl(a, b, seed)

    with pytest.raises(KeyboardInterrupt):
        run(objective, out="out")
    assert status("out").finished == 11
    stop_at.clear()
    # The lists that the function uses have changed, which cannot alter a result.
    assert outcome(run(objective, out="out", reuse=True)) == outcome(run()) and len(made) == 60

    short = run(trials=20, out="longer").trials
    longer = run(trials=40, out="longer")
    assert outcome(longer) == outcome(run(trials=40))
    assert longer.trials.seconds[:20].equals(short.seconds)


@pytest.mark.usefixtures("no_report")
def test_another_search_does_not_take_over_a_folder_unnoticed(caplog):
    run(out="out")

    def other(factors, seed):
        return Mutate(factors, seed + 1)

    for search in (other, None):
        with pytest.raises(InputError, match="search"):
            run(out="out", search=search)
    run(out="out", search=other, reuse=True)
    assert "did not ask again" in caplog.text


@pytest.mark.parametrize(
    ("goal", "losses", "best"),
    [
        ({"goal": "smaller"}, [2, 4, 6], 1),
        ({"goal": "larger"}, [-2, -4, -6], 3),
        ({"goal": "target", "target": 4}, [2, 2, 3], 1),
        ({"goal": "nominal-variance"}, 10 * np.log10([2, 8, 18]), 1),
        ({"goal": CustomGoal(np.max, better="larger")}, [-3, -6, -9], 3),
    ],
)
def test_a_smaller_loss_is_better_for_every_goal(goal, losses, best):
    search, told = scripted([{"a": 1}, {"a": np.float64(2)}], [{"a": 3}])
    options = {"search": search, "instances": [1, 3], **goal}
    result = run(lambda a, instance: a * instance, {"a": [1, 2, 3]}, **options)
    assert told == pytest.approx(list(losses)) and result.params == {"a": best}


def test_failures_and_broken_constraints_are_told_as_none():
    search, told = scripted([{"a": 0}], [{"a": 3}, {"a": 1}, {"a": 2}])
    with pytest.warns(RuntimeWarning, match="failed"):
        result = run(lambda a: 1 / a, {"a": [0, 1, 2, 3]}, search=search, constraints=["a < 3"])
    assert told == [None, None, 1, 0.5] and result.trials.a.tolist() == [0, 1, 2]
    assert "Another 1 broke" in methods_paragraph(result._record)


def test_a_search_gets_ranges_and_conditions_and_may_ignore_the_conditions():
    factors = {
        "kind": ["x", "y"],
        "n": {"low": 2, "high": 8, "log": False, "step": 2},
        "rate": {"levels": [0.1, 0.2], "when": {"kind": ["y"]}},
    }

    def search(given, seed):
        assert given == factors
        return scripted([{"kind": "x", "n": 4.0, "rate": 0.1}])[0](given, seed)

    result = run(lambda kind, n, rate=None: n, factors, search=search)
    assert repr(result.params) == repr({"kind": "x", "n": 4})


def test_a_target_that_never_works_stops_the_search_early():
    made = []
    with pytest.raises(WorkError, match="ZeroDivisionError"):
        run(lambda a, b: made.append(a) or 1 / 0)
    assert len(made) == 6


@pytest.mark.usefixtures("no_report")
def test_a_time_limit_ends_a_search_with_an_answer(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    clock = SimpleNamespace(monotonic=lambda: now.seconds, perf_counter=lambda: now.seconds)
    for module in ("progress", "run"):
        monkeypatch.setattr(f"taguchi_app.tuning.{module}.time", clock)

    def objective(a, b, seed):
        now.seconds += 1
        return bowl(a, b, seed)

    result = run(objective, time_limit=20, replicates=2, out="out")
    assert len(result.trials) <= 20 and status("out").cut_short
    means = result.trials.groupby(["a", "b"]).response.mean()
    assert tuple(result.params.values()) == means.idxmin()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"search": Mutate(FACTORS, 1)}, "not an instance"),
        ({"search": "random"}, "give a class"),
        ({"search": lambda: None}, r"search\(factors, seed"),
        ({"search": lambda factors, seed: 3}, "no method `ask`"),
        ({"trials": None}, "needs a budget"),
        ({"trials": 20, "baseline": {"a": 1, "b": 1}}, "minimum is 21"),
        ({"array": "L9"}, "`array` is for the built-in"),
        ({"search": scripted()[0]}, "asked for no settings"),
        ({"search": scripted({"a": 1, "b": 1})[0]}, "Return a list"),
        ({"search": scripted([(1, 1)])[0]}, "Give a dict"),
        ({"search": scripted([{"a": 1}])[0]}, "left out b"),
        ({"search": scripted([{"a": 1, "b": 7}])[0]}, "b = 7"),
        ({"search": scripted([{"a": 1, "B": 1}])[0]}, "Did you mean 'b'"),
        ({"search": functools.partial(Mutate), "goal": "nominal"}, "needs a variance"),
    ],
)
def test_a_faulty_search_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        run(**options)


def test_a_search_that_only_breaks_constraints_ends():
    stubborn = SimpleNamespace(ask=lambda: [{"a": 3, "b": 3}] * 100, tell=lambda *_: None)
    with pytest.raises(InputError, match="meet the constraints"):
        run(search=lambda factors, seed: stubborn, constraints=["a < 3"])


def worst_reading(readings):
    return -20 * np.log10(readings.max())


WORST = CustomGoal(worst_reading, better="smaller")


def erratic(a, b, instance):
    """By its mean square, a = 1 is the better; by its worst reading, a = 2."""
    return b * (instance if a == 1 else 9)


def sheet():
    runs = design({"a": [1, 2], "b": [1, 2]}, replicates=2)
    readings = {
        name: [erratic(a, b, instance) for a, b in zip(runs.a, runs.b, strict=True)]
        for name, instance in (("y1", 1), ("y2", 10))
    }
    return runs.assign(**readings)


def test_a_goal_chooses_the_levels_and_is_not_credited_to_taguchi():
    result = pickle.loads(pickle.dumps(analyze(sheet(), goal=WORST)))
    assert [run.sn for run in result.runs] == pytest.approx(-20 * np.log10([10, 20, 9, 18]))
    assert result.best == {"a": 2, "b": 1} and result.goal == "custom"
    assert repr(WORST) == "CustomGoal(worst_reading, better='smaller', formula='')"
    words = " ".join(method_sentences(result))
    assert "worst_reading(y)" in words and "Taguchi's signal" not in words
    both = {"y": {"columns": ["y1", "y2"], "goal": WORST, "weight": 9}, "z": "smaller"}
    assert analyze(sheet().assign(z=[1, 2, 1, 2]), combine=both).best["a"] == 2


def test_a_copy_of_a_built_in_goal_gives_its_results():
    larger = CustomGoal(lambda y: -10 * np.log10(np.mean(1 / y**2)), better="larger")
    ours, theirs = (run(search=None, trials=None, goal=goal) for goal in (larger, "larger"))
    assert outcome(ours)[0] == outcome(theirs)[0] and ours.params == theirs.params


@pytest.mark.parametrize("undefined", [None, np.nan, np.inf])
def test_without_an_sn_the_means_choose(undefined):
    result = analyze(sheet(), goal=CustomGoal(lambda y: undefined, better="larger"))
    assert (result.best_basis, result.best) == ("mean", {"a": 2, "b": 2})


@pytest.mark.usefixtures("no_report")
def test_a_study_with_a_goal_is_stored_resumed_and_read_again():
    options = {"instances": [1, 10], "baseline": {"a": 1, "b": 1}, "isolate": False, "out": "out"}
    factors = {"a": [1, 2], "b": [1, 2]}
    first = tune(erratic, factors, **options)
    with pytest.warns(RuntimeWarning):
        result = tune(erratic, factors, goal=WORST, **options)
    assert (first.params["a"], result.params["a"]) == (1, 2)
    assert result.trials.seconds[:24].equals(first.trials.seconds[:24])
    assert any("compares mean responses" in warning for warning in result.warnings)
    for trials in (result.trials, "out/trials.csv"):
        assert analyze(trials, goal=WORST).best == result.analysis.best
        assert "No goal was given" in analyze(trials).warnings[-1]
    Path("out/status.json").unlink()
    Path("out/params.json").unlink()
    assert status("out").finished > 24


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: CustomGoal("max", better="smaller"), "Give a function"),
        (lambda: CustomGoal(max, better="lower"), '"smaller" or "larger"'),
        (lambda: analyze(sheet(), goal=worst_reading), "CustomGoal"),
        (lambda: analyze(sheet(), goal="custom"), "a file cannot hold"),
        (lambda: analyze(sheet(), goal=WORST, target=3), "no use for a target"),
        (lambda: analyze(sheet(), goal=CustomGoal(np.log, better="larger")), "one number"),
        (lambda: run(search=None, goal=WORST), "cannot judge"),
    ],
)
def test_a_faulty_goal_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
