"""What every search must do. A new one needs a line in ASKED_FOR_BY, and then passes all this."""

import json
import random
from types import SimpleNamespace

import pandas as pd
import pytest

from taguchi_app import WorkError, status, tune
from taguchi_app.reporting.plain_text import as_text
from taguchi_app.tuning import searches
from taguchi_app.tuning.report.page import study_report
from taguchi_app.tuning.report.sections import methods_paragraph
from tests.manual import worked_example
from tests.tuning.helpers import write_study

ASKED_FOR_BY = {"classic": {}, "adaptive rounds": {"trials": 70}, "best run": {"seed": 99}}
FACTORS = {"a": [1, 2, 3], "b": [1, 2, 3]}
SHIPPED = [search.name for search in searches.SEARCHES]

pytestmark = pytest.mark.usefixtures("no_report")

# A third search, from the manual, shows that a module and a line are all that one takes.
example = {}
exec(worked_example("taguchi_app/tuning/searches/best_run.py"), example)
BestRun = example["BestRun"]


@pytest.fixture(params=[*SHIPPED, BestRun.name])
def name(request, monkeypatch):
    monkeypatch.setattr(searches, "SEARCHES", [BestRun, *searches.SEARCHES])
    return request.param


@pytest.fixture
def run(name):
    def tuned(objective=bowl, **options):
        shared = {"baseline": {"a": 3, "b": 3}, "instances": ["x", "y"], "isolate": False}
        result = tune(objective, FACTORS, **shared | ASKED_FOR_BY[name] | options)
        assert result._record.method == name
        return result

    return tuned


def bowl(a, b, seed):
    return 1 + (a - 2) ** 2 + b + random.Random(seed).random() / 10


def calls(result):
    return list(result.trials[["a", "b", "instance", "seed"]].itertuples(index=False, name=None))


def outcome(result):
    return result.trials.drop(columns="seconds").to_csv(), result.to_dict()


@pytest.mark.parametrize(("goal", "sign"), [("smaller", 1), ("larger", -1)])
def test_it_finds_a_plain_optimum(run, goal, sign):
    result = run(lambda a, b, seed: 10 + sign * bowl(a, b, seed), goal=goal)
    assert result.params == {"a": 2, "b": 1} and result.validation["verdict"] == "better"


def test_it_keeps_to_its_plan_and_names_itself(name, tmp_path, cli):
    keys = ASKED_FOR_BY[name]
    write_study(tmp_path, top="\n".join(f"{key} = {value}" for key, value in keys.items()))
    plan = json.loads(cli("run", "study.toml", "--dry-run", "--json").stdout)["most_trials"]
    assert cli("run", "study.toml", "--jobs", 1, "--out", "out").returncode == 0
    spent = pd.read_csv("out/trials.csv").phase.value_counts()
    assert all(count <= plan[phase] for phase, count in spent.items())
    assert "trials" not in keys or sum(plan.values()) <= keys["trials"]
    assert json.loads((tmp_path / "out/params.json").read_text())["provenance"]["method"] == name


def test_the_seed_alone_decides(run, name):
    first = run()
    assert outcome(run()) == outcome(first) == outcome(run(isolate=True, jobs=2))
    other = run(seed=ASKED_FOR_BY[name].get("seed", 1) + 1)
    assert not set(other.trials.seed) & set(first.trials.seed)


@pytest.mark.parametrize("share", [0.1, 0.6, 0.95])
def test_it_resumes_without_repeating_a_trial(run, tmp_path, share):
    unbroken, made = run(), []
    stop_at = [int(share * len(unbroken.trials))]

    def objective(a, b, instance, seed):
        if len(made) in stop_at:
            raise KeyboardInterrupt
        made.append((a, b, instance, seed))
        return bowl(a, b, seed)

    with pytest.raises(KeyboardInterrupt):
        run(objective, out=tmp_path)
    stop_at.clear()
    # The lists that the function uses have changed, which cannot alter a result.
    assert outcome(run(objective, out=tmp_path, reuse=True)) == outcome(unbroken)
    assert sorted(made) == sorted(calls(unbroken))


@pytest.fixture
def clock(monkeypatch):
    """A time that only the objective moves, by a second for each trial."""
    now = SimpleNamespace(seconds=0.0)
    for module in ("progress", "run", "validation", "running.worker"):
        fake = SimpleNamespace(monotonic=lambda: now.seconds, perf_counter=lambda: now.seconds)
        monkeypatch.setattr(f"taguchi_app.tuning.{module}.time", fake)

    def objective(a, b, seed):
        now.seconds += 1
        return bowl(a, b, seed)

    return now, objective


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_a_time_limit_ends_it_with_a_validated_answer_and_it_can_go_on(run, clock, tmp_path, share):
    now, objective = clock
    unbroken = run()
    limit = share * len(unbroken.trials)
    cut = run(objective, out=tmp_path, time_limit=limit)
    assert 0.7 * limit < len(cut.trials) == now.seconds <= limit
    assert cut.validation["verdict"] == "better" and "time limit" in cut.warnings[0]
    assert status(tmp_path).cut_short and "master seed" in methods_paragraph(cut._record)
    assert outcome(run(objective, out=tmp_path, time_limit=999, reuse=True)) == outcome(unbroken)
    repeated = cut.trials.phase != "design"  # for what was then the best
    assert now.seconds <= len(unbroken.trials) + repeated.sum()


def test_it_steers_clear_of_settings_that_fail(run):
    with pytest.warns(RuntimeWarning, match="failed"):
        result = run(lambda a, b, seed: bowl(a, b, seed) / (b != 1))
    assert result.params["b"] != 1


def test_a_target_that_never_works_is_an_error(run):
    with pytest.raises(WorkError, match="ZeroDivisionError"):
        run(lambda a, b: 1 / 0)


@pytest.mark.parametrize("held_out", [None, ["z"]])
def test_validation_has_no_say_in_the_choice(run, held_out):
    honest = run(held_out=held_out)
    validating = honest.trials.phase == "validation"
    seeds = set(honest.trials.seed[validating])
    assert not seeds & set(honest.trials.seed[~validating])
    assert "z" not in set(honest.trials.instance[~validating])

    def misleading(a, b, seed):
        return 20 - bowl(a, b, seed) if seed in seeds else bowl(a, b, seed)

    misled = run(misleading, held_out=held_out)
    assert calls(misled) == calls(honest) and misled.params == honest.params
    assert misled.validation["verdict"] == "worse"


def test_the_page_and_the_repr_give_one_answer(run):
    result = run()
    answer, *others = study_report(result._record).sections
    assert repr(result).endswith(as_text(answer.blocks)) and "a = 2" in result._repr_html_()
    assert {"Main effects", "Validation", "Methods"} <= {section.title for section in others}
