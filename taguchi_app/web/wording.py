"""The page's label for each option, which the library's messages use too."""

import re
from typing import Any

from taguchi_app.core.front_end import FrontEnd
from taguchi_app.core.goals import GOALS

LABELS = {
    "array": "Array",
    "baseline": "Today's levels",
    "categorical": "Numbers that are only labels",
    "combine": "Several responses",
    "confidence": "Confidence level",
    "confirm": "Confirmation runs",
    "count": "Number of runs",
    "decimal": "Decimal mark",
    "dummy_levels": "Allow dummy levels",
    "encoding": "Code page",
    "fit": "Regression",
    "goal": "Goal",
    "interactions": "Interactions",
    "ln_s": "Also analyse ln(s)",
    "method": "Combine by",
    "pool": "Pool into error",
    "predict": "Predict at",
    "randomize": "Put the runs in a random order",
    "reference": "Line passes through",
    "replicates": "Readings a row",
    "sheet": "Sheet",
    "target": "Target value",
    "target_value": "Target value",
}
# The label of each role of a column, by the option that assigns it.
ROLES = {
    "factors": "Factor",
    "response": "Reading",
    "sn": "S/N ratio",
    "run": "Run number",
    "noise": "Noise",
    "signal": "Signal",
    "block": "Block",
    "ignore": "Not used",
}
_ROW_OPTIONS = {"keep_rows": "a tick beside the row", "skip_rows": "no tick beside the row"}


class BrowserPage(FrontEnd):
    """The front end whose messages name the page's fields, in place of flags or arguments."""

    same_call = "the same command"

    def option(self, name: str, value: Any) -> str:
        if name == "sn" and value == "":
            return self.option("response", None)
        if name in _ROW_OPTIONS:
            return _ROW_OPTIONS[name]
        text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        if name in ROLES:
            role = f"the role “{ROLES[name]}”"
            return role if value is None else f"{role} for {text}"
        if name == "goal" and value in GOALS:
            text = GOALS[value].title
        label = "Terms" if name == "fit" and "," in text else LABELS.get(name, name)
        if value is None or value is True:
            return f"“{label}”"
        return f"“{label}: {text}”"

    study_key = option


def with_labels(message: str) -> str:
    """Replace each study key in a message, such as `array`, with the label of its field."""

    def label(match: re.Match[str]) -> str:
        key = match[1]
        return f"“{LABELS[key]}”" if key in LABELS else match[0]

    return re.sub(r"`(\w+)`", label, message)
