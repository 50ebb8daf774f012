"""Frozen schemas that refuse unknown keys, and the kinds of value that their fields take."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Annotated, Any, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    PlainValidator,
    StringConstraints,
    ValidationError,
)
from pydantic_core import core_schema

from multicarrier import limits
from multicarrier.errors import InputError, suggest
from multicarrier.units import ratio, times_hours

Key = tuple[str, ...]
NO_BREAK_SPACES = "[\u00a0\u2007\u202f\u3000]"  # and the wide one of CJK text
# A converter's fields that name a carrier.
BY_CARRIER = ("inputs", "outputs", "min", "max", "ramp", "capacity_price", "min_capacity", "existing", "unit_size")


class FieldError(InputError, ValueError):
    """A wrong value, with the keys that lead to it."""

    def __init__(self, key: Key, reason: str) -> None:
        super().__init__(key, reason)
        self.key, self.reason = key, reason

    def __str__(self) -> str:
        return f"{'.'.join(self.key)}: {self.reason}" if self.key else self.reason


def brief(value: object) -> str:
    """Quote a user's value, cut to fit in a message."""
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


class Schema(BaseModel):
    """A frozen record whose faults are raised as `FieldError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, use_attribute_docstrings=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _explain(error, type(self)) from None


def _explain(error: ValidationError, schema: type[Schema]) -> FieldError:
    # A misspelt key also leaves a field missing, and is the better thing to report.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = tuple(str(part) for part in fault["loc"] if part != "[key]")
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return FieldError(key + cause.key, cause.reason)
    if cause is not None:
        return FieldError(key, str(cause))
    if fault["type"] == "extra_forbidden":
        return FieldError(key, f"unknown key. {suggest(key[-1], schema.model_fields)}")
    if fault["type"] == "missing":
        return FieldError(key, "this key is missing. Add it.")
    if fault["type"] == "dict_type" and key and key[-1] in BY_CARRIER:
        given = brief(fault["input"])
        return FieldError(key, f"expected keys and values, not {given}. Name the carrier, as in {{heat: {given}}}.")
    expected = "expected keys and values" if fault["type"] in ("dict_type", "model_type") else fault["msg"].lower()
    return FieldError(key, f"{expected}, not {brief(fault['input'])}.")


def _name(value: object) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        value = str(value)
    if (
        not isinstance(value, str)
        or not value.strip()
        or not re.sub(NO_BREAK_SPACES, " ", value).isprintable()
        or len(value) > limits.MAX_NAME_LENGTH
    ):
        raise ValueError(f"{brief(value)} is no name. Use up to {limits.MAX_NAME_LENGTH} printable characters.")
    if "." in value:
        raise ValueError(f"{brief(value)} has a dot, which separates the parts of a result's labels. Leave it out.")
    return value


Name = Annotated[str, PlainValidator(_name)]
Carrier = Annotated[Name, Field(description="One of the system's `carriers`.")]
Unit = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]{1,40}$")]


def number(value: object) -> float:
    """Return a real number as a float, and refuse anything else, true and false included."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"expected a number, not {brief(value)}.")
    try:
        return float(value)
    except OverflowError:
        raise ValueError("this number is too large.") from None


def numbers(values: Any) -> tuple[float, ...]:
    """Return a list, array or Series as a tuple of floats."""
    if not isinstance(values, list | tuple | range | np.ndarray | pd.Series) or not len(values):
        raise ValueError(f"expected a list of numbers, not {brief(values)}.")
    if isinstance(values, np.ndarray | pd.Series) and values.ndim == 1 and values.dtype.kind in "fiu":
        return tuple(pd.Series(values).to_numpy(float, na_value=np.nan).tolist())
    checked = []
    for position, value in enumerate(values, 1):
        try:
            checked.append(number(value))
        except ValueError as error:
            raise ValueError(f"value {position} of the list: {error}") from None
    return tuple(checked)


def _amount(value: object) -> float | str:
    return value if isinstance(value, str) else number(value)


def _table(value: Any) -> dict[float, float]:
    try:
        points = {float(given): number(result) for given, result in value.items()}
    except (AttributeError, TypeError, ValueError):
        points = {}
    if len(points) < max(2, len(value) if points else 0) or not np.isfinite([*points.items()]).all():
        raise ValueError(f"expected two or more different points, such as {{-15: 2.0, 35: 5}}, not {brief(value)}.")
    return dict(sorted(points.items()))


class Column(Schema):
    """A column of the series, first looked up in `table` if there is one, then multiplied and added to."""

    column: Annotated[str, PlainValidator(str)]
    """Its name."""
    table: Annotated[Any, PlainValidator(_table)] | None = None
    """Points to interpolate between. A value outside them is refused."""
    times: Annotated[Any, PlainValidator(_amount)] = 1.0
    """A factor, which may have a unit."""
    plus: Annotated[Any, PlainValidator(_amount)] = 0.0
    """An offset, in the model's units unless it has its own."""


class Yearly(float):
    """A value that was given for each year, and has been multiplied by the horizon's years."""


class Span(NamedTuple):
    """Two limits, each of which is a value of its own."""

    low: Any
    high: Any


