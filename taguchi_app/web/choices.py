"""Turning the fields of the Analyse screen into the options of an analysis."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from taguchi_app.core import wording
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, is_number
from taguchi_app.core.front_end import own_command
from taguchi_app.core.goals import GOALS
from taguchi_app.designs.experiment import Experiment
from taguchi_app.designs.terms import AUTO, term_name
from taguchi_app.lab.headings import stem
from taguchi_app.lab.options import typed_reference
from taguchi_app.web.form import Form, given, required_number, typed_list
from taguchi_app.web.plan import MAX_PAIRED_FACTORS
from taguchi_app.web.sheet import ShownSheet

FITS = {
    "": "None",
    "linear": "Linear",
    "squares": "Linear and squares",
    "interactions": "Linear and interactions",
    "quadratic": "Full quadratic",
    "terms": "Terms that I list",
}
METHODS = {"grey": "Grey relational grade", "desirability": "Desirability", "topsis": "TOPSIS"}


class TermBox(NamedTuple):
    """The checkbox for a term of the model. It starts out ticked if the plan has the term."""

    label: str
    is_planned: bool


def goal_options(form: Form) -> dict[str, Any]:
    """Return the goal, and the options from those fields that are shown for it."""
    goal = GOALS.get(form.text("goal"))
    if goal is None:
        return {}
    options = given(goal=goal.name, target=form.target("target", goal))
    if goal.needs_signal:
        with form.beside("signal_values"):
            values = typed_list(form.text("signal_values"))
            if values:
                options["signal"] = [required_number(value) for value in values]
        with form.beside("reference"):
            if form.text("reference"):
                options["reference"] = typed_reference(form.text("reference"))
    return options


def responses_of(sheet: ShownSheet) -> dict[str, list[str]]:
    """Group the columns of readings into the responses that could be combined.

    The plan's responses have their own columns. Of the others, those that are numbered alike are
    one response. If they all are, each is its own.
    """
    declared = {name: list(columns) for name, columns in sheet.declared.items()}
    taken = {column for columns in declared.values() for column in columns}
    columns = [column for column in sheet.named("response") if column not in taken]
    families: dict[str, list[str]] = {}
    for column in columns:
        families.setdefault(stem(column) or column, []).append(column)
    if len(families) < 2 and not declared:
        return {column: [column] for column in columns}
    return declared | {
        name if len(members) > 1 else members[0]: members for name, members in families.items()
    }


def method_of(form: Form, plan: Experiment | None) -> str:
    """Return the way of combining that is chosen in the menu, which starts at the plan's."""
    return form.choice("method", METHODS, plan.combine_by.value if plan else "grey")


def combine_options(
    form: Form, responses: Mapping[str, list[str]], plan: Experiment | None
) -> dict[str, Any]:
    """Return the options `combine` and `method`. What is left blank comes from the plan."""
    method = method_of(form, plan)
    planned = [response.name for response in plan.responses] if plan else []
    numeric_keys = ["weight", "at_least", "at_most"]
    if method == "desirability":
        numeric_keys += ["low", "high"]
    combine = {}
    for name, columns in responses.items():
        keys: dict[str, Any] = {"columns": columns}
        goal = GOALS.get(form.text(f"combine:goal:{name}"))
        if goal:
            keys |= given(goal=goal.name, target=form.target(f"combine:target:{name}", goal))
        numbers = {key: form.number(f"combine:{key}:{name}") for key in numeric_keys}
        keys |= {key: number for key, number in numbers.items() if number is not None}
        if name not in planned and keys.keys() & {"at_least", "at_most"}:
            keys.setdefault("weight", 1)  # as its empty field shows
        combine[name] = keys
    return {"combine": combine, "method": method}


