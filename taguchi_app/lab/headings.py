"""What a column's name suggests about its role.

These are only hints. Any of these words can also name a factor, so the column's values decide.
"""

import re
from collections.abc import Iterable, Sequence

from taguchi_app.tables.cells import folded

# These patterns are matched against a name's `key`.
_NUMBER = r"(no|nr|num|number|id)"
_RUN = re.compile(rf"(run|exp|expt|experiment|trial|test)s?{_NUMBER}?|{_NUMBER}|s[lr]?no")
_COUNTER = re.compile(
    rf"(rep|replicate|replication|repeat|repetition|reading|measurement|obs|observation|sample"
    rf"|specimen|seed|index|idx|row|(run|std|standard|random)?order|noise|signal){_NUMBER}?"
    r"|noise(level|condition|factor)|variable"
)
_COUNTER_OR_FACTOR = re.compile(r"seed|order|sample|signal|variable|(run|trial|test)s")
_REMARK = re.compile(r"(note|comment|remark)s?|date|timestamp")
_SUMMARY = re.compile(
    r"(mean|average|avg|ybar|sd|std|stdev|stddev|standarddeviation|variance|total|snr?|snra"
    r"|snratio)(db|\d)?"
)
_STORED = re.compile(
    r"p(snra|mean|stde|lstd|slop)\d+|(fits|resi|sres|coef)(sn|means?|stdev)?\d+|(stde|lstd|cvar)\d"
    r"|pttype|centerpt|spacetype"
)
_ETA = re.compile(r"(η|eta)db")
_GENERIC_RESPONSE = re.compile(r"resp(onse|uesta|osta)?|réponse|output|指标|响应|отклик")

# "Sn" is left out, since it is tin.
_SIGNAL_TO_NOISE = re.compile(
    r"(?<![^\W\d_])(?:SN|sn|(?i:s ?[/／_-] ?[nr]|snra?|rapport s/b|с/ш))(?![A-Za-zа-яА-Я])"
    r"|(?i:(?<![a-z])s[/_. ]?n[_. ]?(?:ratio|value)"
    r"|(?:signal|señal|sinal)[\W_]*(?:[^\W_]{1,4}[\W_]*)?(?:noise|rausch|bruit|ru[ií]do))"
    r"|信噪比|訊噪比|信號雜訊比|[SＳ][/／]?[NＮ][比비]|(?i:сигнал.шум)"
)
# "Error" or "empty" in several languages.
_EMPTY = re.compile(
    r"err(or|eur|ore|o)?|empty|blank|dummy|unused|unassigned|notused|vacant|void|idle|spare|free"
    r"|none|null|resid(ual|uo)?|leere?|fehler|frei|vide|libre|vac[ií][oa]|vazi[oa]|vuot[oa]|leeg"
    r"|boş|hata|pust[ay]|błąd|kosong|ошибка|пуст(о|ой|ая)|空[白き]?|[误誤]差[项項]?|오차|공란|빈"
)
# "Column" or "term" in several languages, or a single letter.
_COLUMN_WORDS = re.compile(
    r"col(umna?|onn[ae]|una)?|spalte|столбец|term$|[列欄行열]|(?<![^\W\d_])[a-z](?![^\W\d_])"
)
_ERROR_SYMBOL = re.compile(r"\W*e[\W\d]*( \(column \w+\))?")
_INTERACTION = re.compile(r"\(?(\w+ ?[×*] ?\w+|[A-Z] ?[xX:] ?[A-Z])\)?\W*\d?\W*")
_UNIT = re.compile(r"[(\[].*[)\]]")
_NUMBERED = re.compile(r"(.*?)[ _.#-]*\d+ ?([(\[].*[)\]])?")


def key(name: str) -> str:
    """Return a name's letters and digits in lower case: "Run No." gives "runno"."""
    return re.sub(r"[\W_]", "", name.casefold())


def stem(name: str) -> str | None:
    """Return a name without its number, or None if it has none.

    "y1" gives "y", and "Wear 2 (mm)" gives "Wear (mm)".
    """
    match = _NUMBERED.fullmatch(name)
    if match is None:
        return None
    return f"{match[1]} {match[2] or ''}".strip()


