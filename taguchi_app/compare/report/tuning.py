"""How the compared solvers were tuned: their levels, their chosen settings and their S/N plots."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

from taguchi_app.analysis.records import Effect
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.compare.record import Tuning
from taguchi_app.compare.statistics.results import display_name
from taguchi_app.core.factors import Level, Settings
from taguchi_app.core.grades import Method
from taguchi_app.reporting import formats, style
from taguchi_app.reporting.document import Column, Figure, Table
from taguchi_app.reporting.effect_plots import level_labels
from taguchi_app.reporting.methods import GRADE_DEFINITIONS
from taguchi_app.reporting.quantities import (
    grand_mean,
    is_grade,
    level_cell,
    level_cells,
    singular_name,
)
from taguchi_app.tuning.record import JointValidation, LimitVerdict, StudyRecord
from taguchi_app.tuning.report.summary import baseline_phrase

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

# Lengths in inches.
_WIDTH = 6.2
_PLOT_WIDTH = 5.3
_CHARACTER = 0.068
_MOST_LEVELS_DRAWN = 60
# This detail would make the description of every tuning a different one.
_CANDIDATES = re.compile(r" \(\d+ distinct candidates?\)")
# What each verdict of a validation says of the chosen settings. {} is the baseline's name.
_VALIDATIONS = {
    "better": "beat {}",
    "worse": "did worse than {}",
    "no measurable gain": "were not shown to differ from {}",
}


def tuning_name(tuning: Tuning) -> str:
    """Name a tuning, as in "GA" or "GA (small)"."""
    name = display_name(tuning.solver)
    return f"{name} ({tuning.size_class})" if tuning.size_class else name


def method_sentences(tunings: Sequence[Tuning]) -> str:
    """Describe the searches. A sentence names its tunings, unless it holds for all of them."""
    holds_for: dict[tuple[int, str], list[Tuning]] = {}
    tuned = [(tuning, tuning.record) for tuning in tunings if tuning.record]
    for tuning, record in tuned:
        sentences = record.search_report.methods(record, _analysis_sentences(record))
        sentences.insert(0, _instances_sentence(record))
        for position, sentence in enumerate(sentences):
            if sentence:
                holds_for.setdefault((position, _CANDIDATES.sub("", sentence)), []).append(tuning)
    # Sentences of different searches cannot be merged by position, so each search has its turn.
    methods = list(dict.fromkeys(record.method for _, record in tuned))
    method_of = {tuning: methods.index(record.method) for tuning, record in tuned}
    ordered = sorted(holds_for, key=lambda key: (method_of[holds_for[key][0]], key[0]))
    texts = []
    for key in ordered:
        _, sentence = key
        if len(holds_for[key]) < len(tuned):
            names = formats.listing(map(tuning_name, holds_for[key]))
            sentence = f"In the tuning of {names}: {sentence[0].lower()}{sentence[1:]}"
        texts.append(sentence)
    return " ".join(texts)


def finding_sentences(tuning: Tuning, is_named: bool = True) -> str:
    """Say which factors are shown to matter in one tuning, and how its validation ended."""
    record = tuning.record
    assert record is not None
    sentences = [_factors_sentence(record)]
    if outcome := _validation_outcome(record):
        sentences.append(f"In a validation with fresh seeds, the chosen settings {outcome}.")
    text = " ".join(filter(None, sentences))
    return f"For {tuning_name(tuning)}: {text[0].lower()}{text[1:]}" if is_named and text else text


def _validation_outcome(record: StudyRecord) -> str:
    """Say how the chosen settings did against the baseline, response by response if need be."""
    validation = record.validation
    if validation is None:
        return ""
    baseline = baseline_phrase(record)
    if not isinstance(validation, JointValidation):
        return _VALIDATIONS.get(validation.verdict, "").format(baseline)
    clauses = []
    for verdict, outcome in _VALIDATIONS.items():
        names = [name for name, each in validation.responses.items() if each.verdict == verdict]
        if names:
            clauses.append(f"{outcome.format(baseline)} on {formats.listing(names)}")
    limits = validation.limits.items()
    if broken := [name for name, limit in limits if limit.chosen.verdict == LimitVerdict.BROKEN]:
        clauses.append(f"broke the limit on {formats.listing(broken)}")
    return "; they ".join(clauses)


def _instances_sentence(record: StudyRecord) -> str:
    names = [instance.name for instance in record.study.instances]
    if not names:
        return ""
    return f"The tuning {'instances were' if names[1:] else 'instance was'} {formats.some(names)}."


def _analysis_sentences(record: StudyRecord) -> list[str]:
    """Say what the readings, the S/N ratios and the grade of the array's runs were."""
    study = record.study
    readings = grade = ""
    if study.relative_to:
        reference = "best value found" if study.relative_to == "best" else "known value"
        readings = f"Readings were expressed in percent, relative to each instance's {reference}."
    if record.combined and len(study.objectives) > 1:
        weights = formats.listing(f"{each.name} {each.weight:g}" for each in study.objectives)
        scores = "means"
        if any(each.goal.needs_whole_runs for each in study.objectives):
            scores += " (or S/N ratios, where the goal judges the variation)"
        grade = (
            f"From its {scores} of the responses, a run's grade was "
            f"{GRADE_DEFINITIONS[Method(record.combined.method)]}. The weights were {weights}."
        )
    return [readings, _sn_sentence(record), grade]


