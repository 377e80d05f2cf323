"""A production-planning problem: its data, its validation, its file, and the 30 stored ones."""

import difflib
import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from taguchi_app.core.errors import InputError
from taguchi_app.core.files import shipped
from taguchi_app.core.text import read_text

# HiGHS refuses coefficients from 1e15 up.
_LARGEST = 1e14
_MAX_ERRORS = 8
_FORMAT = 1
Array = NDArray[np.float64]
_TABLE_3 = {
    "small": "2.1.2.1.3 2.1.2.2.3 2.1.3.2.3 2.1.4.1.3 2.2.2.1.3 "
    "2.1.2.1.4 2.2.2.1.4 2.1.2.1.6 2.1.3.1.4 2.2.2.1.5",
    "medium": "2.1.3.2.4 2.1.2.2.5 2.1.2.2.6 2.2.2.2.6 4.1.2.1.3 "
    "3.1.2.1.5 4.1.2.1.5 2.1.4.1.5 3.1.2.1.6 4.1.2.1.6",
    "large": "2.1.3.2.6 2.1.2.1.8 2.1.2.2.8 2.2.2.1.8 2.1.2.1.12 "
    "2.1.2.2.12 3.1.2.1.12 2.1.2.1.16 2.1.2.2.16 2.2.2.1.16",
}


@dataclass(frozen=True)
class _NumberField:
    """Annotates a field as one number from 0 to `at_most`."""

    at_most: float = _LARGEST
    whole: bool = False

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        return _schema(self.check)

    def check(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"must be a number, not {json.dumps(value, default=str)[:40]}")
        if not 0 <= value <= self.at_most:
            raise ValueError(f"must be from 0 to {self.at_most:g}, not {value}")
        if self.whole and value != int(value):
            raise ValueError(f"must be a whole number, not {value}")
        return int(value) if self.whole else float(value)


class _TableField:
    """Annotates a field as nested lists along `axes`, or one number for every entry."""

    def __init__(self, *axes: str, unlimited: bool = False) -> None:
        self.axes = axes
        self.unlimited = unlimited

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        return _schema(self._read)

    def _read(self, value: Any) -> np.ndarray:
        if hasattr(value, "tolist"):
            value = _plain(value)
        return self._entries(value, ()) if isinstance(value, list) else np.array(self._entry(value))

    def _entry(self, value: Any) -> float:
        return math.inf if value is None and self.unlimited else _NumberField().check(value)

    def _entries(self, value: Any, index: tuple[int, ...]) -> Any:
        if len(index) == len(self.axes):
            try:
                return self._entry(value)
            except ValueError as error:
                raise ValueError(f"{self._place(index)}{error}") from None
        if not isinstance(value, list) or not value:
            axis = self.axes[len(index)]
            raise ValueError(f"{self._place(index)}must be a list with an entry for each {axis}")
        rows = [self._entries(row, (*index, number)) for number, row in enumerate(value, 1)]
        for number, row in enumerate(rows, 1):
            if isinstance(row, np.ndarray) and row.shape != rows[0].shape:
                raise ValueError(
                    f"{self._place((*index, number))}has {_format_shape(row.shape)} entries, "
                    f"but {self.axes[len(index)]} 1 has {_format_shape(rows[0].shape)}"
                )
        return np.array(rows)

    def _place(self, index: tuple[int, ...]) -> str:
        steps = [f"{axis} {number}" for axis, number in zip(self.axes, index, strict=False)]
        return f"({', '.join(steps)}) " if steps else ""


def _schema(read: Callable[[Any], Any]) -> CoreSchema:
    return core_schema.no_info_plain_validator_function(
        read, serialization=core_schema.plain_serializer_function_ser_schema(_plain)
    )


def _format_shape(shape: tuple[int, ...]) -> str:
    return " by ".join(map(str, shape))


def _plain(value: Any) -> Any:
    """Convert to the file's form: lists, integers where possible, and null for no limit."""
    if isinstance(value, np.ndarray):
        return None if np.isposinf(value).all() else _plain(value.tolist())
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if value == math.inf:
        return None
    return int(value) if float(value).is_integer() else float(value)


