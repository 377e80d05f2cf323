import compileall
import gc
import io
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import pytest
from hypothesis import settings

import tests
from taguchi_app.tuning.targets import fingerprint

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# Otherwise a worker finds a test's function by importing its module, with all that this imports.
cloudpickle.register_pickle_by_value(tests)

ROOT = Path(__file__).resolve().parent.parent


def pytest_sessionstart(session):
    """Compile the package as pip would, or PYTHONDONTWRITEBYTECODE slows every new process."""
    if not hasattr(session.config, "workerinput"):  # once, and not in each of xdist's workers
        for package in ("taguchi_app", "orthogonal_arrays"):
            compileall.compile_dir(ROOT / package, quiet=2)


def pytest_collection_finish():
    """Keep the garbage collector from scanning the imported libraries again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def package_is_not_the_users_code(monkeypatch):
    """Keep this package out of a study's fingerprint, which covers the code beside its target."""
    with_imports = fingerprint.with_imports

    def without_the_package(paths, folder, skipped_package="taguchi_app"):
        return with_imports(paths, folder, skipped_package)

    monkeypatch.setattr(fingerprint, "with_imports", without_the_package)


@pytest.fixture
def reference():
    """The folder of published arrays and experiments, which is not part of the project."""
    folder = Path(os.environ.get("TAGUCHI_REFERENCE") or ROOT.parent / "shared" / "reference")
    if not folder.is_dir():
        pytest.skip("needs published data in TAGUCHI_REFERENCE: see docs/architecture.md")
    return folder


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@dataclass
class Finished:
    returncode: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the program in `tmp_path`, inside this process so that imports are paid for once."""
    from taguchi_app.cli.app import main

    monkeypatch.chdir(tmp_path)
    # One worker unless `--jobs` asks for more, however many cores this machine has.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["taguchi-app", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Finished(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def cli_process(tmp_path):
    """Run the program in `tmp_path` as a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "taguchi_app", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return run


@pytest.fixture
def no_report(monkeypatch):
    """Skip the drawing, which takes longer than the small studies here and has its own tests."""
    monkeypatch.setattr("taguchi_app.tuning.report.page.write_study_report", lambda *_: None)


@pytest.fixture
def blank_plots(monkeypatch):
    """Write whole reports and run each plot's code, but skip Matplotlib's slow rendering."""
    from PIL import Image

    from taguchi_app.reporting import drawing, style

    png = io.BytesIO()
    Image.new("1", (1, 1)).save(png, "PNG")
    svg = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>'

    def blank(figure):
        with style.applied():
            drawing.compose(figure)
        return drawing.Picture(png.getvalue(), svg, missing="")

    monkeypatch.setattr(drawing, "draw_picture", blank)
