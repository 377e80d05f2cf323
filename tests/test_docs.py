"""The examples in the manual run and print what it shows, and its links lead somewhere.

Each page runs in order, in an empty folder. A block with `title="NAME"` is written to that file,
a `python` block is executed, and each `taguchi-app` line of an `sh` block is run. A `text` block
right after either is its output, with `...` for what is left out.
"""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
import yaml

import taguchi_app
from tests.conftest import ROOT
from tests.manual import EXTENDING, PAGES, README, blocks, prose

NOTEBOOK = ROOT / "docs/tutorials/tune.ipynb"
TUTORIAL = NOTEBOOK.with_suffix(".md")


def name(page):
    return page.relative_to(ROOT).as_posix()


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[:1] == ["taguchi-app"]]


def has_examples(page):
    return page != EXTENDING and any(
        block.kind == "python" or (block.kind == "sh" and commands(block.code))
        for block in blocks(page)
    )


def assert_shows(printed, shown):
    rest = " ".join(printed.split())
    for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE):
        if words := " ".join(part.split()):
            assert words in rest
            rest = rest.partition(words)[2]


def shorten_the_starter(folder):
    """The tutorial runs the study of `init` as it is. Other pages show nothing of its results."""
    program = Path(folder, "anneal.py")
    code, count = re.subn(r"STEPS = \d+", "STEPS = 100", program.read_text(encoding="utf-8"))
    assert count == 1
    program.write_text(code, encoding="utf-8")


@pytest.mark.usefixtures("blank_plots")
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name)
def test_examples_run(page, cli, capsys):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        printed = ""
        if block.title:
            Path(block.title).write_text(block.code, encoding="utf-8")
        elif block.kind == "python":
            if page == TUTORIAL:
                continue  # its notebook runs the same code, and must print the same
            exec(compile(block.code, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
        elif block.kind == "sh":
            for arguments in commands(block.code):
                finished = cli(*arguments)
                assert finished.returncode == 0, (arguments, finished.stderr)
                printed += finished.stdout
                if arguments[0] == "init" and page != TUTORIAL:
                    shorten_the_starter(arguments[1])
        assert_shows(printed, block.output)


def test_the_notebook_has_its_tutorials_code_and_runs(tmp_path):
    notebook, page = nbformat.read(NOTEBOOK, 4), blocks(TUTORIAL)
    examples = [block for block in page if block.kind == "python"]
    cells = {cell.source: cell for cell in notebook.cells}
    nbclient.execute(notebook, cwd=str(tmp_path))
    for block in examples:
        outputs = cells[block.code.rstrip()].outputs
        assert_shows("".join(output.get("text", "") for output in outputs), block.output)
    shown = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    ]
    assert shown.count("image/png") == 2 and "text/html" in shown


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.is_file(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [name(page) for page in PAGES[1:] if f"({name(page)})" not in prose(README)] == []


def test_ci_runs_the_readmes_test_command():
    readme = README.read_text(encoding="utf-8")
    command = next(line for line in readme.splitlines() if "bin/pytest" in line)
    assert command in (ROOT / ".ci/run").read_text(encoding="utf-8")


@pytest.mark.parametrize("solver", ["ga", "hs", "vdo"])
def test_the_results_shown_are_those_of_the_shipped_parameters(solver):
    shown, shipped = (
        f"reports/shipped/{solver}/params.json",
        f"experiments/calibrated/{solver}.json",
    )
    assert (ROOT / shown).read_text("utf-8") == (ROOT / shipped).read_text("utf-8")


def test_the_citation_has_todays_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == taguchi_app.__version__
