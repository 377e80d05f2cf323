"""What a study of a built-in solver adds to its report: convergence curves and a speed-up.

Both compare the chosen settings with the baseline, on the validation trials alone.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from taguchi_app.planning.anytime import CHECKPOINT_SHARES, Trace, gaps_at
from taguchi_app.planning.problem import Array
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Figure, Paragraph

# In percentage points. Without this tolerance, a negligible last gain would decide the time.
_SAME_QUALITY = 0.01
_CONFIDENCE = 0.95
_POINTS = 200
_RESAMPLES = 400
# With fewer problems, the speed-up's interval misses too often to be stated.
_MIN_PROBLEMS = 30


@dataclass(frozen=True)
class TracePair:
    """The traces of the chosen settings and of the baseline, on one problem with one seed."""

    problem: str
    genes: int
    optimum: float
    chosen: Trace
    baseline: Trace


@dataclass(frozen=True)
class MeanGaps:
    """Convergence curves, averaged over each problem's seeds.

    Attributes:
        per_gene: The evaluations per gene at each point, evenly spaced in the logarithm.
        gaps: The percent above the optimum, by settings (chosen, baseline), problem and point.
    """

    per_gene: Array
    gaps: Array


if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def convergence_blocks(pairs: Sequence[TracePair], baseline: str, held_out: bool) -> list[Block]:
    """Return the convergence figure and, with enough problems, a sentence on the speed-up.

    Args:
        pairs: The traces of the validation trials.
        baseline: What the text calls the baseline, such as "the paper's settings".
        held_out: Whether the problems were held out from tuning.
    """
    curves = mean_gaps(pairs)
    kind = "held-out problem" if held_out else "tuning problem"
    problems = formats.count(curves.gaps.shape[1], kind)
    figure = _figure(curves, baseline, problems)
    if curves.gaps.shape[1] < _MIN_PROBLEMS:
        return [figure]
    return [Paragraph(_sentence(*speed_up(curves), baseline, problems)), figure]


def mean_gaps(pairs: Sequence[TracePair]) -> MeanGaps:
    """Average the traces, from where every search has a plan to where the last one ends."""
    runs = [(trace, pair.genes) for pair in pairs for trace in (pair.chosen, pair.baseline)]
    first, last = (max(trace[end][0] / genes for trace, genes in runs) for end in (0, -1))
    per_gene = np.geomspace(first, last, _POINTS)
    by_problem = defaultdict(list)
    for pair in pairs:
        spent = (per_gene * pair.genes).round().tolist()
        both = [gaps_at(trace, pair.optimum, spent) for trace in (pair.chosen, pair.baseline)]
        by_problem[pair.problem].append(both)
    return MeanGaps(
        per_gene, np.stack([np.mean(seeds, axis=0) for seeds in by_problem.values()], 1)
    )


def speed_up(curves: MeanGaps) -> tuple[float, float, float]:
    """Estimate how many times sooner the chosen settings' mean gap falls to the same level.

    The levels are those of the higher curve at each checkpoint. Both curves reach them, so neither
    is
    favoured.

    Returns:
        The geometric mean of the ratio over the levels, and the ends of its 95% interval. That is a
        t interval for the logarithm, whose standard error comes from a bootstrap over the problems.
    """
    from scipy.special import stdtrit

    count = curves.gaps.shape[1]
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    means = np.vstack([np.ones(count), drawn]) @ curves.gaps / count
    marks = np.searchsorted(curves.per_gene, curves.per_gene[-1] * np.array(CHECKPOINT_SHARES))
    levels = means[:, :, marks, None].max(axis=0) + _SAME_QUALITY
    reached = (means[:, :, None] <= levels).argmax(axis=3)
    chosen, baseline = np.log(curves.per_gene)[reached].mean(axis=2)
    estimate, *resampled = baseline - chosen
    error = np.std(resampled) * math.sqrt(count / (count - 1))
    margin = stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * error
    margin += math.log(curves.per_gene[1] / curves.per_gene[0])  # the curves' resolution
    return math.exp(estimate), math.exp(estimate - margin), math.exp(estimate + margin)


def _sentence(ratio: float, low: float, high: float, baseline: str, problems: str) -> str:
    if high < 1:
        ratio, low, high = 1 / ratio, 1 / high, 1 / low
        finding = "They need {} times as many evaluations as {} to reach the same quality ("
    elif low > 1:
        finding = "They reach the same quality {} times sooner than {} (counted in evaluations; "
    else:
        finding = "They are not measurably quicker or slower than {1} ({0} times as fast; "
    decimals = 2 if low < 1.1 else 1
    middle, least, most = (f"{value:.{decimals}f}" for value in (ratio, low, high))
    return f"{finding.format(middle, baseline)}95% interval {least} to {most}, over {problems})."


def _figure(curves: MeanGaps, baseline: str, problems: str) -> Figure:
    def draw(canvas: "Canvas") -> None:
        from taguchi_app.reporting import style

        axes = canvas.subplots()
        means = curves.gaps.mean(axis=1)
        for position, label in enumerate(("The chosen settings", formats.capitalized(baseline))):
            look = style.series(position)
            axes.plot(curves.per_gene, means[position], label=label, markevery=0.15, **look)
        style.log_scale(axes.xaxis)
        if means.min() > _SAME_QUALITY / 100:
            style.log_scale(axes.yaxis)
        axes.set(xlabel="Evaluations for each gene", ylabel="Percent above the optimum")
        axes.legend()

    caption = (
        f"The best plan so far, averaged over the validation trials on {problems}. A problem has "
        "a gene for each product and period. How much sooner is the horizontal distance between "
        "the curves, averaged from a tenth of the evaluations to all of them."
    )
    alt = f"Convergence of the chosen settings and of {baseline}"
    return Figure("convergence", caption, alt, draw, size=(7, 3.1), at_top=True)
