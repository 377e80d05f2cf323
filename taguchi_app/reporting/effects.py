"""The tables of an analysis."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from taguchi_app.analysis.parts import (
    QUANTITY_NAMES,
    Confirmation,
    Effect,
    Findings,
    Interval,
    TermTest,
)
from taguchi_app.analysis.responses import GRADE_NAMES, CombinedAnalysis
from taguchi_app.analysis.result import Analysis, conditions_of, factor_names, goal_of
from taguchi_app.core.factors import Level
from taguchi_app.designs.layout import Design
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Section, Table

LABELS = {"sn": "S/N (dB)", "mean": "Mean", "std": "Std. dev.", "ln_std": "ln(s)", "slope": "Slope"}


def subject(analysis: Analysis, quantity: str) -> str:
    """What the values of `quantity` are called, in the plural."""
    return "grades" if is_grade(analysis) else QUANTITY_NAMES[quantity]


def is_grade(analysis: Analysis) -> bool:
    """Whether this is the analysis of several responses' combined grade."""
    return analysis.response in GRADE_NAMES.values() and "sn" not in analysis.effects


def level_column(title: str) -> Column:
    return Column(title, formats.level)


def level_cell(level: Level) -> Level:
    """None is a level like any other, but an empty cell in a table."""
    return "None" if level is None else level


def level_cells(settings: Mapping[str, Level], names: Iterable[str]) -> list[Level]:
    """An inactive factor's cell is empty."""
    return [level_cell(settings.get(name, "")) for name in names]


def nested_note(analysis: Analysis) -> str:
    """A sentence to add to a note, if some factor is not always active."""
    nested = "; ".join(f"{name}, at {when}" for name, when in conditions_of(analysis).items())
    if not nested:
        return ""
    return (
        f" A nested factor is averaged over the runs where it is active ({nested}). The best "
        "levels compare the branches at their best nested levels, and not at their averages."
    )


def level_list(levels: Sequence[Level]) -> str:
    texts = [formats.level(level) for level in levels]
    return ("; " if any("," in text for text in texts) else ", ").join(texts)


def quantity_format(quantity: str, values: Iterable[float | None]) -> formats.Format:
    """Decibels get at least the customary two decimals."""
    return formats.alike(values, least_decimals=2 if quantity == "sn" else 0)


def run_format(analysis: Analysis, quantity: str) -> formats.Format:
    """The format for a single value of `quantity`, as fine as the runs' own."""
    return quantity_format(quantity, [getattr(run, quantity) for run in analysis.runs])


def findings_of(analysis: Analysis, quantity: str | None = None) -> Findings:
    return analysis.conclusions.findings[quantity or analysis.best_basis]


def best_table(analysis: Analysis) -> Table:
    effects, findings = analysis.effects[analysis.best_basis], findings_of(analysis)
    tests = {test.term: test for test in findings.terms}
    return Table(
        "best_levels",
        "Best levels",
        [
            Column("Factor"),
            level_column("Best level"),
            Column("Rank"),
            Column("Share (%)", ".1f"),
            Column("Matters"),
        ],
        [
            [
                name,
                level_cell(level),
                effects[name].rank if name in effects else None,
                tests[name].share if name in tests else None,
                _matters(findings, tests.get(name)),
            ]
            for name, level in analysis.best.items()
        ],
        note=f"Rank 1 moves the {subject(analysis, analysis.best_basis)} most. "
        + share_note(findings),
        bold={(row, 1) for row in range(len(analysis.best))},
    )


def share_note(findings: Findings) -> str:
    error = "net of error" if findings.net_of_error else "noise included"
    return f"Shares are of the variation between runs, {error}."


def tests_table(analysis: Analysis, quantity: str) -> Table:
    """The tests on which the words rest."""
    findings = findings_of(analysis, quantity)
    columns = {
        "share": Column("Share (%)", ".1f"),
        "p_runs": Column("p, runs", formats.p_value),
        "p_seeds": Column("p, seeds", formats.p_value),
        "alias": Column("Could be"),
        "p": Column("p", formats.p_value),
        "p_holm": Column("p, all terms", formats.p_value),
    }
    filled = [key for key in columns if any(getattr(t, key) is not None for t in findings.terms)]
    note = share_note(findings)
    if "p" in filled:
        note += " The last p allows for testing all terms, by Holm's method."
    return Table(
        f"tests_{quantity}",
        f"Which terms matter for the {subject(analysis, quantity)}",
        [Column("Term"), *(columns[key] for key in filled), Column("Matters")],
        [
            [test.term, *(getattr(test, key) for key in filled), _matters(findings, test)]
            for test in findings.terms
        ],
        note=note,
        bold={(at, 0) for at, test in enumerate(findings.terms) if test.term in findings.matters},
    )