@dataclass(frozen=True)
class Measure:
    """Marks a numeric field with its dimension and range, which is all that checks, units and scaling need.

    The dimension is money^money * flow^flow * hour^hours * activity^activity, where flow is in the carrier's unit.
    """

    flow: int = 0
    hours: int = 0
    money: int = 0
    activity: int = 0
    low: float = 0.0
    high: float = math.inf
    above_low: bool = False
    varies: bool = False  # it may be a list with one value a step, or a column name
    points: bool = False  # it is a list that has nothing to do with time
    limit: bool = False  # infinite or absent means no limit
    words: tuple[str, ...] = ()
    named: str = ""  # its unit, where that does not follow from a carrier's
    yearly: bool = False  # it may be given for each year
    invested: bool = False  # a lifetime spreads it over the years
    pure: bool = False  # a plain number is a pure ratio, and not in the carriers' units

    def __get_pydantic_core_schema__(self, _source: Any, _handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.accept)

    def accept(self, value: Any) -> Any:
        if value is None and self.limit:
            return math.inf
        if self.points:
            return tuple(value) if isinstance(value, list | tuple) and _has_text(value) else numbers(value)
        if isinstance(value, str) or (self.varies and isinstance(value, Column)):
            return value
        if self.varies and isinstance(value, Mapping):
            return Column(**{str(name): item for name, item in value.items()})
        if hasattr(value, "__array__") and not isinstance(value, pd.Series):
            value = np.asarray(value)[()]
        if isinstance(value, list | tuple | range | np.ndarray | pd.Series):
            if not self.varies:
                raise ValueError("this value cannot vary in time. Give one number.")
            if self.limit and isinstance(value, list | tuple):
                value = [math.inf if item is None else item for item in value]
            return tuple(value) if isinstance(value, list | tuple) and _has_text(value) else numbers(value)
        return number(value)

    def unit(self, flow: str, activity: str, currency: str) -> str:
        """Return this field's unit, given those of the carrier's flow, the converter's activity and money."""
        base, power = (flow, self.flow) if self.flow else (activity, self.activity)
        if self.named:
            return self.named
        if self.money and not power:
            return f"{currency}/h" if self.hours else currency
        if self.money:
            base = base if power == -1 else f"({base})^{-power}"
            return ratio(currency, times_hours(base) if self.hours else base)
        if not power:
            return "1"
        if self.activity:
            return ratio(flow, activity)
        return {1: times_hours(base), 0: base, -1: f"{base}/h"}[self.hours]


def _has_text(values: list[Any] | tuple[Any, ...]) -> bool:
    """Tell whether this is a list like [1 MW, 500], whose items are converted one by one."""
    return any(isinstance(item, str) for item in values) and all(isinstance(item, str | Real) for item in values)


Flow = Annotated[Any, Measure(flow=1, varies=True)]
FlowLimit = Annotated[Any, Measure(flow=1, varies=True, limit=True)]
Rating = Annotated[Any, Measure(flow=1, limit=True)]
Price = Annotated[Any, Measure(money=1, flow=-1, hours=-1, low=-math.inf, varies=True)]
Share = Annotated[Any, Measure(high=1)]
Efficiency = Annotated[Any, Measure(high=1, above_low=True)]

# Takes a value, its measure, its carrier and its key.
Transform = Callable[[Any, Measure, str, Key], Any]


def measure_in(annotation: Any) -> Measure | None:
    """Return the measure in a type, however deep in an option or a mapping it stands."""
    if isinstance(annotation, Measure):
        return annotation
    return next(filter(None, map(measure_in, get_args(annotation))), None)


@cache
def _measures(record: type[Schema]) -> dict[str, Measure | None]:
    return {name: measure_in(field.rebuild_annotation()) for name, field in record.model_fields.items()}


def as_in(record: type[Schema], name: str, default: Any) -> Any:
    """Declare a field with the description that it has in another record."""
    return Field(default, description=record.model_fields[name].description)


class Measured(Schema):
    """A record whose numeric fields carry a `Measure`."""

    def transformed(self, transform: Transform, key: Key = (), carrier: str = "") -> Self:
        """Return a copy with `transform` applied to every numeric value, in nested records too."""
        carrier = getattr(self, "carrier", carrier)

        def changed(value: Any, measure: Measure | None, place: Key, entry: str = "") -> Any:
            if isinstance(value, Measured):
                return value.transformed(transform, place, carrier or entry)
            if isinstance(value, Span):
                return Span(*(changed(item, measure, (*place, side)) for side, item in value._asdict().items()))
            if isinstance(value, pd.Series):  # constants by hub, already in their unit
                return value
            if value is None or measure is None or (isinstance(value, str) and value in measure.words):
                return value
            return transform(value, measure, carrier or entry, place)

        changes: dict[str, Any] = {}
        for name, measure in _measures(type(self)).items():
            value = getattr(self, name)
            if isinstance(value, Mapping):
                changes[name] = {at: changed(item, measure, (*key, name, at), at) for at, item in value.items()}
            else:
                changes[name] = changed(value, measure, (*key, name))
        copy = self.model_copy(update=changes)
        copy.__pydantic_fields_set__ = self.model_fields_set  # a default stays a default
        return copy

    def measured(self) -> list[tuple[Any, Measure, str, Key]]:
        """List every numeric value with its measure, carrier and key."""
        found: list[tuple[Any, Measure, str, Key]] = []
        self.transformed(lambda *entry: found.append(entry))
        return found