def _sn_sentence(record: StudyRecord) -> str:
    """Define the S/N ratio of each response that has one."""
    names: dict[str, list[str]] = {}
    for row in _rows(record):
        if row.quantity == "sn":
            names.setdefault(goal_of(row.analysis).formula, []).append(row.name)
    if not names:
        return ""
    formulas = [
        f"{formula} for {formats.listing(responses)}" if len(names) > 1 else formula
        for formula, responses in names.items()
    ]
    return f"The signal-to-noise (S/N) ratio of a run's n readings y was {', and '.join(formulas)}."


def _factors_sentence(record: StudyRecord) -> str:
    analysis = record.analysis
    if analysis is None:
        return ""
    conclusions = analysis.conclusions
    what = singular_name(analysis, conclusions.quantity)
    findings = conclusions.findings.get(conclusions.quantity)
    if not (findings and findings.terms) or findings.method in ("no error", "too few seeds"):
        return f"The runs allow no test of the factors, so any peak of the {what} may be noise."
    if not conclusions.matters:
        return f"No single factor is shown to affect the {what}, so its peaks may be noise."
    return f"The {what} is shown to depend on {formats.some(conclusions.matters)}."


def settings_table(tunings: Sequence[Tuning]) -> Table | None:
    """Tabulate each solver's factors, their levels, and the settings chosen for each class."""
    classes = list(dict.fromkeys(tuning.size_class for tuning in tunings if tuning.size_class))
    has_baseline = any(tuning.record and tuning.record.study.baseline for tuning in tunings)
    rows: list[list[Any]] = []
    starts = set()
    for solver in dict.fromkeys(tuning.solver for tuning in tunings):
        own = {tuning.size_class: tuning for tuning in tunings if tuning.solver == solver}
        chosen = [own.get(size_class, own.get(None)) for size_class in classes] or [own[None]]
        first = next(iter(own.values()))
        baseline = (first.record.study.baseline if first.record else None) or {}
        starts.add(len(rows))
        for position, (factor, levels) in enumerate(_levels(first).items()):
            cells = [
                level_cell(tuning.params.get(factor, "")) if tuning else "" for tuning in chosen
            ]
            if has_baseline:
                cells.insert(0, level_cell(baseline.get(factor, "")))
            rows.append(["" if position else display_name(solver), factor, levels, *cells])
    if not rows:
        return None
    columns = list(map(Column, ("Solver", "Factor", "Levels")))
    titles = list(classes or ["Chosen"])
    if has_baseline:
        titles.insert(0, "Baseline")
    columns += [Column(title, _setting) for title in titles]
    title = "The factors, their levels, and the chosen settings"
    title += " for each size class" if classes else ""
    return Table("tuned_settings", title, columns, rows, rules=starts - {0})