@dataclass
class ModelChoices:
    """The fields that depend on the factors: which are offered, and what is chosen in them.

    A group of fields, such as "pool" or "baseline", has names of the form "GROUP:TERM".
    """

    form: Form
    factors: Sequence[Factor]
    plan: Experiment | None

    @cached_property
    def pairs(self) -> dict[str, TermBox]:
        """The checkbox of each interaction, by its term."""
        names = [factor.name for factor in self.factors]
        if len(names) > MAX_PAIRED_FACTORS:
            return {}
        planned = self.plan.interactions if self.plan else ()
        boxes = {}
        for first, second in itertools.combinations(names, 2):
            is_planned = (first, second) in planned or (second, first) in planned
            boxes[term_name((first, second))] = TermBox(f"{first} × {second}", is_planned)
        return boxes

    @cached_property
    def poolable(self) -> dict[str, TermBox]:
        """The checkbox of each term that can be pooled, by that term."""
        labels = {AUTO: "The smallest effects"}
        labels |= {factor.name: factor.name for factor in self.factors}
        labels |= {term: self.pairs[term].label for term in self.ticked("interactions", self.pairs)}
        planned = self.plan.pool if self.plan else ()
        return {term: TermBox(label, term in planned) for term, label in labels.items()}

    @property
    def fit(self) -> str:
        """The chosen regression model, or "" for none."""
        return self.form.choice("fit", FITS)

    @property
    def numeric(self) -> list[str]:
        """The factors whose levels are all numbers."""
        return [factor.name for factor in self.factors if all(map(is_number, factor.levels))]

    @property
    def categorical(self) -> list[str]:
        """The numeric factors that the user marked as categories."""
        return [name for name in self.numeric if self.form.ticked(f"categorical:{name}")]

    def is_continuous(self, factor: Factor) -> bool:
        """Whether a factor may be set between its levels."""
        name = factor.name
        return bool(self.fit) and name in self.numeric and name not in self.categorical

    def ticked(self, group: str, boxes: Mapping[str, TermBox]) -> list[str]:
        """Return the terms that are ticked in a group."""
        return [
            term
            for term, box in boxes.items()
            if self.form.ticked(f"{group}:{term}", box.is_planned)
        ]

    def settings(self, group: str) -> list[str]:
        """Return a text such as "speed=800" for each factor that has a level in this group."""
        assignments = []
        for factor in self.factors:
            field = f"{group}:{factor.name}"
            if self.is_continuous(factor):
                number = self.form.number(field)
                if number is not None:
                    assignments.append(f"{factor.name}={wording.level(number)}")
            elif self.form.text(field) in map(wording.level, factor.levels):
                assignments.append(f"{factor.name}={self.form.text(field)}")
        return assignments

    def options(self) -> dict[str, dict[str, Any]]:
        """Return the options that each field gives, as `Form.attempt` takes them."""
        form = self.form
        baseline = self.settings("baseline")
        has_baseline = len(baseline) == len(self.factors)
        fit = form.text("terms") if self.fit == "terms" else self.fit
        return {
            "confidence": given(confidence=form.number("confidence")),
            "ln_s": given(ln_s=form.ticked("ln_s")),
            "interactions": self._term_option("interactions", self.pairs),
            "pool": self._term_option("pool", self.poolable),
            "fit": given(fit=fit, categorical=self.categorical) if fit else {},
            "baseline": {"baseline": ",".join(baseline)} if has_baseline else {},
            "predict": given(predict=self.settings("predict")),
            "confirm": given(confirm=self._confirmations()),
        }

    def _term_option(self, group: str, boxes: Mapping[str, TermBox]) -> dict[str, Any]:
        """Return the ticked terms, unless they are the plan's, which the library applies itself."""
        ticked = self.ticked(group, boxes)
        planned = [term for term, box in boxes.items() if box.is_planned]
        return {} if ticked == planned else {group: ticked}

    def _confirmations(self) -> list[str]:
        """Return the confirmation runs, one for each line, in the command line's form."""
        runs = []
        with self.form.beside("confirm"):
            for line in filter(str.strip, self.form.text("confirm").splitlines()):
                name, equals, readings = line.rpartition("=")
                readings = readings.strip()
                if re.fullmatch(r"-?\d+,\d+", readings):
                    raise InputError(
                        f"{readings} could be one reading or two. Write one with a point, or put "
                        "a space after the comma between two."
                    )
                numbers = (text.replace(",", ".") for text in typed_list(readings))
                runs.append(name.strip() + equals + ",".join(numbers))
        return runs


def command(file: str, options: Mapping[str, Any]) -> str:
    """Return the `analyze` command that has these options."""
    single = dict(options)
    repeated = [f"--confirm={run}" for run in single.pop("confirm", ())]
    for name, keys in single.pop("combine", {}).items():
        repeated.append(f"--combine={_combine_argument(name, keys)}")
    path = f"./{file}" if file.startswith("-") else file
    return own_command(["analyze", path, *repeated], single | {"out": "results"})


def _combine_argument(name: str, keys: Mapping[str, Any]) -> str:
    parts = list(keys["columns"])
    parts += [f"{key}={value}" for key, value in keys.items() if key != "columns"]
    if keys["columns"] != [name] and "," not in name:
        parts.append(f"name={name}")
    return ",".join(parts)
