"""The plot of the validated gain."""

from __future__ import annotations

from typing import TYPE_CHECKING

from taguchi_app.reporting import style
from taguchi_app.reporting.document import Figure
from taguchi_app.tuning.record import StudyRecord, Validation
from taguchi_app.tuning.report.summary import baseline_phrase, gain_format

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def gain_figure(record: StudyRecord, validation: Validation) -> Figure | None:
    gain, low, high = validation.gain, validation.low, validation.high
    if gain is None or low is None or high is None:
        return None
    shown = gain_format(validation)
    words = f"{shown(gain)} ({shown(low)} to {shown(high)})"

    def draw(canvas: Canvas) -> None:
        axis = canvas.subplots()
        axis.axvline(0, color=style.GREY, ls="--", lw=0.9)
        axis.plot([low, high], [0, 0], "|-", color=style.BLUE, ms=9, mew=1.4)
        axis.plot(gain, 0, "o", color=style.BLUE, ms=7)
        reach = 1.2 * max(-low, high) or 1
        axis.set(xlim=(-reach, reach), ylim=(-1, 1), yticks=[])
        end, side = (high, "right") if gain > 0 else (low, "left")
        axis.text(end, 0.45, words, ha=side, bbox={"color": "white", "pad": 1})
        axis.set_xlabel(style.wrap(f"Gain in the {validation.measure}", 70))
        axis.spines["left"].set_visible(False)
        for place, side, label in ((0, "left", "← worse"), (1, "right", "better →")):
            axis.text(place, 0.08, label, ha=side, color=style.GREY, transform=axis.transAxes)

    caption = f"The gain over {baseline_phrase(record)}, with its 95% interval"
    return Figure("validation", f"{caption}.", f"{caption}: {words}.", draw, size=(5.5, 1.35))