def _levels(tuning: Tuning) -> dict[str, str]:
    """Describe the values that were tried of each factor."""
    record = tuning.record
    if record is None:
        return dict.fromkeys(tuning.params, "not tuned")
    tried = record.search_report.values_tried
    return {factor.name: tried(factor) for factor in record.study.factors}


def _setting(value: Level) -> str:
    """Round a setting that a search drew from a range. The CSV file has every digit."""
    return level_labels([value])[0]


class _Row(NamedTuple):
    """One row of a plot of main effects."""

    name: str
    analysis: AnalysisRecord
    quantity: str

    @property
    def effects(self) -> Mapping[str, Effect]:
        return self.analysis.effects[self.quantity]

    @property
    def label(self) -> str:
        if is_grade(self.analysis):
            return "Grade"
        name = self.name
        what = "S/N (dB)" if self.quantity == "sn" else "Mean"
        return what if name == "response" else f"{style.wrap(name, 12, 2)}\n{what}"


def array_table(tuning: Tuning, name: str) -> Table | None:
    """Tabulate the runs of the array from which one tuning chose, with their results."""
    record = tuning.record
    if record is None or record.analysis is None or record.search_report.analysed_part:
        return None
    results = {
        "Grade" if is_grade(row.analysis) else row.name: [run.mean for run in row.analysis.runs]
        for row in _rows(record)
    }
    runs = record.analysis.runs
    if any(len(values) != len(runs) for values in results.values()):
        return None
    if len(results) == 1 and "sn" in record.analysis.effects:
        results["S/N (dB)"] = [run.sn for run in runs]
    factors = list(record.analysis.effects["mean"])
    columns = [Column("Run"), *(Column(factor, _setting) for factor in factors)]
    columns += [Column(title, formats.common_format(values)) for title, values in results.items()]
    rows = [
        [number, *level_cells(run.levels, factors), *values]
        for number, (run, *values) in enumerate(zip(runs, *results.values(), strict=True), 1)
    ]
    title = f"The array {record.design.array_name} for {tuning_name(tuning)}, with its results"
    note = "A result is the mean of the run's readings."
    if record.study.relative_to:
        note += (
            " They are in percent above an instance's reference value where smaller is better, "
            "and in percent of it where larger is better."
        )
    return Table(name, title, columns, rows, note)


def effects_figure(tuning: Tuning, name: str) -> Figure | None:
    """Plot the main effects of one tuning, in a row for each response and one for their grade."""
    record = tuning.record
    rows = _rows(record) if record else []
    if not (record and rows):
        return None
    if sum(len(effect.levels) for effect in rows[0].effects.values()) > _MOST_LEVELS_DRAWN:
        return None
    subject = "S/N ratio" if any(row.quantity == "sn" for row in rows) else "mean"
    if len(rows) > 1:
        subject += " of each response"
    if is_grade(rows[-1].analysis):
        subject += f" and on the {rows[-1].analysis.response}"
    title = f"Main effects of the factors of {tuning_name(tuning)} on the {subject}"
    part = record.search_report.analysed_part
    caption = f"{title}, in {part or f'the array {record.design.array_name}'}."
    means = [row.name for row in rows if row.quantity == "mean" and not is_grade(row.analysis)]
    if len(means) < len(rows):
        caption += f" A higher S/N{' or grade' if is_grade(rows[-1].analysis) else ''} is better."
    if means:
        names = formats.listing(means)
        caption += f" The S/N of {names} is undefined in some run, so the mean is shown."
    caption += " The dashed line is the grand mean."
    if not part:
        caption += " Diamonds mark the settings that were chosen after the confirmation runs."
    chosen = {} if part else tuning.params
    return Figure(name, caption, title, partial(_draw_effects, rows, chosen), with_pdf=True)


