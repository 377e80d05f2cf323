"""The page as people use it: `taguchi-app ui` in a process of its own, and Chromium."""

import io
import json
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest

from taguchi_app import analyze, design
from taguchi_app.core.wording import settings
from taguchi_app.web import examples

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

PROGRAM = [sys.executable, "-m", "taguchi_app"]
CELLS = examples.ANALYSE["cells"]
BEST = "temperature = 80, pressure = 1, primer = thin"
PLOTS = "**/plots/**"
BLANK_PLOT = '<svg xmlns="http://www.w3.org/2000/svg" width="576" height="288"/>'
SLOW_TARGET = """\
import pathlib, sys, time
size = int(sys.argv[1])
if size == 3:
    sys.exit("<b>out of glue</b>")
while size == 5 and not pathlib.Path("go").exists():
    time.sleep(0.05)
print(10 + (size - 2) ** 2)
"""


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    return tmp_path_factory.mktemp("watched")


@pytest.fixture(scope="module")
def server(browser, watched):
    command = [*PROGRAM, "ui", "--no-browser", watched]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.address = process.stdout.readline().strip()
            yield process
        finally:
            process.terminate()


@pytest.fixture
def page(browser, server):
    """The first screen. Whatever a test does, the page asks no other host and has no error.

    Plots are slow to draw, so they are blank unless a test removes that route.
    """
    context, asked, faults = browser.new_context(), [], []
    context.set_default_timeout(60_000)
    context.on("request", lambda request: asked.append(request.url))
    context.route(PLOTS, lambda route: route.fulfill(body=BLANK_PLOT, content_type="image/svg+xml"))
    page = context.new_page()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(server.address)
    yield page
    context.close()
    assert faults == []
    assert {urlsplit(url.removeprefix("blob:")).netloc for url in asked} == {
        urlsplit(server.address).netloc
    }


def settled(page):
    expect(page.locator("#screen")).to_have_attribute("aria-busy", "false")


def go_to(page, screen):
    page.get_by_label("Screens").get_by_role("link", name=screen).click()
    expect(page.locator("h1")).to_contain_text(screen)


def paste(page, cells, goal="Larger is better"):
    go_to(page, "Analyse")
    page.get_by_label("Goal", exact=True).select_option(label=goal)
    page.get_by_label("Paste cells").fill(cells)


def downloaded(page, title):
    with page.expect_download() as download:
        page.get_by_role("button", name=title).click()
    return Path(download.value.path()).read_bytes()


def tab(page, times=1):
    for _ in range(times):
        page.keyboard.press("Tab")


def lead(page):
    return page.locator(".answer .lead")


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.pid).net_connections()
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", urlsplit(server.address).port)]


def test_from_an_empty_page_to_the_best_levels_by_keyboard(page, tmp_path):
    settled(page)
    while not page.get_by_label("Name of factor 1").evaluate("it => it === document.activeElement"):
        tab(page)
    factors = {
        "speed": "8, 9, 10",
        "feed": "0,1; 0,2; 0,3",
        "coolant": "dry, mist, oil",
        "tool": "a, b, c",
    }
    for number, (name, levels) in enumerate(factors.items(), 1):
        expect(page.get_by_label(f"Name of factor {number}")).to_be_focused()
        page.keyboard.type(name)
        tab(page)
        page.keyboard.type(levels)
        expect(page.locator("#results th").last).to_have_text(name)
        expect(page.get_by_label(f"Levels of factor {number}")).to_be_focused()
        tab(page, 3)
    tab(page, 3)
    page.keyboard.type("L")
    expect(page.get_by_label("Goal")).to_have_value("larger")
    expect(lead(page)).to_have_text("L9: 9 runs, and 27 readings in all.")
    page.get_by_label("speed × feed").press("Space")
    expect(lead(page)).to_have_text("L27: 27 runs, and 81 readings in all.")

    sheets = pd.read_excel(io.BytesIO(downloaded(page, "the worksheet")), None, engine="openpyxl")
    sheets["Runs"][["y1", "y2", "y3"]] = np.random.default_rng(1).uniform(9, 12, (27, 3))
    with pd.ExcelWriter(tmp_path / "runs.xlsx") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    go_to(page, "Analyse")
    with page.expect_file_chooser() as chooser:
        page.get_by_label("Open a file").press("Space")
    chooser.value.set_files(tmp_path / "runs.xlsx")
    best = settings(analyze(tmp_path / "runs.xlsx").best)
    expect(lead(page)).to_contain_text(best)
    expect(page.locator(".answer")).to_contain_text("larger is better")
    page.reload()
    expect(lead(page)).to_contain_text(best)