def _matters(findings: Findings, test: TermTest | None) -> str:
    if test is None or test.p is None:
        return "not tested"
    return "yes" if test.term in findings.matters else "not shown"


def runs_table(analysis: Analysis) -> Table:
    names = factor_names(analysis)
    quantities = [
        quantity
        for quantity in ("mean", "std", *{"ln_std"} & {*analysis.effects}, "slope", "sn")
        if any(getattr(run, quantity) is not None for run in analysis.runs)
    ]
    note = "n is the number of readings."
    if goal_of(analysis).needs_signal:
        note += " The standard deviation is the scatter about the fitted line."
    return Table(
        "runs",
        "The runs and their results",
        [Column("Run"), *map(level_column, names), Column("n")]
        + [Column(LABELS[quantity], run_format(analysis, quantity)) for quantity in quantities],
        [
            [run.run, *level_cells(run.levels, names), run.n]
            + [getattr(run, quantity) for quantity in quantities]
            for run in analysis.runs
        ],
        note=note,
    )


def response_table(analysis: Analysis, quantity: str) -> Table:
    """A row a factor, which stays readable with many factors and long names."""
    effects = analysis.effects[quantity]
    columns, rows = _by_level(quantity, effects, {name: e.values for name, e in effects.items()})
    note = "Columns 1, 2, ... are the averages at the levels listed."
    if quantity == analysis.best_basis:
        note += nested_note(analysis)
    return Table(
        f"response_{quantity}",
        f"Response table for the {subject(analysis, quantity)}"
        + (" (dB)" if quantity == "sn" else ""),
        [*columns, Column("Delta", columns[-1].format), Column("Rank")],
        [[*row, e.delta, e.rank] for row, e in zip(rows, effects.values(), strict=True)],
        note=note,
        bold=_best_cells(analysis, effects),
    )


def adjusted_table(analysis: Analysis, quantity: str) -> Table | None:
    """In an unbalanced experiment, the level averages that are free of the other factors."""
    effects = {name: e for name, e in analysis.effects[quantity].items() if e.adjusted}
    if not effects:
        return None
    return Table(
        f"adjusted_{quantity}",
        f"Adjusted averages of the {subject(analysis, quantity)}",
        *_by_level(quantity, effects, {name: e.adjusted or () for name, e in effects.items()}),
        note="The runs are unbalanced, so a plain average also carries the other factors' effects. "
        "These are the model's averages, which do not.",
        bold=_best_cells(analysis, effects),
    )


def interaction_table(analysis: Analysis, quantity: str, interaction: str) -> Table:
    pair = analysis.interactions[quantity][interaction]
    shown = quantity_format(quantity, [value for row in pair.values for value in row])
    return Table(
        f"interaction_{list(analysis.interactions[quantity]).index(interaction) + 1}_{quantity}",
        f"Interaction of {pair.first} and {pair.second} in the {subject(analysis, quantity)}",
        [level_column(pair.first)]
        + [Column(formats.settings({pair.second: level}), shown) for level in pair.second_levels],
        [
            [level_cell(level), *values]
            for level, values in zip(pair.first_levels, pair.values, strict=True)
        ],
    )


def anova_columns(squares: formats.Format) -> dict[str, Column]:
    return {
        "source": Column("Source"),
        "df": Column("df"),
        "ss": Column("SS", squares),
        "ms": Column("MS", squares),
        "f": Column("F", formats.ratio),
        "p": Column("p", formats.p_value),
    }


def anova_table(analysis: Analysis, quantity: str) -> Table:
    anova = analysis.anova[quantity]
    squares = formats.squares([row.ss for row in anova.rows], anova.error.ms)
    columns = anova_columns(squares) | {
        "percent": Column("Share (%)", "z.1f"),
        "pure_percent": Column("Pure (%)", "z.1f"),
    }
    matters = () if quantity == "readings" else findings_of(analysis, quantity).matters
    filled = [key for key in columns if any(getattr(row, key) is not None for row in anova.rows)]
    return Table(
        f"anova_{quantity}",
        f"ANOVA of the {subject(analysis, quantity)}",
        [columns[key] for key in filled],
        [[getattr(row, key) for key in filled] for row in anova.rows],
        note=" ".join([*anova.notes, *_textbook_note(analysis, quantity)]),
        bold={
            (at, filled.index("p"))
            for at, row in enumerate(anova.terms)
            if row.source in matters and row.p is not None
        },
        rules={len(anova.terms)},
    )


