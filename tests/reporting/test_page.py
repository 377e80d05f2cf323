"""The page, as a real browser shows it."""

import shutil

import pytest

from tests.reporting.examples import AWKWARD


@pytest.fixture
def visit(browser, awkward_folder, tmp_path):
    """Opens a copy of the page that has no other file near it, and records its requests."""
    alone = shutil.copy(awkward_folder / "report.html", tmp_path / "report.html")
    context = browser.new_context(offline=True)

    def open_at(width):
        page, requests, errors = context.new_page(), [], []
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(alone.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
        assert errors == []
        return page

    yield open_at
    context.close()


@pytest.mark.parametrize("width", [1280, 360])
def test_page_fits_the_window_and_shows_every_figure(visit, awkward_folder, width):
    page = visit(width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    images = page.evaluate(
        "[...document.images].map(i => [i.naturalWidth, i.getBoundingClientRect().right, i.alt])"
    )
    assert len(images) == len(list(awkward_folder.glob("figures/*.svg"))) > 4
    for natural_width, right_edge, alt in images:
        assert natural_width > 0
        assert right_edge <= width
        assert len(alt) > 20


def test_printed_tables_fit_the_paper_and_lose_no_cell(visit):
    page = visit(680)  # A4 inside margins of 15 mm
    cells = "[...document.querySelectorAll('td')].filter(c => c.offsetParent).map(c => c.innerText)"
    on_screen = set(page.evaluate(cells))
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert set(page.evaluate(cells)) == on_screen


def test_users_text_is_not_markup(visit):
    page = visit(1280)
    assert page.locator("b").count() == 0
    assert AWKWARD in page.title()
    for selector in ("h1", ".lead", ".warnings li", "th", "td", "figcaption", "pre"):
        assert any(AWKWARD in text for text in page.locator(selector).all_inner_texts()), selector
    assert AWKWARD in page.locator("img").first.get_attribute("alt")


def test_the_answer_comes_first_and_every_link_leads_to_a_section(visit):
    page = visit(1280)
    titles = page.locator("h2").all_text_contents()
    assert titles == [
        *("The answer", "Design", "Main effects", "Response tables", "ANOVA", "Contributions"),
        *("Interactions", "Residuals", "Confirmation", "Validation", "Failed trials", "Methods"),
        "How to reproduce this",
    ]
    linked = "[...document.links].map(a => document.querySelector(a.hash + ' h2').textContent)"
    assert page.evaluate(linked) == titles[1:]
