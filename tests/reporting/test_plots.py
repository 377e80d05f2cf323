"""What the plots show, read from the figures that Matplotlib lays out."""

import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.text import Text

from taguchi_app.reporting import anova_plots, drawing, effect_plots, fonts, style
from taguchi_app.reporting.document import Figure
from taguchi_app.tuning.searches.adaptive_plots import ranges_figures
from tests.reporting.examples import AWKWARD, MACHINING, adaptive_record, analysis, readings


def drawn(figure):
    with style.applied():
        canvas = drawing.compose(figure)
        canvas.draw_without_rendering()
        return canvas, [
            (text.get_text(), text.get_window_extent(), text.get_rotation())
            for text in _lettering(canvas)
        ]


def _lettering(canvas):
    texts = [*canvas.texts, *(text for legend in canvas.legends for text in legend.get_texts())]
    for axis in canvas.axes:
        texts += [axis.title, *axis.get_xticklabels()]
    return [text for text in texts if isinstance(text, Text) and text.get_text()]


def test_means_plot_shows_level_averages_the_best_level_and_the_grand_mean():
    result = readings()
    canvas, _ = drawn(effect_plots.effects_figure(analysis(), "mean"))
    assert [axis.get_title() for axis in canvas.axes] == list(MACHINING)
    assert len({axis.get_ylim() for axis in canvas.axes}) == 1
    speed = canvas.axes[0]
    assert [label.get_text() for label in speed.get_xticklabels()] == ["800", "1000", "1200"]
    speeds = np.array([result.runs[at].settings["speed"] for at in result.run_index])
    averages = [result.values[speeds == level].mean() for level in MACHINING["speed"]]
    grand, line, lows, highs, best = speed.lines
    margins = analysis().effects["mean"]["speed"].margins
    assert list(highs.get_ydata() - lows.get_ydata()) == pytest.approx(2 * np.array(margins))
    assert grand.get_ydata()[0] == pytest.approx(result.values.mean())
    assert line.get_ydata() == pytest.approx(averages)
    assert best.get_xydata()[0] == pytest.approx([0, averages[0]])


def test_the_chosen_level_is_ringed_where_it_is_not_the_predicted_one():
    result = analysis()
    canvas, _ = drawn(effect_plots.effects_figure(result, "sn", result.best | {"speed": 1200}))
    rings = [[line for line in axis.lines if line.get_label() == "Chosen"] for axis in canvas.axes]
    assert list(map(len, rings)) == [1, 0, 0] and list(rings[0][0].get_xdata()) == [2]


@pytest.mark.parametrize(
    "spec",
    [
        {"x": [1, 2]},
        {"a" * 90: ["b" * 70, "c" * 70], "温度の設定" * 4: [0.000123456, 0.0123456]},
        {
            f"Temperature of the second curing oven, zone {zone}": ["polyether ketone", "nylon 66"]
            for zone in range(15)
        },
    ],
    ids=["one", "two", "fifteen"],
)
def test_no_lettering_is_cut_off_or_overlaps(spec):
    canvas, lettering = drawn(effect_plots.effects_figure(analysis(spec), "sn"))
    assert len(canvas.axes) == len(spec)
    assert canvas.get_figwidth() <= 7.01
    for text, box, _ in lettering:
        assert canvas.bbox.padded(1).count_contains(box.corners()) == 4, text
    # The boxes of slanted labels overlap where the letters do not.
    square = [(text, box) for text, box, angle in lettering if angle % 90 == 0]
    for (first, one), (second, other) in itertools.combinations(square, 2):
        assert not one.overlaps(other), (first, second)
    assert min(axis.bbox.height for axis in canvas.axes) > canvas.dpi


def test_tiny_responses_fill_the_axis():
    canvas, _ = drawn(
        effect_plots.effects_figure(analysis(base=1e-30, step=1e-30, noise=0), "mean")
    )
    low, high = canvas.axes[0].get_ylim()
    assert 0 < low < 1e-30 and 3e-30 < high < 4e-30