def _textbook_note(analysis: Analysis, quantity: str) -> list[str]:
    """Why a small p in the table may not count."""
    alpha = significance(analysis)
    small = {t.source for t in analysis.anova[quantity].terms if t.p is not None and t.p < alpha}
    if not small:
        return []
    if quantity == "readings":
        return [
            "Repeats within a run miss the noise of its set-up, and interactions, so a small p "
            "here does not show that a factor matters."
        ]
    if small <= set(findings_of(analysis, quantity).matters):
        return []
    return ["A small p that is not bold fails a check for shared seeds, pooling or interactions."]


def lenth_table(analysis: Analysis, quantity: str) -> Table:
    lenth = analysis.lenth[quantity]
    effects = sorted(lenth.effects.items(), key=lambda item: -abs(item[1]))
    shown = quantity_format(quantity, [0, max(map(abs, lenth.effects.values()))])
    return Table(
        f"lenth_{quantity}",
        f"Lenth's method for the {subject(analysis, quantity)}",
        [Column("Term"), Column("Effect", shown), Column("Beyond the margin")],
        [[name, effect, "yes" if name in lenth.active else "no"] for name, effect in effects],
        note="An effect is the average at the second level less that at the first. The pseudo "
        f"standard error is {shown(lenth.pseudo_standard_error)}, the margin "
        f"{shown(lenth.margin)}, and the simultaneous margin {shown(lenth.simultaneous_margin)}.",
    )


def prediction_table(analysis: Analysis, prediction: Mapping[str, Interval] | None = None) -> Table:
    """The prediction at the best levels, or else one that `Analysis.predict` made."""
    intervals = analysis.prediction if prediction is None else prediction
    labels = {"mean": "Grade"} if is_grade(analysis) else LABELS
    titles, bounds, note = _bounds(analysis, list(intervals.values()), "true value")
    return Table(
        "prediction" if prediction is None else "prediction_requested",
        f"Prediction at the {'best' if prediction is None else 'requested'} levels",
        [Column(title) for title in ("Quantity", "Predicted", *titles)],
        [
            [labels[quantity], at.value, *ends]
            for (quantity, at), ends in zip(intervals.items(), bounds, strict=True)
        ],
        note=f"{note} {below_zero_note(analysis, intervals)}".strip(),
        row_formats=[run_format(analysis, quantity) for quantity in intervals],
    )


def _bounds(
    analysis: Analysis, found: Sequence[Interval | Confirmation], bounded: str
) -> tuple[list[str], list[list[float | None]], str]:
    """The titles, cells and note of whichever bounds exist."""
    level = formats.percent(analysis.confidence)
    titles, notes = [], []
    cells: list[list[float | None]] = [[] for _ in found]
    if any(at.selected for at in found):
        titles += ["Low", "High"]
        notes.append(
            f"Low and high bound the {bounded} at {level}, however the levels were picked."
        )
        for row, at in zip(cells, found, strict=True):
            row += [at.selected.low, at.selected.high] if at.selected else [None, None]
    if any(at.low is not None for at in found):
        titles += ["Textbook low", "Textbook high"]
        notes.append(f"The textbook's {level} bounds hold only for levels named beforehand.")
        for row, at in zip(cells, found, strict=True):
            row += [at.low, at.high]
    absent = "No interval: the model leaves no estimate of error, or the runs leave it open."
    return titles, cells, " ".join(notes) or absent


def below_zero_note(analysis: Analysis, intervals: Mapping[str, Interval]) -> str:
    """Many responses cannot be negative, and an additive model does not know that."""
    if (intervals["mean"].value or 0) >= 0 or any((run.mean or 0) < 0 for run in analysis.runs):
        return ""
    return "No run's mean was below zero: adding up the effects may overshoot here."


def confirmation_table(analysis: Analysis, checks: Mapping[str, Confirmation]) -> Table:
    """What `Analysis.confirm` found."""
    titles, bounds, note = _bounds(analysis, list(checks.values()), "expected result")
    return Table(
        "confirmation",
        "Confirmation runs against the prediction",
        [Column(title) for title in ("Quantity", "Observed", "Predicted", *titles, "Verdict")],
        [
            [LABELS[quantity], at.observed, at.predicted, *ends, at.verdict]
            for (quantity, at), ends in zip(checks.items(), bounds, strict=True)
        ],
        note=" ".join([note, *dict.fromkeys(at.note for at in checks.values() if at.note)]),
        row_formats=[run_format(analysis, quantity) for quantity in checks],
    )