_ItemByPeriod = Annotated[Array, _TableField("item", "period")]
_ItemByMachine = Annotated[Array, _TableField("item", "machine")]
_MachineByPeriod = Annotated[Array, _TableField("machine", "period")]
_ByItem = Annotated[Array, _TableField("item")]
_ByPeriod = Annotated[Array, _TableField("period")]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True)


class Stage(_Section):
    """One stage of production: its items, its machines and its workforce."""

    regular_cost: _ItemByPeriod
    overtime_cost: _ItemByPeriod
    subcontract_cost: _ItemByPeriod
    subcontract_limit: Annotated[Array, _TableField("item", "period", unlimited=True)]
    holding_cost: _ItemByPeriod
    backorder_cost: _ItemByPeriod
    initial_inventory: _ByItem
    initial_backorder: _ByItem
    labour_per_unit: _ByItem
    machine_time: _ItemByMachine
    setup_time: _ItemByMachine
    setup_cost: Annotated[Array, _TableField("item", "machine", "period")]
    capacity: _MachineByPeriod
    machine_overtime_share: _MachineByPeriod
    maintenance_time: _MachineByPeriod
    maintenance_cost: _MachineByPeriod
    failure_cost: _MachineByPeriod
    hire_cost: _ByPeriod
    layoff_cost: _ByPeriod
    wage: _ByPeriod
    max_workers: _ByPeriod
    labour_overtime_share: _ByPeriod
    initial_workers: Annotated[float, _NumberField()]

    @property
    def initial_stock(self) -> Array:
        """Each item's initial inventory less its initial backorder."""
        return self.initial_inventory - self.initial_backorder


class Returns(_Section):
    """Used products that come back, to be remanufactured, disposed of or held."""

    arrivals: _ItemByPeriod
    remanufacture_limit: _ItemByPeriod
    disposal_limit: _ItemByPeriod
    remanufacture_cost: _ItemByPeriod
    disposal_cost: _ItemByPeriod
    holding_cost: _ItemByPeriod


class Problem(_Section):
    """The data of the model in docs/model.md. A missing limit is stored as infinity."""

    name: str = "problem"
    demand: Annotated[Array, _TableField("product", "period")]
    bill_of_materials: Annotated[Array, _TableField("product", "component")]
    hours_per_worker: Annotated[float, _NumberField()]
    failure_loss: Annotated[float, _NumberField(at_most=1)]
    lead_time: Annotated[int, _NumberField(whole=True)]
    components: Stage
    products: Stage
    returns: Returns

    @model_validator(mode="after")
    def _fit_tables(self) -> Self:
        sizes: dict[str, tuple[int, str]] = {}
        _complete_tables(self, "", sizes)
        items = {"components": "component", "products": "product", "returns": "product"}
        for key, item in items.items():
            _complete_tables(getattr(self, key), f"{key}.", dict(sizes), item)
        return self

    @property
    def periods(self) -> int:
        return int(self.demand.shape[1])

    @property
    def shape(self) -> str:
        """The sizes N.J.K.L.T: products, their machines, components, their machines, periods."""
        sizes = (*self.products.machine_time.shape, *self.components.machine_time.shape)
        return ".".join(map(str, (*sizes, self.periods)))

    @property
    def net_demand(self) -> Array:
        """What each period must supply, after the initial stock or backlog."""
        owed = self.demand.cumsum(axis=1) - self.products.initial_stock[:, None]
        return np.diff(np.maximum(owed, 0.0), axis=1, prepend=0.0)

    def to_document(self) -> dict[str, Any]:
        return {"format": _FORMAT, **self.model_dump()}


