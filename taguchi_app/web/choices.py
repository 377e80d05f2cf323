"""The options of an analysis, read from the Analyse screen's fields. Each goes by its field."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from taguchi_app.core import wording
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, is_number
from taguchi_app.core.front_end import own_command
from taguchi_app.core.goals import GOALS
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import AUTO
from taguchi_app.lab.headings import response_name, stem
from taguchi_app.lab.options import typed_reference
from taguchi_app.web.form import Form, given, required_number, typed_list
from taguchi_app.web.plan import MOST_PAIRED_FACTORS
from taguchi_app.web.sheet import ShownSheet

FITS = {
    "": "None",
    "linear": "Linear",
    "squares": "Linear and squares",
    "interactions": "Linear and interactions",
    "quadratic": "Full quadratic",
    "terms": "Terms that I list",
}
METHODS = {"grey": "Grey relational grade", "desirability": "Desirability"}


def goal_options(form: Form) -> dict[str, Any]:
    """Only the fields that the chosen goal shows."""
    goal = GOALS.get(form.text("goal"))
    if goal is None:
        return {}
    options = given(goal=goal.name, target=form.target("target", goal))
    if goal.needs_signal:
        with form.beside("signal_values"):
            values = typed_list(form.text("signal_values"))
            options |= given(signal=list(map(required_number, values)) or None)
        if reference := form.text("reference"):
            with form.beside("reference"):
                options["reference"] = typed_reference(reference)
    return options


def responses_of(sheet: ShownSheet) -> dict[str, list[str]]:
    """Numbered columns are repeats of one response, unless there are no others."""
    columns = sheet.named("response")
    families: dict[str, list[str]] = {}
    for column in columns:
        families.setdefault(stem(column) or column, []).append(column)
    if len(families) < 2:
        return {column: [column] for column in columns}
    return {name if len(own) > 1 else response_name(own): own for name, own in families.items()}


def combine_options(form: Form, responses: Mapping[str, list[str]]) -> dict[str, Any]:
    method = form.text("method") if form.text("method") in METHODS else "grey"
    combine = {}
    for name, columns in responses.items():
        settings: dict[str, Any] = {"columns": columns}
        if goal := GOALS.get(form.text(f"combine:goal:{name}")):
            settings |= given(goal=goal.name, target=form.target(f"combine:target:{name}", goal))
        keys = ("weight", "low", "high") if method == "desirability" else ("weight",)
        combine[name] = settings | given(**{k: form.number(f"combine:{k}:{name}") for k in keys})
    return {"combine": combine, "method": method}


@dataclass
class ModelChoices:
    """What can be asked of an experiment with these factors, and what the form asks."""

    form: Form
    factors: Sequence[Factor]
    plan: Experiment | None

    @cached_property
    def pairs(self) -> dict[str, tuple[str, bool]]:
        """For each interaction, its label and whether the worksheet's plan has it."""
        names = [factor.name for factor in self.factors]
        planned = self.plan.interactions if self.plan else ()
        offered = itertools.combinations(names, 2) if len(names) <= MOST_PAIRED_FACTORS else ()
        return {
            f"{a}:{b}": (
                f"{a} × {b}",
                (a, b) in planned or (b, a) in planned,
            )
            for a, b in offered
        }

    @cached_property
    def poolable(self) -> dict[str, tuple[str, bool]]:
        labels = {AUTO: "The smallest effects"} | {one.name: one.name for one in self.factors}
        labels |= {term: self.pairs[term][0] for term in self.ticked("interactions", self.pairs)}
        return {
            term: (label, term in (self.plan.pool if self.plan else ()))
            for term, label in labels.items()
        }

    @property
    def fit(self) -> str:
        return self.form.text("fit") if self.form.text("fit") in FITS else ""

    @property
    def numeric(self) -> list[str]:
        return [factor.name for factor in self.factors if all(map(is_number, factor.levels))]

    @property
    def categorical(self) -> list[str]:
        return [name for name in self.numeric if self.form.ticked(f"categorical:{name}")]

    def is_continuous(self, factor: Factor) -> bool:
        """Whether it may be set between its levels."""
        return bool(self.fit) and factor.name in {*self.numeric} - {*self.categorical}

    def ticked(self, group: str, terms: Mapping[str, tuple[str, bool]]) -> list[str]:
        return [term for term, (_, on) in terms.items() if self.form.ticked(f"{group}:{term}", on)]

    def settings(self, group: str) -> list[str]:
        """As in "speed=800", for each factor whose level is chosen."""
        found = []
        for factor in self.factors:
            text = self.form.text(name := f"{group}:{factor.name}")
            if self.is_continuous(factor):
                if (number := self.form.number(name)) is not None:
                    found.append(f"{factor.name}={wording.level(number)}")
            elif text in map(wording.level, factor.levels):
                found.append(f"{factor.name}={text}")
        return found

    def options(self) -> dict[str, dict[str, Any]]:
        form, today = self.form, self.settings("baseline")
        fit = form.text("terms") if self.fit == "terms" else self.fit
        return {
            "confidence": given(confidence=form.number("confidence")),
            "ln_s": given(ln_s=form.ticked("ln_s")),
            "interactions": self._terms("interactions", self.pairs),
            "pool": self._terms("pool", self.poolable),
            "fit": given(fit=fit, categorical=self.categorical or None) if fit else {},
            "baseline": {"baseline": ",".join(today)} if len(today) == len(self.factors) else {},
            "predict": given(predict=self.settings("predict") or None),
            "confirm": given(confirm=self._confirmations() or None),
        }

    def _terms(self, group: str, terms: Mapping[str, tuple[str, bool]]) -> dict[str, Any]:
        """Nothing where the ticks are the plan's, which the library applies by itself."""
        ticked = self.ticked(group, terms)
        return {} if ticked == [term for term, (_, on) in terms.items() if on] else {group: ticked}

    def _confirmations(self) -> list[str]:
        runs = []
        with self.form.beside("confirm"):
            for line in filter(str.strip, self.form.text("confirm").splitlines()):
                name, equals, readings = line.rpartition("=")
                if re.fullmatch(r"-?\d+,\d+", readings := readings.strip()):
                    raise InputError(
                        f"{readings} could be one reading or two. Write one with a point, or put "
                        "a space after the comma between two."
                    )
                numbers = (text.replace(",", ".") for text in typed_list(readings))
                runs.append(name.strip() + equals + ",".join(numbers))
        return runs


def command(file: str, options: Mapping[str, Any]) -> str:
    """The `analyze` command that does the same."""
    single = dict(options)
    repeated = [f"--confirm={run}" for run in single.pop("confirm", ())]
    for name, settings in single.pop("combine", {}).items():
        repeated.append(f"--combine={','.join(_response_words(name, settings))}")
    path = f"./{file}" if file.startswith("-") else file
    return own_command(["analyze", path, *repeated], single | {"out": "results"})


def _response_words(name: str, settings: Mapping[str, Any]) -> Iterable[str]:
    yield from settings["columns"]
    yield from (f"{key}={value}" for key, value in settings.items() if key != "columns")
    if settings["columns"] != [name] and "," not in name:
        yield f"name={name}"
