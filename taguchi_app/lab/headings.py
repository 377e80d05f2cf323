"""What a column's name suggests. Its values decide: any of these can also name a factor."""

import re
from collections.abc import Iterable, Sequence

from taguchi_app.tables.cells import folded

_NUMBER = r"(no|nr|num|number|id)"
_RUN = re.compile(rf"(run|exp|expt|experiment|trial|test)s?{_NUMBER}?|{_NUMBER}|s[lr]?no")
_COUNTER = re.compile(
    rf"(rep|replicate|replication|repeat|repetition|reading|measurement|obs|observation|sample"
    rf"|specimen|seed|index|idx|row|(run|std|standard|random)?order|noise|signal){_NUMBER}?"
    r"|noise(level|condition|factor)|variable"
)
_AS_LIKELY_A_FACTOR = re.compile(r"seed|order|sample|signal|variable|(run|trial|test)s")
_REMARK = re.compile(r"(note|comment|remark)s?|date|timestamp")
_SUMMARY = re.compile(
    r"(mean|average|avg|ybar|sd|std|stdev|stddev|standarddeviation|variance|total|snr?|snra"
    r"|snratio)(db|\d)?"
)
_STORED = re.compile(
    r"p(snra|mean|stde|lstd|slop)\d+|(fits|resi|sres|coef)(sn|means?|stdev)?\d+|(stde|lstd|cvar)\d"
    r"|pttype|centerpt|spacetype"
)
# Not "Sn", which is tin.
_SIGNAL_TO_NOISE = re.compile(
    r"(?<![^\W\d_])(?:SN|sn|(?i:s ?[/／_-] ?[nr]|snra?|rapport s/b|с/ш))(?![A-Za-zа-яА-Я])"
    r"|(?i:(?<![a-z])s[/_. ]?n[_. ]?(?:ratio|value)"
    r"|(?:signal|señal|sinal)[\W_]*(?:[^\W_]{1,4}[\W_]*)?(?:noise|rausch|bruit|ru[ií]do))"
    r"|信噪比|訊噪比|信號雜訊比|[SＳ][/／]?[NＮ][比비]|(?i:сигнал.шум)"
)
_ETA = re.compile(r"(η|eta)db")
# The levels cannot tell an unassigned column from a factor set to 1, 2 and 3. Only its name can.
_EMPTY = re.compile(
    r"err(or|eur|ore|o)?|empty|blank|dummy|unused|unassigned|notused|vacant|void|idle|spare|free"
    r"|none|null|resid(ual|uo)?|leere?|fehler|frei|vide|libre|vac[ií][oa]|vazi[oa]|vuot[oa]|leeg"
    r"|boş|hata|pust[ay]|błąd|kosong|ошибка|пуст(о|ой|ая)|空[白き]?|[误誤]差[项項]?|오차|공란|빈|"
)
_COLUMN_WORDS = re.compile(
    r"col(umna?|onn[ae]|una)?|spalte|столбец|term$|[列欄行열]|(?<![^\W\d_])[a-z](?![^\W\d_])"
)
_INTERACTION = re.compile(r"\(?(\w+ ?[×*] ?\w+|[A-Z] ?[xX:] ?[A-Z])\)?\W*\d?\W*")
_UNIT = re.compile(r"[(\[].*[)\]]")
_NUMBERED = re.compile(r"(.*?)[ _.#-]*\d+ ?([(\[].*[)\]])?")


def stem(name: str) -> str | None:
    """What y1 and y2, or "Wear 1 (mm)" and "Wear 2 (mm)", have in common."""
    match = _NUMBERED.fullmatch(name)
    return match and f"{match[1]} {match[2] or ''}".strip()


def family(names: Iterable[str], common: str) -> list[str]:
    """The numbered names whose stem is `common`."""
    stems = {name: stem(name) for name in names}
    return [
        name for name, own in stems.items() if own is not None and folded(own) == folded(common)
    ]


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_run(name: str) -> bool:
    return name == "#" or bool(_RUN.fullmatch(key(name)))


def is_counter(name: str) -> bool:
    return is_run(name) or bool(_COUNTER.fullmatch(key(name)))


def is_doubtful_counter(name: str) -> bool:
    return bool(_AS_LIKELY_A_FACTOR.fullmatch(key(name)))


def is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(key(name)))


def summaries(names: Sequence[str]) -> set[str]:
    """Names such as "Mean (mm)"; and "Mean wear", where there are also wear1, wear2 and so on."""
    subjects = {"", *(key(_UNIT.sub("", stem(name) or "")) for name in names)}
    bare = {name: key(_UNIT.sub("", name)) for name in names}
    return {
        name
        for name, own in bare.items()
        for subject in subjects
        if any(map(_SUMMARY.fullmatch, (own.removeprefix(subject), own.removesuffix(subject))))
    }


def is_signal_to_noise(name: str) -> bool:
    return bool(_SIGNAL_TO_NOISE.search(name) or _ETA.fullmatch(key(name)))


def may_be_signal_to_noise(name: str) -> bool:
    """Decibels also measure sound, and Taguchi's η is also an efficiency."""
    return bool(re.search(r"(?<![a-z])(db|η|eta)(?![a-z])", name.casefold()))


def is_stored_by_a_program(name: str) -> bool:
    """The predictions, residuals and kinds of points that Minitab and Design-Expert add."""
    return bool(_STORED.fullmatch(key(name)))


def is_empty_column(name: str) -> bool:
    """Whether a column of codes is headed as unassigned, or as an interaction."""
    if re.fullmatch(r"\W*e[\W\d]*( \(column \w+\))?", name) or _INTERACTION.fullmatch(name):
        return True
    rest = re.sub(r"[\W\d_]", "", _COLUMN_WORDS.sub("", name.casefold()))
    is_symbol = re.fullmatch(r"[\W\d_]*([A-Za-z][\W\d_]*)+", name) and not re.search(
        r"(?i)[a-z]{3}.*\w", name
    )
    return bool(_EMPTY.fullmatch(rest)) and bool(rest or not is_symbol)


def is_any_response(common: str) -> bool:
    """Whether numbered columns with this stem are as likely several responses as repeats."""
    return bool(
        re.fullmatch(r"resp(onse|uesta|osta)?|réponse|output|指标|响应|отклик", key(common))
    )
