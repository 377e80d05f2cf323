"""The words for a study with several objectives or limits: what the pick gains and gives up."""

from collections.abc import Iterator

from taguchi_app.core.grades import GRADE_NAMES
from taguchi_app.core.responses import Response
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Table
from taguchi_app.reporting.expectations import beside_limits
from taguchi_app.tuning.record import (
    JointValidation,
    LimitTest,
    LimitVerdict,
    StudyRecord,
    Validation,
    Verdict,
)
from taguchi_app.tuning.report.phrases import (
    baseline_phrase,
    failures_sentence,
    gain_format,
    scope_of_gain,
    where_phrase,
)
from taguchi_app.tuning.study import Study

# From this factor on, a change is stated as so many times, and not as a percentage.
_LARGE_FACTOR = 2
_OUTCOMES = {Verdict.BETTER: "gain", Verdict.WORSE: "loss"}
_LIMIT_OUTCOMES = {
    LimitVerdict.HELD: "is shown to hold",
    LimitVerdict.BROKEN: "is shown to be broken",
    LimitVerdict.UNPROVEN: "is too close to call",
}


def aims_phrase(study: Study, with_weights: bool = False) -> str:
    """List the responses, as in "ratio (larger is better) and time (at most 8)"."""
    described = []
    for response in study.responses:
        aims = [response.goal.phrase] if response.is_objective else []
        if response.has_limit:
            aims.append(response.limit_phrase)
        if with_weights and response.is_objective and len(study.objectives) > 1:
            aims.append(f"weight {formats.level(response.weight)}")
        described.append(f"{response.name} ({'; '.join(aims)})")
    return formats.listing(described)


def basis_phrase(study: Study) -> str:
    """Name what ranks settings once the limits are kept."""
    if len(study.objectives) > 1:
        return f"the {GRADE_NAMES[study.combine_by]}"
    measure = "S/N ratio" if study.goal.needs_whole_runs else study.goal.fallback
    return f"the {measure} of {study.metric}"


def ranking_phrase(study: Study) -> str:
    """Say how settings are ranked, in words that follow "ranked"."""
    limits = ", then by how nearly their means kept the limits," if study.limited else ""
    return f"first by their failures{limits} and then by {basis_phrase(study)}"


def headline(record: StudyRecord) -> str:
    """State the chosen settings, what they gain, what they give up, and how the limits fare."""
    chosen = formats.brief_settings(record.params, "the settings in the table")
    validation = record.validation
    if record.found_none_within_limits:
        return f"{_none_within_limits(record)} The nearest were {chosen}."
    if not isinstance(validation, JointValidation):
        return f"The study chose {chosen}."
    if validation.verdict == Verdict.LIMIT_BROKEN:
        broken = _limits_where(record.study, validation, LimitVerdict.BROKEN)
        sentences = [f"The study chose {chosen}, but they do not keep {broken}."]
        of_baseline = [limit.baseline for limit in validation.limits.values()]
        if all(test and test.within for test in of_baseline):
            sentences.append(f"Keep {baseline_phrase(record)}.")
    else:
        sentences = [
            _verdict_sentences(record, validation, chosen),
            *_chosen_limit_sentences(record.study, validation),
        ]
    beyond = _limits_beyond_baseline(record.study, validation)
    if beyond:
        sentences.append(f"{formats.capitalized(baseline_phrase(record))} did not keep {beyond}.")
    return " ".join(sentences)


def _none_within_limits(record: StudyRecord) -> str:
    limited = record.study.limited
    limits = formats.listing(map(_limit_words, limited))
    together = " together" if len(limited) > 1 else ""
    reliably = ", without failing" if record.failures else ""
    return f"No settings that were tried keep {limits}{together}{reliably}."


def _verdict_sentences(record: StudyRecord, validation: JointValidation, chosen: str) -> str:
    study, baseline = record.study, baseline_phrase(record)
    verdict = validation.verdict
    if verdict == Verdict.NO_BASELINE:
        return f"The study chose {chosen}."
    if verdict == Verdict.BASELINE_KEPT:
        if validation.chosen_within_limits:
            return f"Keep {baseline}: {chosen}."
        return f"The study chose {baseline}: {chosen}."

    changes = _changes_clause(study, validation)
    if verdict == Verdict.BETTER:
        # Of the objectives' claims on new instances, the weakest speaks for them all.
        compared = [validation.responses[response.name] for response in study.objectives]
        scope = scope_of_gain(min(compared, key=lambda each: each.holds_for_new_instances))
        stop = ". There," if scope else ":"
        return f"Use {chosen}. They beat {baseline}{scope}{stop} {changes}."
    if verdict == Verdict.WORSE:
        advice = "" if _limits_beyond_baseline(study, validation) else f" Keep {baseline}."
        return f"The study chose {chosen}, but they did worse than {baseline}: {changes}.{advice}"
    if validation.fails_more:
        return (
            f"The study chose {chosen}, but they are unproven: they fail more than {baseline}. "
            f"Apart from that, {changes}."
        )
    if verdict == Verdict.TRADE_OFF:
        return f"The study chose {chosen}. They are a trade-off against {baseline}: {changes}."
    if verdict == Verdict.PARTLY_BETTER:
        return f"The study chose {chosen}. Against {baseline}, {changes}."
    return f"The study chose {chosen}, but they are unproven: against {baseline}, {changes}."