def test_factors_are_pasted_from_a_spreadsheet(page):
    page.context.grant_permissions(["clipboard-write"])
    page.evaluate(
        "text => navigator.clipboard.writeText(text)", "feed\t0,1\t0,2\t\r\ntool\ta\tb\r\n"
    )
    page.get_by_label("Name of factor 1").press("ControlOrMeta+v")
    expect(page.locator("#results tbody tr").last).to_have_text("40.2b")


def test_pasted_cells_give_the_answer_the_plots_and_the_report(page):
    page.context.unroute(PLOTS)
    paste(page, CELLS)
    expect(lead(page)).to_contain_text(BEST)
    report = downloaded(page, "Download the report").decode()
    assert BEST in report
    plots = page.locator(".plot img").all()
    assert len(plots) == report.count("<img") > 3
    for plot in plots:
        expect(plot).not_to_have_js_property("naturalWidth", 0)


def test_plots_follow_an_answer_that_changes_while_they_are_drawn(page):
    held = []
    page.route(PLOTS, lambda route: route.fallback() if held else held.append(route))
    with page.expect_request(PLOTS) as earlier:
        paste(page, CELLS)
    page.get_by_label("Goal", exact=True).select_option("smaller")
    expect(lead(page)).to_contain_text("temperature = 60")
    held[0].fallback()
    plot = page.locator(".plot img").first
    expect(plot).not_to_have_js_property("naturalWidth", 0)
    assert plot.evaluate("it => it.src") != earlier.value.url


def test_a_wrongly_guessed_column_is_corrected_with_a_click(page):
    runs = design({"speed": [1, 2, 3], "feed": [1, 2, 3], "bench": [1, 2, 3]}, replicates=2)
    runs["y1"] = 20 - 3 * runs.speed + runs.feed + runs.bench / 2
    runs["y2"] = runs.y1 + runs.run % 4 / 10
    paste(page, runs.to_csv(sep="\t", index=False))
    expect(page.get_by_label("Role of bench")).to_have_value("factors")
    expect(lead(page)).to_contain_text("bench = 3")
    page.get_by_label("Role of bench").select_option(label="Not used")
    best = analyze(runs, goal="larger", ignore="bench").best
    expect(lead(page)).to_contain_text(f"{settings(best)}.")
    page.get_by_label("Use row 4").uncheck()
    expect(page.locator("#command")).to_contain_text("--skip-rows 4 --ignore bench")
    page.get_by_role("button", name="Forget my changes").click()
    expect(lead(page)).to_contain_text("bench = 3")
    expect(page.get_by_label("Use row 4")).to_be_checked()


def test_a_dropped_file_is_read_and_its_question_answered(page):
    paste(page, "")
    cells = CELLS.replace("strength1", "peel").replace("strength2", "<b>shear</b>")
    dropped = page.evaluate_handle(
        """text => {
            const carried = new DataTransfer();
            carried.items.add(new File([text], "<b>.tsv"));
            return carried;
        }""",
        cells,
    )
    page.dispatch_event("#results", "drop", {"dataTransfer": dropped})
    page.get_by_role("button", name="Analyse '<b>shear</b>'").click()
    expect(lead(page)).to_contain_text("temperature = 80")
    expect(page.get_by_label("Role of peel")).to_have_value("ignore")
    assert page.locator("b").count() == 0


