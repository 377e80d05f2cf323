import gc
import io
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

from taguchi_app.core.errors import InputError
from taguchi_app.reporting import drawing, style
from taguchi_app.reporting.document import Column, Figure, Paragraph, Report, Section, Table
from taguchi_app.reporting.manifest import reported_files, write_unless_current
from taguchi_app.reporting.writer import write_report

SAMPLES = Path(__file__).parent.parent / "samples"


def figure(name, draw=lambda canvas: canvas.subplots().plot([1, 3, 2]), at_top=False):
    return Figure(name, "A line.", "A line.", draw, size=(2, 1.5), at_top=at_top)


def table(name):
    return Table(name, "A table", [Column("x")], [[1.5]])


def report(*blocks):
    return Report("Title", "", [Section("Section", blocks)])


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_output_is_the_same_whatever_the_callers_style_and_leaves_it_alone(tmp_path):
    same = report(figure("line"), table("numbers"))
    write_report(same, tmp_path / "a")
    with matplotlib.rc_context(
        {"lines.linewidth": 9, "text.usetex": True, "savefig.bbox": "tight"}
    ):
        before = matplotlib.rcParams.copy()
        write_report(same, tmp_path / "b")
        assert matplotlib.rcParams.copy() == before
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert pyplot.get_fignums() == []


def test_a_report_is_written_again_only_if_its_sources_or_its_files_changed(tmp_path):
    def written(*words):
        calls, made = [], report(table("numbers"), *map(Paragraph, words))
        write = lambda: calls.append(write_report(made, tmp_path))  # noqa: E731
        write_unless_current(tmp_path, ["data.csv"], write, lambda: made)
        return bool(calls)

    (tmp_path / "data.csv").write_text("1")
    assert written() and not written()
    (tmp_path / "data.csv").write_text("2")
    assert written() and not written()
    (tmp_path / "tables/numbers.md").unlink()
    assert written() and not written()
    (tmp_path / "report.html").write_text("edited")
    assert written() and not written()
    write_report(report(table("other")), tmp_path)
    assert written()
    assert written("x <= 1") and written("x <= 2") and not written("x <= 2")


FORKING = """
import os, pathlib, time, joblib, psutil
from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.drawing import draw_picture, draw_pictures
from taguchi_app.reporting.forking import in_background

joblib.cpu_count, parent, died = lambda: 3, os.getpid(), pathlib.Path("died")
with in_background(os.getpid) as result:
    assert result() != parent
def figure(n):
    def draw(canvas):
        if os.getpid() != parent and not died.exists():
            died.touch()
            os.abort()
        while not died.exists():  # or this process might draw them all
            time.sleep(0.01)
        canvas.subplots().plot([1, n, 2])
    return Figure(str(n), "", "", draw, size=(1, 1))
figures = [figure(n) for n in range(4)]
drawn = draw_pictures(figures)
assert list(drawn.items()) == [(plot.name, draw_picture(plot)) for plot in figures]
assert not psutil.Process().children()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux draws in parallel")
def test_figures_drawn_in_parallel_are_the_same_even_if_a_child_dies(tmp_path):
    subprocess.run([sys.executable, "-c", FORKING], cwd=tmp_path, check=True, timeout=120)


def test_png_keeps_the_colours_that_were_drawn():
    shapes = Figure("f", "", "", lambda canvas: canvas.subplots().bar([1, 2], [1, 2]), (2, 1))
    blank = Figure("f", "", "", lambda canvas: None, (2, 1))
    for plot in (shapes, blank):
        with style.applied():
            raster = drawing.compose(plot).canvas
            raster.draw()
        drawn = np.asarray(raster.buffer_rgba())[:, :, :3].astype(int)
        saved = np.asarray(Image.open(io.BytesIO(drawing.draw_picture(plot).png)).convert("RGB"))
        assert np.abs(saved - drawn).max() < 32
        assert (saved[(drawn == 255).all(axis=2)] == 255).all()


def test_png_has_print_resolution_on_white(tmp_path):
    write_report(report(figure("line", at_top=True)), tmp_path)
    with Image.open(tmp_path / "line.png") as image:
        assert image.size == (600, 450)
        assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)


def test_stale_files_go_and_users_files_stay(tmp_path):
    write_report(report(figure("top", at_top=True), table("old"), table("kept")), tmp_path)
    theirs = {"photo.png", "figures/mine.svg", "tables/mine.csv", "tables/old.tex"}
    for name in theirs:
        (tmp_path / name).write_text("the user's own", encoding="utf-8")
    write_report(report(table("kept")), tmp_path)
    ours = {f"tables/kept.{suffix}" for suffix in ("csv", "md", "tex")}
    ours |= {"report.html", "tables/all_tables.tex", "tables/all_tables.xlsx", ".report-files.json"}
    assert set(contents(tmp_path)) == ours | theirs
    assert set(reported_files(tmp_path)) == ours


def test_a_failed_drawing_leaves_the_earlier_report_whole(tmp_path):
    write_report(report(table("old")), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError):
        write_report(report(table("new"), figure("broken", lambda canvas: 1 / 0)), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("damaged", ["", "[]", '{"format": 1}', '{"format": "1", "files": 3}'])
def test_a_damaged_list_deletes_nothing(tmp_path, damaged):
    write_report(report(table("old")), tmp_path)
    (tmp_path / ".report-files.json").write_text(damaged, encoding="utf-8")
    write_report(report(table("new")), tmp_path)
    assert (tmp_path / "tables" / "old.csv").exists()


def test_a_newer_list_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / ".report-files.json").write_text('{"format": 2}', encoding="utf-8")
    with pytest.raises(InputError, match="newer taguchi-app"):
        write_report(report(table("new")), tmp_path)
    assert set(contents(tmp_path)) == {".report-files.json"}


def test_the_stored_sample_of_the_list_is_still_read(tmp_path):
    shutil.copy(SAMPLES / "report-files-1.json", tmp_path / ".report-files.json")
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "old.csv").write_bytes(b"x\r\n1.5\r\n")
    write_report(report(table("new")), tmp_path)
    assert not (tmp_path / "tables" / "old.csv").exists()


def test_tables_and_words_load_no_plotting_library():
    modules = (
        "reporting.analysis_summary",
        "reporting.manifest",
        "tuning.api",
        "studies",
    )
    imports = "; ".join(f"import taguchi_app.{module}" for module in modules)
    check = f"{imports}; import sys; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=SAMPLES.parent.parent).returncode == 0


FINISHED_STUDY = """
import sys
from taguchi_app import tune

tune(lambda a, b: a + b, {"a": [1, 2], "b": [1, 2]}, out="study", isolate=False, jobs=1)
print(*sorted({"matplotlib", "seaborn"} & set(sys.modules)), ".")
"""


def test_a_study_never_loads_seaborn_nor_matplotlib_once_it_has_finished(tmp_path):
    command = [sys.executable, "-c", FINISHED_STUDY]
    printed = [subprocess.check_output(command, cwd=tmp_path).splitlines()[-1] for _ in range(2)]
    assert printed == [b"matplotlib .", b"."]


@pytest.mark.parametrize("threshold", [0, 700])
def test_the_callers_garbage_collection_is_as_it_was(tmp_path, threshold):
    before = gc.get_threshold()
    gc.set_threshold(threshold)
    try:
        write_report(report(figure("line")), tmp_path)
        assert gc.get_threshold()[0] == threshold
    finally:
        gc.set_threshold(*before)
