"""No command replaces or deletes a file that it did not write."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from taguchi_app import InputError, analyze, tune
from taguchi_app.reporting import manifest
from taguchi_app.reporting.document import Column, Paragraph, Report, Section, Table
from taguchi_app.reporting.manifest import reported_files, saving, write_unless_edited
from taguchi_app.reporting.writer import write_report
from taguchi_app.tuning.report import page

SAMPLES = Path(__file__).parent.parent / "samples"
STUDY = """name = "{}"
instances = [1]
held_out = [2, 3]
[target]
function = "subject:f"
[factors]
x = [1, 2]
"""
pytestmark = pytest.mark.usefixtures("in_tmp_path")


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def put(name, text="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def save(name, text):
    with saving(Path()) as scratch:
        put(scratch / name, text)


def report(value):
    return Report("Title", "", [Section("S", [Table("runs", "Runs", [Column("x")], [[value]])])])


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("run a.toml --out .", "params.json trials.csv analysis.json report.html status.json"),
        ("run a.toml --out . --fresh", "params.json means.png sn_ratios.png tables"),
        ("run a.toml --dry-run", "reports/a/trials.csv"),
        ("compare a.toml b.toml --out .", "compare.json table3.csv trials.csv report.html"),
        ("compare a.toml b.toml --out o --fresh", "o/studies/b/params.json"),
        ("compare --problems 1 --out .", "compare.json trials.csv"),
        ("compare --from published --out .", "table3.csv report.html"),
        ("analyze runs.csv --out .", "analysis.json report.html means.png"),
    ],
)
def test_files_of_the_users_are_named_before_anything_runs(command, names, cli):
    put("subject.py", "def f(x, instance):\n    open('ran', 'w').close()\n    return x\n")
    put("runs.csv", "a,b,y\n1,1,3\n1,2,4\n2,1,6\n2,2,9\n")
    for name in "ab":
        put(f"{name}.toml", STUDY.format(name))
    for name in names.split():
        put(name, '{"format": 1, "params": {"x": 1}}')
    before = contents()
    refused = cli(*command.split())
    assert refused.returncode == 2 and "--out" in refused.stderr
    assert all(Path(name).name in refused.stderr for name in names.split())
    assert {name: data for name, data in contents().items() if ".pyc" not in name} == before


def test_a_database_of_the_users_is_not_taken_for_the_store():
    with closing(sqlite3.connect("trials.sqlite")) as database:
        database.execute("CREATE TABLE patients (name TEXT)")
    with pytest.raises(InputError, match=r"trials\.sqlite"):
        manifest.refuse_foreign_files(Path(), ["trials.sqlite"])


def test_results_of_a_release_are_ours_in_their_folder_but_not_as_a_copy_elsewhere():
    names = ["params.json", "trials.csv", "analysis.json", "trials.sqlite"]
    shutil.copytree(SAMPLES / "study-1" / "out", "out")
    manifest.refuse_foreign_files(Path("out"), names)
    shutil.copy("out/params.json", ".")
    put("out/trials.csv")
    for folder, name in ((".", "params.json"), ("out", "trials.csv")):
        with pytest.raises(InputError, match=f": {name}. "):
            manifest.refuse_foreign_files(Path(folder), names)


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt])
def test_a_file_that_appears_while_the_study_runs_is_kept(ending, no_report):
    def subject(x):
        if ending and Path("trials.csv").exists():
            raise ending
        put("trials.csv")
        return x

    with pytest.raises(ending or InputError):
        tune(subject, {"x": [1, 2]}, isolate=False, out=".")
    assert Path("trials.csv").read_text() == "mine"


def test_an_edited_result_is_set_aside_and_an_untouched_one_is_replaced():
    save("params.json", "first")
    save("params.json", "second")
    assert not Path("set-aside").exists()
    put("params.json", "edited")
    save("params.json", "third")
    assert contents("set-aside") == {"1/params.json": b"edited"}
    assert Path("params.json").read_text() == "third"


@pytest.mark.parametrize("written", [0, 1, 3])
def test_a_folder_stays_ours_wherever_the_writing_was_stopped(written, monkeypatch):
    save("params.json", "first")
    moves, move = list(range(written)), shutil.move
    with monkeypatch.context() as patch, pytest.raises(IndexError):
        patch.setattr(shutil, "move", lambda *paths: (moves.pop(), move(*paths)))
        write_report(report(1), Path())
    write_report(report(2), Path())
    assert Path("tables/runs.csv").read_text().split() == ["x", "2"]
    assert set(reported_files(Path())) == set(contents())


def test_a_report_whose_list_is_lost_is_written_again_and_nothing_is_lost():
    write_report(report(1), Path())
    before = contents()
    Path(".report-files.json").unlink()
    put("figures/photo.png")
    write_report(report(2), Path())
    assert Path("tables/runs.csv").read_text().split() == ["x", "2"]
    assert contents("set-aside/1")["tables/runs.csv"] == before["tables/runs.csv"]
    assert Path("figures/photo.png").exists() and "figures/photo.png" not in reported_files(Path())


def test_a_table_of_the_users_stays_until_they_move_it(caplog):
    def write():
        manifest.write_unless_current(
            Path(), [], lambda: write_report(report(1), Path()), lambda: report(1)
        )

    put("tables/runs.csv")
    write()
    assert Path("tables/runs.csv").read_text() == "mine" and "tables/runs.csv" in caplog.text
    assert Path("tables/runs.md").exists() and "tables/runs.csv" not in reported_files(Path())
    Path("tables/runs.csv").unlink()
    write()
    assert Path("tables/runs.csv").exists()


def test_analyze_writes_into_its_own_folder_again(monkeypatch):
    monkeypatch.setattr(
        "taguchi_app.reporting.analysis_report.analysis_report", lambda *_: report(1)
    )
    for last in (9, 12):
        put("runs.csv", f"a,b,y\n1,1,3\n1,2,4\n2,1,6\n2,2,{last}\n")
        analyze("runs.csv", goal="smaller", out=".")
    assert b"12" in contents()["analysis.json"] and not Path("set-aside").exists()


def test_a_file_for_editing_is_written_only_while_it_is_ours():
    out, name = Path(), "next.toml"
    assert write_unless_edited(out, name, "1") and write_unless_edited(out, name, "2")
    assert Path(name).read_text() == "2" and name in reported_files(out)
    assert write_unless_edited(out, name, None) and not Path(name).exists()
    assert write_unless_edited(out, name, "3")
    put(name)
    save("params.json", "other")
    assert not write_unless_edited(out, name, "4") and not write_unless_edited(out, name, None)
    assert Path(name).read_text() == "mine" and name not in reported_files(out)


def test_a_studys_report_follows_a_constraint_that_changes_no_result(monkeypatch):
    whole = page.study_report

    def words_only(record):
        return Report("Title", "", [Section("S", list(whole(record).blocks(Paragraph)))])

    monkeypatch.setattr(page, "study_report", words_only)
    for limit in ("7.25", "7.75"):
        tune(lambda x: x, {"x": [1, 2]}, constraints=[f"x <= {limit}"], isolate=False, out=".")
        assert limit in Path("report.html").read_text(encoding="utf-8")


def test_tune_refuses_before_any_trial_and_fresh_moves_only_its_own_files(no_report):
    calls = []
    put("status.json", "{}")
    with pytest.raises(InputError, match=r"status\.json"):
        tune(lambda x: calls.append(x) or x, {"x": [1, 2]}, isolate=False, out=".", fresh=True)
    assert not calls and set(contents()) == {"status.json"}
    Path("status.json").rename("table3.csv")
    for fresh in (False, True):
        tune(lambda x: x, {"x": [1, 2]}, isolate=False, out=".", fresh=fresh)
    assert Path("table3.csv").exists()
    assert {"params.json", "status.json", "trials.sqlite"} <= set(contents("set-aside/1"))
