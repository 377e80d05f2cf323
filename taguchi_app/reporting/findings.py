"""Which factors matter and which levels are best: the sentences, and the tables of the tests.

Whether a term matters is decided in `Analysis.conclusions`. This module only reports it.
"""

from collections.abc import Sequence

from taguchi_app.analysis.records import Findings, TermTest
from taguchi_app.analysis.result import AnalysisRecord, conditions_of, readings_of
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table, attribute_cells, filled_columns
from taguchi_app.reporting.quantities import (
    level_cell,
    level_column,
    plural_name,
    quantity_format,
    significance_level,
    singular_name,
)

_MOST_RANKED = 4


def findings_of(analysis: AnalysisRecord, quantity: str | None = None) -> Findings:
    """Return the tests of a quantity, by default of the one that chooses the best levels."""
    return analysis.conclusions.findings[quantity or analysis.best_basis]


def best_sentence(analysis: AnalysisRecord) -> str:
    """Name the best levels. If they are too long, refer to `best_table`, which must follow."""
    levels = formats.brief_settings(analysis.best, "in the table below")
    which = "best allowed" if readings_of(analysis).constraints else "best"
    basis = singular_name(analysis, analysis.best_basis)
    sentence = f"The {which} levels, by {basis}, are {levels}."
    if not (analysis.conclusions.matters or analysis.regression):
        sentence += " That choice is unproven."
    return sentence


def what_matters_sentences(analysis: AnalysisRecord) -> list[str]:
    """Say which factors matter, claiming no more than the tests show."""
    anova = analysis.anova[analysis.best_basis]
    findings = findings_of(analysis)
    values = f"the {plural_name(analysis, analysis.best_basis)}"
    if anova.r_squared is None:
        return [f"No factor shows an effect: {values} are the same in every run."]
    if not findings.terms:
        return [
            "No factor could be tested, as an analysis by levels cannot tell their effects apart."
        ]
    alpha = significance_level(analysis.confidence)
    proven = [test for test in findings.terms if test.term in findings.matters]
    aliased = [test for test in findings.terms if test.alias]
    rest = [test for test in findings.terms if test not in proven and not test.alias]
    repeatable = [test for test in rest if test.p_seeds is not None and test.p_seeds < alpha]
    unproven = [test for test in rest if test not in repeatable]

    if proven:
        verb = "matters" if len(proven) == 1 else "matter"
        sentences = [f"For {values}, {_terms_with_shares(findings, proven)} {verb}."]
        sentences += _drift_sentences(findings)
        sentences += _multiplicity_sentences(findings, proven, alpha)
    else:
        ranked = _terms_with_shares(findings, findings.terms[:_MOST_RANKED], with_p=False)
        sentences = [f"{_why_nothing_matters(analysis, values)} By size alone: {ranked}."]
    if aliased:
        pairs = formats.some((f"{test.term} (from {test.alias})" for test in aliased), _MOST_RANKED)
        sentences.append(f"This array cannot tell {pairs} apart from an interaction.")
    if repeatable:
        sentences.append(
            f"The differences seen for {_names(repeatable)} repeat from seed to seed, but could "
            "come from interactions of other factors; a larger array can tell."
        )
    if proven and unproven:
        sentences.append(f"No effect is shown for {_names(unproven)}, which does not rule one out.")
    nested = conditions_of(analysis)
    for test in proven:
        if test.term in nested:
            ending = "." if test.term in analysis.best else ", and so not at the best levels."
            sentences.append(
                f"The effect of {test.term} is there only at {nested[test.term]}{ending}"
            )
    tested = {test.term for test in findings.terms}
    untested = [name for name in anova.pooled if name not in tested]
    if untested:
        sentences.append(f"Pooled into the error, and so not tested: {formats.some(untested)}.")
    return sentences