def grades_table(combined: CombinedAnalysis) -> Table:
    names = factor_names(combined.overall)
    return Table(
        "grades",
        f"The {combined.overall.response} of each run",
        [Column("Run"), *map(level_column, names)]
        + [Column(f"{name} score", ".3f") for name in combined.scores]
        + [Column("Grade", ".3f")],
        [
            [run.run, *level_cells(run.levels, names), *values]
            for run, *values in zip(
                combined.overall.runs, *combined.scores.values(), combined.grades, strict=True
            )
        ],
        note="Scores and grades lie between 0 and 1, and higher is better.",
    )


def combined_prediction_table(combined: CombinedAnalysis) -> Table:
    """Each response at the levels that are best for them all."""
    rows, row_formats, intervals = [], [], []
    for name, analysis in combined.responses.items():
        for quantity, at in combined.prediction[name].items():
            rows.append([name, analysis.goal, combined.weights[name], LABELS[quantity], at.value])
            row_formats.append(run_format(analysis, quantity))
            # The textbook's bounds would make the table too wide for a screen.
            intervals.append(Interval(at.value, selected=at.selected))
    titles, bounds, note = _bounds(combined.overall, intervals, "true value")
    return Table(
        "prediction_by_response",
        "Each response at the best levels",
        [Column("Response"), Column("Goal"), Column("Weight", ".2f")]
        + [Column(title) for title in ("Quantity", "Predicted", *titles)],
        [[*row, *ends] for row, ends in zip(rows, bounds, strict=True)],
        note=note,
        row_formats=row_formats,
    )


def significance(analysis: Analysis) -> float:
    """The p below which an effect counts as measurable."""
    return round(1 - analysis.confidence, 12)


def _by_level(
    quantity: str, effects: Mapping[str, Effect], averages: Mapping[str, Sequence[float]]
) -> tuple[list[Column], list[list[Any]]]:
    most = max(map(len, averages.values()))
    shown = quantity_format(quantity, [value for row in averages.values() for value in row])
    columns = [Column("Factor"), Column("Levels")]
    columns += [Column(str(position + 1), shown) for position in range(most)]
    return columns, [
        [name, level_list(effects[name].levels), *values, *[None] * (most - len(values))]
        for name, values in averages.items()
    ]


def _best_cells(analysis: Analysis, effects: Mapping[str, Effect]) -> set[tuple[int, int]]:
    return {
        (row, 2 + effect.levels.index(analysis.best[name]))
        for row, (name, effect) in enumerate(effects.items())
        if name in analysis.best and analysis.best[name] in effect.levels
    }


R_SQUARED = "z.2%"


def model_section(analysis: Analysis) -> Section:
    coefficients = (coefficient_table(analysis, quantity) for quantity in analysis.models)
    return Section("Model coefficients", [summary_table(analysis), *coefficients])


def summary_table(analysis: Analysis) -> Table:
    return Table(
        "model_summary",
        "Model summary",
        [Column("Model of"), Column("S"), Column("R²", R_SQUARED), Column("Adjusted", R_SQUARED)],
        [
            [subject(analysis, quantity), model.s, model.r2, model.r2_adjusted]
            for quantity, model in analysis.models.items()
        ],
        note="S is the standard deviation of the error. R² grows with every term, real or not; "
        "the adjusted R² allows for their number.",
    )


def coefficient_table(analysis: Analysis, quantity: str) -> Table:
    constant, *others = coefficients = analysis.models[quantity].coefficients
    values = [own.coefficient for own in others if own.coefficient is not None]
    shown = formats.alike([*values, *(-value for value in values)], digits=4)
    columns = [Column("Term"), Column("Level"), Column("Coefficient", shown)]
    note = "A prediction is the constant plus the coefficients of its levels."
    if any(own.p is not None for own in coefficients):
        columns += [Column("SE", shown), Column("t", formats.ratio), Column("p", formats.p_value)]
        note += " Each p compares one level with the average; judge a factor by the ANOVA."
    if constant.coefficient is None or len(values) < len(others):
        note += " The runs do not determine those that are blank."
    return Table(
        f"coefficients_{quantity}",
        f"Model coefficients for the {subject(analysis, quantity)}",
        columns,
        [
            [own.term, level_list(own.levels), own.coefficient, own.se, own.t, own.p][
                : len(columns)
            ]
            for own in coefficients
        ],
        note=note,
        rules={1},
    )


def array_table(design: Design) -> Table:
    """A row a run, with the factors' levels."""
    names = [factor.name for factor in design.factors]
    return Table(
        "array",
        "",
        [Column("Run"), *map(level_column, names)],
        [[run, *level_cells(row, names)] for run, row in enumerate(design.settings(), 1)],
    )