@pytest.mark.parametrize("name", ["sn_ratios", "means", "contributions", "interactions_sn"])
def test_users_text_is_not_mathtext(awkward_folder, name):
    svg = ElementTree.parse(awkward_folder / "figures" / f"{name}.svg")
    assert AWKWARD in [text.text for text in svg.iterfind(".//{*}text")]


def labelled(text, name="f"):
    return Figure(name, "", "", lambda canvas: canvas.subplots().set_xticks([0], [text]), (2, 1))


def test_a_character_that_the_main_font_lacks_comes_from_another(caplog):
    # Matplotlib ships STIX, which has these two. A box would look the same for both.
    first, second = (drawing.draw_picture(labelled(character)) for character in "\u210a\U0001d49c")
    assert first.png != second.png
    assert first.missing == second.missing == ""
    assert caplog.records == []


def test_a_font_that_was_installed_after_matplotlib_made_its_list_is_found(monkeypatch):
    listed = font_manager.fontManager.ttflist
    later = [font.fname for font in listed if font.name == "STIXGeneral"]
    earlier = [font for font in listed if font.name == fonts.MAIN_FONT]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", earlier)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [*later, __file__])
    monkeypatch.setattr(fonts, "_families", fonts._families.__wrapped__)
    monkeypatch.setattr(fonts, "_fonts_for", fonts._fonts_for.__wrapped__)
    assert fonts.fallback_fonts("é \u210a") == (("STIXGeneral",), "")


def test_latin_and_greek_text_starts_no_search_for_fonts(monkeypatch):
    monkeypatch.setattr(fonts, "_fonts_for", None)
    assert drawing.draw_picture(labelled("Größe −5 µm\nα·β")).missing == ""


def test_characters_that_no_font_has_give_one_warning(caplog, recwarn, monkeypatch):
    monkeypatch.setattr(fonts, "_families", dict)
    monkeypatch.setattr(fonts, "_fonts_for", fonts._fonts_for.__wrapped__)
    # On Linux, another process may draw the first figure.
    drawing.draw_pictures([labelled("ᏣᎳ", "first"), labelled("plain", "second")])
    [record] = caplog.records
    assert record.levelname == "WARNING" and "Ꮃ Ꮳ" in record.getMessage()
    assert [str(warning.message) for warning in recwarn] == []


def test_a_logarithmic_range_is_labelled_with_plain_numbers():
    record = adaptive_record()
    canvas, _ = drawn(*ranges_figures(record, record.search_report.rounds))
    rate = canvas.axes[0]
    assert rate.get_yscale() == "log"
    labels = [float(label.get_text().replace("−", "-")) for label in rate.get_yticklabels()]
    assert len(labels) > 1 and labels == pytest.approx(rate.get_yticks())


def test_many_residuals_are_thinned_but_keep_their_extremes():
    result = analysis(repeats=3000)
    figure = anova_plots.residuals_figure(result, ["readings"])
    shown = drawn(figure)[0].axes[0].lines[0].get_ydata()
    residuals = result.residuals["readings"].residuals
    assert (len(shown), min(shown), max(shown)) == (4000, min(residuals), max(residuals))
    assert len(drawing.draw_picture(figure).svg) < 100_000


@pytest.mark.parametrize("share", [False, True], ids=["labelled", "bare ticks"])
def test_the_quick_layout_is_the_one_that_matplotlib_would_make(share, monkeypatch):
    figure = Figure("f", "", "", lambda canvas: canvas.subplots(2, 2, sharex=share, sharey=share))
    quick = [axis.bbox.bounds for axis in drawn(figure)[0].axes]
    monkeypatch.setattr(drawing, "_skip_needless_measuring", lambda axes: None)
    assert np.allclose(quick, [axis.bbox.bounds for axis in drawn(figure)[0].axes])