def edge_sentence(analysis: AnalysisRecord) -> str:
    """Name the factors that matter and are best at an end of their levels. It may be empty."""
    clauses = []
    for side, end in (("lower", "lowest"), ("higher", "highest")):
        names = [name for name, edge in analysis.conclusions.at_edge.items() if edge == side]
        if len(names) == 1:
            clauses.append(f"{names[0]} is best at its {end} level")
        elif names:
            clauses.append(f"{formats.listing(names)} are best at their {end} levels")
    if not clauses:
        return ""
    return f"Better values may lie beyond those tried: {', and '.join(clauses)}."


def share_note(findings: Findings) -> str:
    """Say what the terms' shares are shares of."""
    return f"Shares are {_share_basis(findings)}."


def best_table(analysis: AnalysisRecord) -> Table:
    """Tabulate each factor's best level, with its rank, its share and whether it matters."""
    effects = analysis.effects[analysis.best_basis]
    findings = findings_of(analysis)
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
                _matters_cell(findings, tests.get(name)),
            ]
            for name, level in analysis.best.items()
        ],
        note=f"Rank 1 moves the {plural_name(analysis, analysis.best_basis)} most. "
        + share_note(findings),
        bold={(row, 1) for row in range(len(analysis.best))},
    )


def tests_table(analysis: AnalysisRecord, quantity: str) -> Table:
    """Tabulate the tests that decide which terms matter."""
    findings = findings_of(analysis, quantity)
    tests = findings.terms
    columns = {
        "share": Column("Share (%)", ".1f"),
        "p_runs": Column("p, runs", formats.p_value),
        "p_seeds": Column("p, seeds", formats.p_value),
        "alias": Column("Could be"),
        "p": Column("p", formats.p_value),
        "p_holm": Column("p, all terms", formats.p_value),
    }
    columns = filled_columns(columns, tests)
    note = share_note(findings)
    if "p" in columns:
        note += " The last p allows for testing all terms, by Holm's method."
    return Table(
        f"tests_{quantity}",
        f"Which terms matter for the {plural_name(analysis, quantity)}",
        [Column("Term"), *columns.values(), Column("Matters")],
        [
            [test.term, *attribute_cells(test, columns), _matters_cell(findings, test)]
            for test in tests
        ],
        note=note,
        bold={(row, 0) for row, test in enumerate(tests) if test.term in findings.matters},
    )


def anova_columns(squares_format: formats.Format) -> dict[str, Column]:
    """Return the usual columns of an ANOVA table, keyed by the attribute that each shows."""
    return {
        "source": Column("Source"),
        "df": Column("df"),
        "ss": Column("SS", squares_format),
        "ms": Column("MS", squares_format),
        "f": Column("F", formats.ratio),
        "p": Column("p", formats.p_value),
    }


def anova_table(analysis: AnalysisRecord, quantity: str) -> Table:
    """Tabulate a quantity's ANOVA, with the p of each term that matters in bold."""
    anova = analysis.anova[quantity]
    squares_format = formats.sum_of_squares_format([row.ss for row in anova.rows], anova.error.ms)
    columns = anova_columns(squares_format)
    columns["percent"] = Column("Share (%)", "z.1f")
    columns["pure_percent"] = Column("Pure (%)", "z.1f")
    columns = filled_columns(columns, anova.rows)
    matters = () if quantity == "readings" else findings_of(analysis, quantity).matters
    return Table(
        f"anova_{quantity}",
        f"ANOVA of the {plural_name(analysis, quantity)}",
        list(columns.values()),
        [attribute_cells(row, columns) for row in anova.rows],
        note=" ".join([*anova.notes, *_small_p_notes(analysis, quantity)]),
        bold={
            (position, list(columns).index("p"))
            for position, row in enumerate(anova.terms)
            if row.source in matters and row.p is not None
        },
        rules={len(anova.terms)},
    )


