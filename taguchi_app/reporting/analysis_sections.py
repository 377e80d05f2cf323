"""The sections on effects, ANOVA and residuals, which the analysis and study reports share."""

from dataclasses import replace
from itertools import chain

from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.core.factors import Settings
from taguchi_app.reporting import anova_plots, effect_plots, effects, findings, formats
from taguchi_app.reporting.document import Block, Figure, Paragraph, Section, Table
from taguchi_app.reporting.methods import testing_sentence
from taguchi_app.reporting.quantities import anova_quantities, is_grade, plural_name


def analysis_sections(analysis: AnalysisRecord, chosen: Settings | None = None) -> list[Section]:
    """Build the sections. The main-effect plots mark `chosen`, a study's final settings."""
    return [
        Section("Main effects", _main_effects(analysis, chosen)),
        Section("Response tables", _response_tables(analysis)),
        Section("ANOVA", _anova(analysis)),
        Section("Contributions", _contributions(analysis)),
        Section("Interactions", _interactions(analysis)),
        Section("Residuals", _residuals(analysis)),
    ]


def response_section(
    number: int, name: str, analysis: AnalysisRecord, chosen: Settings, has_top_plot: bool
) -> Section:
    """Gather the tables and plots of one of a study's responses.

    With `has_top_plot`, its S/N plot is the one that is saved beside the report.
    """
    exhibits: list[Table | Figure] = [effects.runs_table(analysis)]
    for section in analysis_sections(analysis, chosen):
        exhibits += [block for block in section.blocks if isinstance(block, Table | Figure)]
    sentences = [
        f"Taken alone ({goal_of(analysis).phrase}).",
        findings.best_sentence(analysis),
        *findings.what_matters_sentences(analysis),
    ]
    label = analysis.response  # this also says whether the readings are percentages
    renamed = [renamed_for_response(exhibit, number, label, has_top_plot) for exhibit in exhibits]
    return Section(f"Response {number}: {name}", [Paragraph(" ".join(sentences)), *renamed])


def renamed_for_response(
    block: Table | Figure, number: int, response: str, has_top_plot: bool
) -> Table | Figure:
    """Put a response's name into a block's caption, and its number into the name of its files."""
    name = f"r{number}_{block.name}"
    if isinstance(block, Table):
        return replace(block, name=name, title=f"{response}: {block.title}")
    if block.caption:
        block = replace(block, caption=f"{response}: {block.caption}")
    if has_top_plot and block.name == "sn_ratios":
        return block
    return replace(block, name=name, at_top=False)


def _main_effects(analysis: AnalysisRecord, chosen: Settings | None) -> list[Block]:
    blocks: list[Block] = [
        effect_plots.effects_figure(analysis, quantity, chosen) for quantity in analysis.effects
    ]
    if "sn" in analysis.effects or is_grade(analysis):
        return blocks
    undefined = sum(run.sn is None for run in analysis.runs if run.n)
    reason = (
        f"There is no S/N plot, because the S/N ratio is undefined in {undefined} of the "
        f"{len(analysis.runs)} runs. The best levels come from the means. The report's warnings "
        "give the reason, and say what to do."
    )
    return [effect_plots.placeholder_figure("sn", reason), *blocks]


def _response_tables(analysis: AnalysisRecord) -> list[Block]:
    blocks: list[Block] = [
        Paragraph(
            "Delta is a factor's highest average less its lowest, and rank 1 has the largest. Bold "
            f"marks the best levels, by the {plural_name(analysis, analysis.best_basis)}."
        )
    ]
    for quantity in analysis.effects:
        blocks.append(effects.response_table(analysis, quantity))
        adjusted = effects.adjusted_table(analysis, quantity)
        if adjusted:
            blocks.append(adjusted)
    return blocks


def _anova(analysis: AnalysisRecord) -> list[Block]:
    explanation = "These are the textbook's tables. Share is 100·SS/SS total."
    terms = chain.from_iterable(anova.terms for anova in analysis.anova.values())
    if any(term.p is not None for term in terms):
        explanation += (
            " Pure is that share less what error alone would give the term, which can leave it "
            "below zero. A p is bold where the term is shown to matter."
        )
    blocks: list[Block] = [Paragraph(explanation)]
    blocks += [findings.anova_table(analysis, quantity) for quantity in anova_quantities(analysis)]
    if analysis.lenth:
        blocks.append(anova_plots.lenth_figure(analysis))
        blocks += [findings.lenth_table(analysis, quantity) for quantity in analysis.lenth]
    return blocks


def _contributions(analysis: AnalysisRecord) -> list[Block]:
    varying = [
        quantity
        for quantity, tests in analysis.conclusions.findings.items()
        if tests.terms and analysis.anova[quantity].r_squared is not None
    ]
    if not varying:
        return []
    return [
        Paragraph(testing_sentence(analysis)),
        anova_plots.contributions_figure(analysis, varying),
        *(findings.tests_table(analysis, quantity) for quantity in varying),
    ]


def _interactions(analysis: AnalysisRecord) -> list[Block]:
    blocks: list[Block] = []
    for quantity, pairs in analysis.interactions.items():
        if pairs and quantity != "std":
            blocks.append(effect_plots.interactions_figure(analysis, quantity))
            blocks += [effects.interaction_table(analysis, quantity, pair) for pair in pairs]
    if blocks or len(analysis.effects["mean"]) < 2:
        return blocks
    return [
        Paragraph(
            "No interaction was asked for, so the model takes the factors to act independently. "
            "Where they do not, their interaction shows up as error, or as the effect of another "
            "factor."
        )
    ]


def _residuals(analysis: AnalysisRecord) -> list[Block]:
    quantities = anova_quantities(analysis)
    present = [quantity for quantity in quantities if quantity in analysis.residuals]
    blocks: list[Block] = [anova_plots.residuals_figure(analysis, present)] if present else []
    absent = [plural_name(analysis, quantity) for quantity in quantities if quantity not in present]
    if absent:
        blocks.append(
            Paragraph(
                f"The model fits the {formats.listing(absent)} exactly, leaving no residuals."
            )
        )
    return blocks