def test_nothing_typed_is_lost_and_bad_input_is_named_beside_its_field(page):
    levels = page.get_by_label("Levels of factor 2")
    page.get_by_label("Name of factor 2").fill("speed")
    levels.fill("5, 5")
    page.reload()
    expect(levels).to_have_accessible_description(
        "Factor 'speed' lists the level 5 twice. Remove one."
    )
    page.get_by_role("button", name="Load an example").click()
    expect(lead(page)).to_contain_text("L9")
    page.get_by_role("button", name="Undo").click()
    expect(levels).to_have_value("5, 5")

    paste(page, CELLS)
    page.get_by_text("Predict and confirm").click()
    page.get_by_label("Confirmation runs").fill("17, high")
    go_to(page, "Plan")
    expect(levels).to_have_value("5, 5")
    page.go_back()
    page.reload()
    expect(page.get_by_label("Paste cells")).to_have_value(CELLS)
    expect(page.get_by_label("Confirmation runs")).to_be_visible()
    expect(page.locator("#confirm-field")).to_contain_text("'high' is not a number")


def test_a_late_answer_does_not_overwrite_a_newer_one(page):
    # The first answer has arrived, so that nothing can cancel it, and is held back from the script.
    settled(page)
    page.evaluate("""() => {
        const text = Response.prototype.text;
        Response.prototype.text = async function () {
            Response.prototype.text = text;
            const html = await text.call(this);
            await new Promise(resolve => { window.release = resolve; document.title = "held" });
            return html;
        };
    }""")
    page.get_by_role("button", name="Load an example").click()
    expect(page).to_have_title("held")
    page.get_by_label("Readings a row").fill("5")
    expect(lead(page)).to_contain_text("90 readings")
    page.evaluate("async () => { release(); await new Promise(done => setTimeout(done, 100)) }")
    assert "90 readings" in lead(page).inner_text()


def test_a_running_study_is_watched_to_its_report(page, watched):
    (watched / "glue.py").write_text(SLOW_TARGET)
    command = json.dumps([sys.executable, "-S", "glue.py", "{size}"])
    (watched / "glue.toml").write_text(
        f"replicates = 1\n[target]\ncommand = {command}\n[factors]\nsize = [1, 2, 3, 4, 5]\n"
    )
    go_to(page, "Watch")
    study = page.get_by_role("article", name="reports/glue")
    with subprocess.Popen([*PROGRAM, "run", "glue.toml", "--jobs", "1"], cwd=watched) as run:
        try:
            expect(study).to_contain_text("Running")
            expect(study).to_contain_text("Best so far: size = 2")
            expect(study.get_by_role("progressbar")).to_have_attribute("value", "4")
            study.get_by_text("1 failed trial").click()
            expect(study.get_by_role("link")).to_have_count(0)
        finally:
            (watched / "go").touch()
    assert run.returncode == 0
    expect(study).to_contain_text("Finished")
    expect(study.locator("pre")).to_be_visible()
    expect(study.locator("pre")).to_contain_text("<b>out of glue</b>")
    with page.expect_popup() as opened:
        study.get_by_role("link", name="Open the report").click()
    expect(opened.value.locator(".lead").first).to_contain_text("size = 2")
    expect(opened.value.locator("img").first).not_to_have_js_property("naturalWidth", 0)


def test_a_report_in_the_folder_runs_no_script_and_passes_on_no_token(page, server, watched):
    (watched / "planted").mkdir()
    (watched / "planted/trials.sqlite").touch()
    (watched / "planted/report.html").write_text(
        '<meta name="referrer" content="unsafe-url"><title>still</title>'
        '<script>document.title = "ran"</script><a href="/away" referrerpolicy="unsafe-url">go</a>'
    )
    report = page.context.new_page()
    report.goto(server.address.replace("/?", "/watch/report?study=planted&"))
    assert report.title() == "still"
    with report.expect_response("**/away") as followed:
        report.get_by_role("link").click()
    assert followed.value.status == 403
    assert not followed.value.request.all_headers().get("referer")


def test_every_screen_fits_a_laptop_and_a_tablet_and_every_field_has_a_label(page):
    unlabelled = """[...document.querySelectorAll("input, select, textarea")]
        .filter(it => !it.ariaLabel && !it.labels.length).map(it => it.outerHTML)"""
    for screen in ("Plan", "Analyse", "Watch"):
        go_to(page, screen)
        if screen != "Watch":
            page.get_by_role("button", name="Load an example").click()
            expect(lead(page)).to_be_visible()
        page.evaluate("document.querySelectorAll('details').forEach(it => it.open = true)")
        for width in (1280, 1024, 768):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(unlabelled) == []
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map(it => it.id)")
        assert len(ids) == len(set(ids))