def lenth_table(analysis: AnalysisRecord, quantity: str) -> Table:
    """Tabulate the effects of a saturated two-level design against Lenth's margin."""
    lenth = analysis.lenth[quantity]
    effects = sorted(lenth.effects.items(), key=lambda item: -abs(item[1]))
    formatted = quantity_format(quantity, [0, max(map(abs, lenth.effects.values()))])
    return Table(
        f"lenth_{quantity}",
        f"Lenth's method for the {plural_name(analysis, quantity)}",
        [Column("Term"), Column("Effect", formatted), Column("Beyond the margin")],
        [[name, effect, "yes" if name in lenth.active else "no"] for name, effect in effects],
        note="An effect is the average at the second level less that at the first. The pseudo "
        f"standard error is {formatted(lenth.pseudo_standard_error)}, the margin "
        f"{formatted(lenth.margin)}, and the simultaneous margin "
        f"{formatted(lenth.simultaneous_margin)}.",
    )


def _why_nothing_matters(analysis: AnalysisRecord, values: str) -> str:
    method = findings_of(analysis).method
    if method == "too few seeds":
        seeds = "one seed" if analysis.conclusions.seed_groups == 1 else "so few seeds"
        return (
            f"No factor could be tested: with {seeds}, luck looks just like an effect. An array "
            "with three or more seeds a run would allow it."
        )
    if method == "no error":
        return (
            "No factor could be tested, as these runs give no estimate of error. Repeating whole "
            "runs, or a larger array, would allow it."
        )
    if analysis.anova[analysis.best_basis].error.df and method == "residual":
        return f"No factor is shown to affect {values}, which does not rule an effect out."
    return (
        f"No factor stands out from the rest for {values}. With few or no runs to spare for "
        "error, even large effects can go unproven."
    )


def _drift_sentences(findings: Findings) -> list[str]:
    if not findings.like_drift:
        return []
    return [
        "But the runs are not in a random order. If they were made in the order of the rows, a "
        f"drift over time could pass for the effect of {formats.listing(findings.like_drift)}, and "
        "would mislead the best levels and the prediction too. Repeating the first run would show "
        "a drift."
    ]


def _multiplicity_sentences(
    findings: Findings, proven: Sequence[TermTest], alpha: float
) -> list[str]:
    """Name the terms that are significant alone, but not after Holm's adjustment."""
    weak = [test for test in proven if test.p_holm is not None and test.p_holm >= alpha]
    if not weak:
        return []
    return [
        f"The evidence for {_names(weak)} is modest: with {len(findings.terms)} terms tested at "
        f"{formats.percent(alpha)} each, one can pass by chance."
    ]


def _names(tests: Sequence[TermTest]) -> str:
    return formats.some(test.term for test in tests)


def _share_basis(findings: Findings) -> str:
    error = "net of error" if findings.net_of_error else "noise included"
    return f"of the variation between runs, {error}"


def _terms_with_shares(findings: Findings, tests: Sequence[TermTest], with_p: bool = True) -> str:
    """List terms as in "feed (12.5%, p = 0.01)". The first also says what a share means."""
    described = []
    for position, test in enumerate(tests):
        figures = f"{test.share:.1f}%"
        separator = ", "
        if position == 0:
            figures += f" {_share_basis(findings)}"
            separator = "; "
        if with_p and test.p is not None:
            figures += separator + formats.p_clause(test.p)
        described.append(f"{test.term} ({figures})")
    return formats.some(described)


def _matters_cell(findings: Findings, test: TermTest | None) -> str:
    if test is None or test.p is None:
        return "not tested"
    return "yes" if test.term in findings.matters else "not shown"


def _small_p_notes(analysis: AnalysisRecord, quantity: str) -> list[str]:
    """Explain why a term with a small p in the ANOVA is not said to matter, if there is one."""
    alpha = significance_level(analysis.confidence)
    rows = analysis.anova[quantity].terms
    significant = {row.source for row in rows if row.p is not None and row.p < alpha}
    if not significant:
        return []
    if quantity == "readings":
        return [
            "Repeats within a run miss the noise of its set-up, and interactions, so a small p "
            "here does not show that a factor matters."
        ]
    if significant <= set(findings_of(analysis, quantity).matters):
        return []
    return ["A small p that is not bold fails a check for shared seeds, pooling or interactions."]
