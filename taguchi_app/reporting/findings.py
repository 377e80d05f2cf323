"""Which factors matter."""

from collections.abc import Sequence

from taguchi_app.analysis.parts import Findings, TermTest
from taguchi_app.analysis.result import Analysis, conditions_of
from taguchi_app.reporting import formats
from taguchi_app.reporting.effects import findings_of, significance, subject

_MOST_RANKED = 4


def influence(analysis: Analysis) -> list[str]:
    """Which factors matter, claiming no more than the tests that could be made."""
    anova, findings = analysis.anova[analysis.best_basis], findings_of(analysis)
    values = f"the {subject(analysis, analysis.best_basis)}"
    if anova.r_squared is None:
        return [f"No factor shows an effect: {values} are the same in every run."]
    if not findings.terms:
        return [
            "No factor could be tested, as an analysis by levels cannot tell their effects apart."
        ]
    alpha = significance(analysis)
    proven = [test for test in findings.terms if test.term in findings.matters]
    rest = [test for test in findings.terms if test not in proven and not test.alias]
    if proven:
        verb = "matters" if len(proven) == 1 else "matter"
        sentences = [f"For {values}, {_shares(findings, proven)} {verb}."]
        sentences += _drift(findings)
        sentences += _multiplicity(findings, proven, alpha)
    else:
        ranked = _shares(findings, findings.terms[:_MOST_RANKED], with_p=False)
        sentences = [f"{_why_none(analysis, findings, values)} By size alone: {ranked}."]
    if aliased := [test for test in findings.terms if test.alias]:
        pairs = formats.some((f"{t.term} (from {t.alias})" for t in aliased), _MOST_RANKED)
        sentences.append(f"This array cannot tell {pairs} apart from an interaction.")
    repeatable = [test for test in rest if test.p_seeds is not None and test.p_seeds < alpha]
    if repeatable:
        sentences.append(
            f"The differences seen for {_names(repeatable)} repeat from seed to seed, but could "
            "come from interactions of other factors; a larger array can tell."
        )
    if proven and (unproven := [test for test in rest if test not in repeatable]):
        sentences.append(f"No effect is shown for {_names(unproven)}, which does not rule one out.")
    nested = conditions_of(analysis)
    sentences += (
        f"The effect of {test.term} is there only at {nested[test.term]}"
        + ("." if test.term in analysis.best else ", and so not at the best levels.")
        for test in proven
        if test.term in nested
    )
    tested = {test.term for test in findings.terms}
    if untested := [name for name in anova.pooled if name not in tested]:
        sentences.append(f"Pooled into the error, and so not tested: {formats.some(untested)}.")
    return sentences


def edge_sentence(analysis: Analysis) -> str:
    """Empty unless a factor that matters is best at an end of its levels."""
    clauses = []
    for side, end in (("lower", "lowest"), ("higher", "highest")):
        names = [name for name, own in analysis.conclusions.at_edge.items() if own == side]
        if len(names) == 1:
            clauses.append(f"{names[0]} is best at its {end} level")
        elif names:
            clauses.append(f"{formats.listing(names)} are best at their {end} levels")
    if not clauses:
        return ""
    return f"Better values may lie beyond those tried: {', and '.join(clauses)}."


def testing_method(analysis: Analysis) -> str:
    """How the terms were judged, in the past tense of a methods section."""
    findings = findings_of(analysis)
    against = {
        "residual": "the residual between runs",
        "smallest effects": "the smallest of the other effects, with simulated critical values",
        "seeds": "its variation from seed to seed",
    }.get(findings.method)
    if against is None:
        return "No term could be tested, so the terms were only ranked."
    if findings.method != "seeds" and any(test.p_seeds is not None for test in findings.terms):
        against += ", and against its variation from seed to seed (by a jackknife)"
    return (
        f"A term was said to matter if it passed, at p < {significance(analysis):g} for each term, "
        f"against {against}, and no product of larger effects accounted for it."
    )


def _why_none(analysis: Analysis, findings: Findings, values: str) -> str:
    if findings.method == "too few seeds":
        one = analysis.conclusions.seed_groups == 1
        return (
            f"No factor could be tested: with {'one seed' if one else 'so few seeds'}, luck looks "
            "just like an effect. An array with three or more seeds a run would allow it."
        )
    if findings.method == "no error":
        return (
            "No factor could be tested, as these runs give no estimate of error. Repeating whole "
            "runs, or a larger array, would allow it."
        )
    if analysis.anova[analysis.best_basis].error.df and findings.method == "residual":
        return f"No factor is shown to affect {values}, which does not rule an effect out."
    return (
        f"No factor stands out from the rest for {values}. With few or no runs to spare for "
        "error, even large effects can go unproven."
    )


def _drift(findings: Findings) -> list[str]:
    if not findings.like_drift:
        return []
    return [
        "But the runs are not in a random order. If they were made in the order of the rows, a "
        f"drift over time could pass for the effect of {formats.listing(findings.like_drift)}, and "
        "would mislead the best levels and the prediction too. Repeating the first run would show "
        "a drift."
    ]


def _multiplicity(findings: Findings, proven: Sequence[TermTest], alpha: float) -> list[str]:
    weak = [test for test in proven if (test.p_holm or 0) >= alpha]
    if not weak:
        return []
    return [
        f"The evidence for {_names(weak)} is modest: with {len(findings.terms)} terms tested at "
        f"{formats.percent(alpha)} each, one can pass by chance."
    ]


def _names(tests: Sequence[TermTest]) -> str:
    return formats.some(test.term for test in tests)


def _shares(findings: Findings, tests: Sequence[TermTest], with_p: bool = True) -> str:
    error = "net of error" if findings.net_of_error else "noise included"
    described = []
    for position, test in enumerate(tests):
        facts = f"{test.share:.1f}%"
        if position == 0:
            facts += f" of the variation between runs, {error}"
        if with_p and test.p is not None:
            facts += f"{'; ' if position == 0 else ', '}{formats.p_clause(test.p)}"
        described.append(f"{test.term} ({facts})")
    return formats.some(described)