def _changes_clause(study: Study, validation: JointValidation) -> str:
    """Say what is gained, what is given up and what is unproven, in that order."""
    gains, losses, same, unproven = [], [], [], []
    for response in study.responses:
        compared = validation.responses[response.name]
        if not (response.is_objective or response.goal.direction):
            continue  # between two limits, no value is better than another
        if compared.verdict == Verdict.BETTER:
            gains.append(f"{response.name} ({_change(study, response, compared)})")
        elif compared.verdict == Verdict.WORSE:
            losses.append(f"{response.name} ({_change(study, response, compared)})")
        elif response.is_objective and compared.low == compared.high == 0:
            same.append(response.name)
        elif response.is_objective:
            unproven.append(_with_means(study, response, compared))
    sides = [
        f"{verb} in {formats.listing(side)}"
        for verb, side in (("gain", gains), ("lose", losses))
        if side
    ]
    clauses = [f"they {', but '.join(sides)}"] if sides else []
    if same:
        clauses.append(f"there is no change in {formats.listing(same)}")
    if unproven:
        clauses.append(f"neither a gain nor a loss is shown in {formats.listing(unproven)}")
    return "; ".join(clauses)


def _with_means(study: Study, response: Response, compared: Validation) -> str:
    """Name a response with its two means, since a difference may be large and yet unproven."""
    unit = "%" if study.is_relative(response) else ""
    chosen, baseline = (
        formats.number(mean or 0, 3) + unit
        for mean in (compared.chosen_mean, compared.baseline_mean)
    )
    measure = f"{response.goal.measure} " if response.goal.measure else ""
    return f"{response.name} ({measure}{chosen} against {baseline})"


def _change(study: Study, response: Response, compared: Validation) -> str:
    """Describe a difference that was shown, as in "11% higher"."""
    assert compared.gain is not None
    assert compared.baseline_mean is not None
    subject = "" if response.goal.measure is None else f"its {response.goal.measure} is "
    is_higher = compared.chosen_mean > compared.baseline_mean
    side = "higher" if is_higher else "lower"
    if compared.percent is None:
        reference = "best value found" if study.relative_to == "best" else "known value"
        unit = f"% of the {reference}" if study.is_relative(response) else ""
        return f"{subject}{side} by {formats.number(abs(compared.gain), 3)}{unit}"
    factor = compared.chosen_mean / compared.baseline_mean
    if factor >= _LARGE_FACTOR:
        return f"{subject}{formats.number(factor, 2)} times as high"
    # Two digits would round a large fall up to 100%.
    digits = 4 if 0 < factor < 0.01 else 2
    return f"{subject}{formats.number(abs(compared.percent), digits)}% {side}"


def _chosen_limit_sentences(study: Study, validation: JointValidation) -> Iterator[str]:
    held = _limits_where(study, validation, LimitVerdict.HELD)
    if held:
        yield f"They keep {held}."
    unproven = _limits_where(study, validation, LimitVerdict.UNPROVEN)
    if unproven and validation.chosen_failed:
        yield f"Since some of their trials failed, they are not shown to keep {unproven}."
    elif unproven:
        yield f"Whether they keep {unproven} is too close to call."


def _limits_where(study: Study, validation: JointValidation, verdict: LimitVerdict) -> str:
    limited = [r for r in study.limited if validation.limits[r.name].chosen.verdict == verdict]
    return formats.listing(map(_limit_words, limited))


def _limits_beyond_baseline(study: Study, validation: JointValidation) -> str:
    tests = [(response, validation.limits[response.name].baseline) for response in study.limited]
    return formats.listing(_limit_words(r) for r, test in tests if test and not test.within)


def _limit_words(response: Response) -> str:
    return f"{response.name} {response.limit_phrase}"


def evidence(record: StudyRecord) -> list[Block]:
    """Return the figures behind the headline: each response's change, and each limit's test."""
    validation = record.validation
    if not isinstance(validation, JointValidation):
        return [Paragraph(_unvalidated_sentences(record))]
    baseline = baseline_phrase(record)
    where = where_phrase(validation)
    failures = failures_sentence(validation, baseline)
    limits = [_limit_sentence(record, response, validation) for response in record.study.limited]
    if validation.baseline_mean is not None:
        pairs = formats.count(validation.pairs, "fresh pair")
        note = (
            f"From {pairs} of trials{where}. A gain above zero favours the chosen settings. "
            f"{_intervals_sentence(validation)} {failures}"
        )
        blocks: list[Block] = [_gains_table(record, validation, note.strip())]
        return [*blocks, Paragraph(" ".join(limits))] if limits else blocks

    why = "There is no baseline, so no gain was measured."
    if record.study.baseline is not None:
        why = f"The study chose {baseline}, so there is no gain to measure."
    means = formats.listing(
        f"the mean {compared.measure} was {formats.number(compared.chosen_mean)}"
        for response in record.study.objectives
        for compared in [validation.responses[response.name]]
    )
    trials = formats.count(validation.pairs, "fresh trial")
    sentences = [why, f"In {trials}{where}, {means}.", failures, *limits]
    return [Paragraph(" ".join(sentence for sentence in sentences if sentence))]