def family(names: Iterable[str], common_stem: str) -> list[str]:
    """Return the numbered names that have this stem, in any letter case."""
    members = []
    for name in dict.fromkeys(names):
        name_stem = stem(name)
        if name_stem is not None and folded(name_stem) == folded(common_stem):
            members.append(name)
    return members


def family_of(name: str, names: Iterable[str]) -> list[str]:
    """Return those of `names` that are numbered like `name`, or only `name` if it has no number."""
    name_stem = stem(name)
    return [name] if name_stem is None else family(names, name_stem)


def response_name(columns: Sequence[str]) -> str:
    """Name a response after its one column, or after its columns' stem unless that is a letter."""
    if len(columns) == 1:
        return columns[0]
    stems = {stem(column) for column in columns}
    common_stem = stems.pop() if len(stems) == 1 else None
    if common_stem and len(common_stem) > 1:
        return common_stem
    return "response"


def is_run(name: str) -> bool:
    """Whether a name is one for run numbers, such as "Exp. No."."""
    return name == "#" or bool(_RUN.fullmatch(key(name)))


def is_counter(name: str) -> bool:
    """Whether a name is one for numbering runs, replicates or rows."""
    return is_run(name) or bool(_COUNTER.fullmatch(key(name)))


def is_ambiguous_counter(name: str) -> bool:
    """Whether a counter's name, such as "order" or "seed", is as likely to be a factor's."""
    return bool(_COUNTER_OR_FACTOR.fullmatch(key(name)))


def is_remark(name: str) -> bool:
    """Whether a name is one for comments or dates."""
    return bool(_REMARK.fullmatch(key(name)))


def summaries(names: Sequence[str]) -> set[str]:
    """Return the names such as "Mean (mm)", and "Mean wear" if there are also wear1, wear2, ..."""
    subjects = {""} | {key(_UNIT.sub("", stem(name) or "")) for name in names}
    summary_names = set()
    for name in names:
        bare = key(_UNIT.sub("", name))
        for subject in subjects:
            remainders = (bare.removeprefix(subject), bare.removesuffix(subject))
            if any(map(_SUMMARY.fullmatch, remainders)):
                summary_names.add(name)
    return summary_names


def is_signal_to_noise(name: str) -> bool:
    """Whether a name clearly says that its column holds S/N ratios."""
    return bool(_SIGNAL_TO_NOISE.search(name) or _ETA.fullmatch(key(name)))


def may_be_signal_to_noise(name: str) -> bool:
    """Whether a name has "dB" or "η", which also stand for sound levels and efficiencies."""
    return bool(re.search(r"(?<![a-z])(db|η|eta)(?![a-z])", name.casefold()))


def is_stored_by_a_program(name: str) -> bool:
    """Whether Minitab or Design-Expert adds such a column, for fits, residuals or point types."""
    return bool(_STORED.fullmatch(key(name)))


def is_empty_column(name: str) -> bool:
    """Whether a name says that no factor was assigned to this column of the array.

    Only the name can say so, since its codes 1, 2 and 3 could as well be a factor's levels. A
    column that is headed as an interaction counts too.
    """
    if _ERROR_SYMBOL.fullmatch(name) or _INTERACTION.fullmatch(name):
        return True
    other_letters = re.sub(r"[\W\d_]", "", _COLUMN_WORDS.sub("", name.casefold()))
    if other_letters:
        return bool(_EMPTY.fullmatch(other_letters))
    # Nothing is left of "Column 4", but neither of a factor's symbol such as "A" or "x1".
    is_latin = re.fullmatch(r"[\W\d_]*([A-Za-z][\W\d_]*)+", name)
    has_a_word = re.search(r"(?i)[a-z]{3}.*\w", name)
    return bool(has_a_word or not is_latin)


def is_generic_response(common_stem: str) -> bool:
    """Whether numbered columns such as Response 1 and 2 may well be different responses."""
    return bool(_GENERIC_RESPONSE.fullmatch(key(common_stem)))
