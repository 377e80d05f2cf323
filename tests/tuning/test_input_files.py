"""An input that changes under a running study is pointed out, and its trials are not reused."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from taguchi_app import InputError, status, tune
from tests.tuning.helpers import ONCE, sh, write

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts"),
    pytest.mark.usefixtures("no_report", "in_tmp_path"),
]

X = {"x": [1, 2, 3]}
# The file `edit-N` stands for the user's editor, during the Nth trial.
SCRIPT = """echo >> calls; edit=edit-$(($(wc -l < calls))); [ -e $edit ] && . ./$edit
echo $(($1 + $(cat $2) + $(cat $3) + $(cat watched) + $(sh $4)))"""
FILES = {"a": "10", "b": "20", "c": "30", "named": "1", "watched": "2", "code.sh": "echo 3"}


def run(out="out", **keys):
    command = sh(SCRIPT, "{x}", "{instance}", "named", "code.sh")
    keys = {"instances": ["a", "b"], "held_out": ["c"], "watch": "watched", "factors": X} | keys
    return tune(command, out=out, validation_replicates=2, **(ONCE | keys))


def edited(result):
    return [text.split()[0] for text in result.warnings if "changed while the study ran" in text]


def calls():
    return Path("calls").read_text().count("\n")


def is_clean(result):
    trials = result.trials
    expected = trials.x + trials.instance.map(FILES).astype(int) + 6
    return list(trials.response) == list(expected) and not edited(result)


@pytest.mark.parametrize("name", ["a", "c", "named", "watched", "code.sh"])
def test_trials_after_an_edit_are_repeated_once_the_file_is_put_back(name):
    write(FILES | {"edit-3": f"echo '{FILES[name]}00' > {name}"})
    assert edited(run()) == [name] and status("out").warnings
    first = calls()
    with pytest.raises(InputError, match="has changed"):
        run()
    write(FILES)
    assert is_clean(run())
    with closing(sqlite3.connect("out/trials.sqlite")) as store:
        (discarded,) = store.execute("SELECT count(*) FROM discarded").fetchone()
    assert 0 < discarded <= first - 2
    repeated = calls()
    assert is_clean(run()) and calls() == repeated


@pytest.mark.parametrize("name", ["a", "named"])
def test_an_edit_that_is_undone_within_the_study_is_not_reused_even_on_request(name):
    write(FILES | {"edit-2": f"echo 99 > {name}", "edit-6": f"printf {FILES[name]} > {name}"})
    assert edited(run()) == [name]
    assert is_clean(run(reuse=True))


@pytest.mark.parametrize("name", ["a", "named"])
def test_reuse_keeps_every_trial_after_a_harmless_edit(name):
    write(FILES | {"edit-3": f"echo >> {name}"})
    run()
    first = calls()
    assert is_clean(run(reuse=True)) and is_clean(run()) and calls() == first


def test_adaptive_rounds_pick_again_from_the_repeated_trials():
    write(FILES | {"edit-9": "echo 1000 > watched"})
    keys = {"factors": {"x": {"low": 1, "high": 50}}, "trials": 30, "confirmation_replicates": None}
    assert edited(run(**keys)) == ["watched"]
    write(FILES)
    assert is_clean(run(**keys))


def test_the_warning_needs_no_output_folder_and_a_rewrite_is_no_change():
    write(FILES | {"edit-3": "echo 15 > a; printf 20 > b; touch code.sh named"})
    assert edited(run(out=None)) == ["a"]


def test_a_named_file_that_is_edited_again_and_again_is_still_pointed_out():
    write(FILES | {f"edit-{n}": f"echo {n} > named" for n in (2, 4, 6)})
    assert edited(run()) == ["named"]


def test_an_edit_that_is_undone_within_one_trial_is_noticed():
    wait = "until grep -q 'changed while' out/status.json; do sleep 0.05; done"
    write(FILES | {"edit-3": f"echo 0 > a; {wait}; printf 10 > a"})
    assert edited(run(timeout=60)) == ["a"]


def test_a_module_that_a_callable_imports_is_an_input(monkeypatch):
    def objective(x):
        import edited_helper

        with open("edited_helper.py", "w") as file:  # noqa: PTH123
            file.write("OFFSET = 2")
        return x + edited_helper.OFFSET

    write({"edited_helper.py": "OFFSET = 1"})
    monkeypatch.syspath_prepend(Path.cwd())
    assert edited(tune(objective, X, **ONCE)) == ["edited_helper.py"]