def parse_problem(document: Any, source: str = "The problem") -> Problem:
    """Validate the contents of a problem file. `source` names it in an error message."""
    if not isinstance(document, dict):
        raise InputError(f"{source} must be a JSON object, such as `taguchi-app problem` writes.")
    version = document.get("format", _FORMAT)
    if version != _FORMAT or isinstance(version, bool):
        raise InputError(
            f"{source} has format {version!r}, and this version reads format {_FORMAT}. "
            "Upgrade taguchi-app, or correct the key 'format'."
        )
    try:
        return Problem.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{source} is not valid:\n{_explain(error)}") from None


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file and validate it."""
    path = Path(path)
    text = read_text(path, "problem file")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a problem file: {error}.") from None
    if isinstance(document, dict):
        document.setdefault("name", path.stem)
    return parse_problem(document, str(path))


def problem_text(problem: Problem) -> str:
    """Return the contents of the problem's file."""
    return _json_text(problem.to_document(), "") + "\n"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    section: dict[str, Any] = {}
    for key, value in pairs:
        if key in section:
            raise ValueError(f"the key {key!r} appears twice in one object")
        section[key] = value
    return section


def _json_text(value: Any, indent: str) -> str:
    """Format JSON with one row of a table per line, so that people can edit it."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = (
            f"{inner}{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and isinstance(value[0], list):
        return "[\n" + ",\n".join(inner + _json_text(row, inner) for row in value) + f"\n{indent}]"
    return json.dumps(value)


class StoredShape(NamedTuple):
    """A row of the paper's Table 3: a shape N.J.K.L.T, and "small", "medium" or "large"."""

    shape: str
    size_class: str


def _numbered_shapes() -> dict[int, StoredShape]:
    shapes: list[StoredShape] = []
    for size_class, row in _TABLE_3.items():
        shapes += [StoredShape(shape, size_class) for shape in row.split()]
    return dict(enumerate(shapes, 1))


SHAPES = _numbered_shapes()


def stored_path(number: int) -> Path:
    """Return the file of a stored problem, numbered from 1 as in the paper's Table 3."""
    if number not in SHAPES:
        raise InputError(f"There is no stored problem {number}. Choose from 1 to {len(SHAPES)}.")
    return shipped("problems", f"{number:02}.json")


def stored_problem(number: int) -> Problem:
    """Read a stored problem by its number."""
    return read_problem(stored_path(number))


def _complete_tables(
    section: BaseModel, prefix: str, sizes: dict[str, tuple[int, str]], item: str = "item"
) -> None:
    """Check that a section's tables agree in size, and expand single numbers to tables.

    Args:
        section: The part of the problem whose tables are replaced.
        prefix: What goes before its keys in a message.
        sizes: For each axis, its length and the key that set it. New axes are added.
        item: The axis that "item" stands for in this section.
    """
    tables = {
        key: [item if axis == "item" else axis for axis in marker.axes]
        for key, field in type(section).model_fields.items()
        for marker in field.metadata
        if isinstance(marker, _TableField)
    }
    for key, axes in tables.items():
        for axis, length in zip(axes, getattr(section, key).shape, strict=False):
            expected, source = sizes.setdefault(axis, (length, prefix + key))
            if length != expected:
                raise ValueError(
                    f"{prefix}{key} has entries for {length} {axis}(s), but {source} has "
                    f"{expected}. Its layout is {' by '.join(axes)}"
                )
    for key, axes in tables.items():
        if unknown := [axis for axis in axes if axis not in sizes]:
            raise ValueError(
                f"{prefix}{key} must be written in full, as {' by '.join(axes)}, "
                f"since nothing else gives the number of {unknown[0]}s"
            )
        full = np.full([sizes[axis][0] for axis in axes], getattr(section, key))
        full.flags.writeable = False
        vars(section)[key] = full


def _explain(error: ValidationError) -> str:
    """Format validation errors one to a line, each starting with its key."""
    lines = [f"- {_fault(details)}" for details in error.errors()]
    if len(lines) > _MAX_ERRORS:
        lines[_MAX_ERRORS:] = [f"- and {len(lines) - _MAX_ERRORS} more."]
    return "\n".join(lines)


def _fault(details: ErrorDetails) -> str:
    key = ".".join(map(str, details["loc"]))
    if details["type"] == "missing":
        near = difflib.get_close_matches(str(details["loc"][-1]), details["input"], 1, 0.85)
        return f"{key} is missing." + (f" Is {near[0]!r} a misspelling of it?" if near else "")
    if details["type"] == "value_error":
        return f"{key} {details['ctx']['error']}.".lstrip()
    if details["type"] == "model_type":
        return f"{key} must be an object with keys of its own."
    return f"{key}: {details['msg']}."