def _rows(record: StudyRecord) -> list[_Row]:
    if record.analysis is None:
        return []
    combined = record.combined
    analyses = list(combined.responses.values()) if combined else []
    # An analysis of relative readings has a long label in place of the response's name.
    names = [response.name for response in record.study.responses]
    if not analyses or is_grade(record.analysis):
        analyses.append(record.analysis)
    names += [each.response for each in analyses[len(names) :]]
    return [
        _Row(name, each, "sn" if "sn" in each.effects else "mean")
        for name, each in zip(names, analyses, strict=False)
    ]


def _draw_effects(rows: Sequence[_Row], chosen: Settings, canvas: Canvas) -> None:
    """Draw the factors side by side on one axis, which is far quicker than a panel for each."""
    levels = {name: effect.levels for name, effect in rows[-1].effects.items()}
    edges = [0, *accumulate(len(values) + 0.5 for values in levels.values())]
    places = {
        name: {level: edge + 0.75 + step for step, level in enumerate(values)}
        for (name, values), edge in zip(levels.items(), edges, strict=False)
    }
    panels = canvas.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    for axes, row in zip(panels, rows, strict=True):
        _draw_row(axes, row, places, chosen)
        for edge in edges[1:-1]:
            axes.axvline(edge, color="#cccccc", linewidth=0.6)
        axes.tick_params(axis="x", bottom=axes is panels[-1])
    panels[-1].set_xlim(0, edges[-1])
    step = _PLOT_WIDTH / edges[-1]
    text_height = _name_factors(panels[0], places, step) + _label_levels(panels[-1], places, step)
    canvas.align_ylabels()
    row_height = {1: 1.6, 2: 1.1}.get(len(rows), 0.78)
    canvas.set_size_inches(_WIDTH, 0.25 + text_height + row_height * len(rows))


def _draw_row(
    axes: Axes, row: _Row, places: Mapping[str, Mapping[Level, float]], chosen: Settings
) -> None:
    shown: list[float] = []
    for name, effect in row.effects.items():
        values = dict(zip(effect.levels, effect.adjusted or effect.values, strict=True))
        points = {level: (x, values[level]) for level, x in places[name].items() if level in values}
        axes.plot(*zip(*points.values(), strict=True), "o-", color=style.BLUE, ms=3.5, lw=1.1)
        if name in chosen and chosen[name] in points:
            axes.plot(*points[chosen[name]], "D", color=style.ORANGE, ms=6, mec="white", mew=0.6)
        shown += values.values()
    axes.axhline(grand_mean(row.analysis, row.quantity), color=style.GREY, ls="--", lw=0.7)
    axes.set_ylim(style.padded(shown, 0.18))
    axes.locator_params(axis="y", nbins=4)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel(row.label, size=8)


def _name_factors(axes: Axes, places: Mapping[str, Mapping[Level, float]], step: float) -> float:
    """Write each factor's name above its levels, and return the names' height in inches."""
    widths = {name: int((len(xs) + 0.5) * step / _CHARACTER) for name, xs in places.items()}
    is_upright = all(width >= min(len(name), 9) for name, width in widths.items())
    names = {name: style.wrap(name, widths[name] if is_upright else 16, 2) for name in places}
    for name, xs in places.items():
        axes.text(
            sum(xs.values()) / len(xs),
            1.05,
            names[name],
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="bottom",
            size=8,
            rotation=0 if is_upright else 90,
        )
    return 0.28 if is_upright else _CHARACTER * min(max(map(len, names.values())), 16)


def _label_levels(axes: Axes, places: Mapping[str, Mapping[Level, float]], step: float) -> float:
    """Label the levels, turning them if they do not fit, and return their height in inches."""
    labels = []
    lengths = []  # of the longest label of each level's factor
    for xs in places.values():
        texts = [style.wrap(text, 16, 1) for text in level_labels(list(xs))]
        labels += texts
        lengths += [_CHARACTER * max(map(len, texts))] * len(texts)
    axes.set_xticks([x for xs in places.values() for x in xs.values()], labels, size=7.5)
    for label, length in zip(axes.get_xticklabels(), lengths, strict=True):
        label.set_rotation(0 if length < step else 90)
    return max(0.15 if length < step else length for length in lengths)