def _unvalidated_sentences(record: StudyRecord) -> str:
    why = "Nothing was validated, so no gain was measured."
    if record.study.baseline is None:
        why = "There is no baseline, so no gain was measured."
    pick = record.trade_off.pick if record.trade_off else None
    if pick is None:
        return why
    means = formats.listing(
        f"{formats.number(value)} for {name}" for name, value in pick.values.items()
    )
    return f"{why} The means were {means}. They helped to choose, so they lean optimistic."


def _gains_table(record: StudyRecord, validation: JointValidation, note: str) -> Table:
    rows, row_formats, relative = [], [], []
    for response in record.study.responses:
        compared = validation.responses[response.name]
        name = compared.measure
        if record.study.is_relative(response):
            name = f"{response.name} (%)"
            relative.append(compared.measure)
        outcome = _OUTCOMES.get(compared.verdict, "unproven")
        if compared.low == compared.high == 0:
            outcome = "same"
        means = [compared.chosen_mean, compared.baseline_mean]
        rows.append([name, *means, compared.gain, compared.low, compared.high, outcome])
        row_formats.append(gain_format(compared))
    if relative:
        note += f" The percentages are {formats.listing(relative)}."
    baseline = formats.capitalized(record.baseline_name)
    titles = ["Mean of", "Chosen", baseline, "Gain", "Low", "High", "Verdict"]
    return Table(
        "validation",
        f"Each response against {baseline_phrase(record)}",
        [Column(title) for title in titles],
        rows,
        note,
        row_formats=row_formats,
    )


def confidence_label(validation: JointValidation) -> str:
    """Return the level of each interval, as in "97.5%"."""
    return f"{100 * validation.confidence:.4g}%"


def _intervals_sentence(validation: JointValidation) -> str:
    return (
        f"Low and High bound it at {confidence_label(validation)} confidence, so that all the "
        "verdicts hold together at 95%."
    )


def _limit_sentence(record: StudyRecord, response: Response, validation: JointValidation) -> str:
    limit = validation.limits[response.name]
    level = confidence_label(validation)
    outcome = _LIMIT_OUTCOMES[limit.chosen.verdict]
    if limit.chosen.verdict == LimitVerdict.UNPROVEN and validation.chosen_failed:
        outcome = "is unproven, since trials failed"
    sentence = (
        f"The limit on {response.name} ({response.limit_phrase}) {outcome}: "
        f"{_mean_clause(response, limit.chosen, level)}."
    )
    if limit.baseline and not limit.baseline.within:
        clause = _mean_clause(response, limit.baseline, level)
        sentence += f" For {baseline_phrase(record)}, {clause}."
    return sentence


def _mean_clause(response: Response, test: LimitTest, level: str) -> str:
    if test.mean is None:
        return "no trial worked"
    mean = f"the mean was {_beside_limits(test.mean, response)}"
    if test.low is None or test.high is None:
        return f"{mean} in the one trial that worked"
    if test.low == test.high:
        return f"{mean}, whatever the seed"
    low, high = _beside_limits(test.low, response), _beside_limits(test.high, response)
    return f"{mean} ({level} interval {low} to {high})"


def _beside_limits(value: float, response: Response) -> str:
    return beside_limits(value, response.at_least, response.at_most)


def validation_method(validation: JointValidation) -> str:
    """Describe how the responses and the limits were judged, for the methods paragraph."""
    sentences = []
    if validation.limits:
        where = ", on the instances tried," if validation.instances else ""
        sentences.append(
            f"A limit was said to hold if no trial failed and the t interval of the mean{where} "
            "lay within it."
        )
    if validation.confidence > 0.95:
        sentences.append(
            f"By Bonferroni's correction, each interval had {confidence_label(validation)} "
            "confidence, so that all the verdicts held together at 95%."
        )
    return " ".join(sentences)


def front_sentence(record: StudyRecord) -> str:
    """Say how many settings are on the front, if there are several objectives."""
    trade_off, study = record.trade_off, record.study
    if trade_off is None or len(study.objectives) < 2 or not trade_off.keeps_limits:
        return ""
    within = " within the limits" if study.limited else ""
    size = formats.count(len(trade_off.front), "setting")
    sentence = f"By the search's means, the front has {size}{within}, which no others beat."
    if all(point.settings != record.params for point in trade_off.front):
        return f"{sentence} The pick is not on it: others did better, which may be luck."
    if len(trade_off.front) == 1:
        return sentence
    return f"{sentence} The pick is by {basis_phrase(study)}, and other weights may pick another."
