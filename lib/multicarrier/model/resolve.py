"""The one gate for numbers: columns, lists and quantities become checked floats and arrays in the model's units."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.model.account import KINDS, Account, full_label, split_label
from multicarrier.model.component import Part
from multicarrier.model.schema import Column, FieldError, Key, Measure, Yearly, brief
from multicarrier.model.size import Sized
from multicarrier.model.storage import Storage
from multicarrier.model.time import Axis
from multicarrier.series.values import column_in
from multicarrier.units import convert, split_quantity, times_hours

NO_LIMIT = 1e20  # a limit this large is none, as it is to the solvers
TINY = 1e-100  # products of smaller numbers underflow
PER_YEAR = re.compile(r"(.*?)(?:\s*/\s*(?:a|y|yr|year)|-(?:yr|year)|[ *·](?:a|y|yr|year)(\)))")

AnyPart = TypeVar("AnyPart", bound=Part)
# Takes a value's measure, carrier and key, and the unit that it comes in, and returns the unit that it must have.
Wanted = Callable[[Measure, str, Key, str], str]


@dataclass(frozen=True)
class Resolver:
    """Resolves the parts of one system. `series.attrs["units"]` may give the columns' units."""

    axis: Axis
    series: pd.DataFrame | None
    carriers: Mapping[str, str]
    currency: str
    interest: float = 0.0

    def resolve(self, part: AnyPart, key: Key) -> AnyPart:
        try:
            if (carrier := vars(part).get("carrier")) is not None:
                self._unit_of(carrier, ("carrier",))
            for *_, carrier, field in part.measured():
                if carrier:
                    self._unit_of(carrier, field)
            resolved = part.transformed(partial(self._value, partial(self._part_unit, part)))
            if isinstance(resolved, Sized):
                resolved = resolved.annualised(self.interest, self.axis.years)
            resolved = resolved.settled()
            resolved.check(self.axis)
        except FieldError as error:
            raise FieldError(key + error.key, error.reason) from None
        return resolved

    def resolve_account(self, account: Account, parts: Mapping[str, Part], key: Key) -> Account:
        """Resolve an account's numbers, and give its labels their carriers. `parts` are keyed by label."""

        def wanted(_measure: Measure, label: str, field: Key, given: str) -> str:
            if "unit" not in account.model_fields_set and field[0] != "price" and given not in ("-", "1", "%"):
                raise FieldError(field, f"the account has no unit to convert {given} to. Give it one, such as t.")
            owner, carrier = split_label(field[0], labels[field]) if label else ("", "")
            is_energy = field[0] == "flows" or isinstance(parts.get(owner), Storage)
            per = self.carriers.get(carrier, "h" if field[0] == "running" else "")
            return account.unit_of(field, self.currency, times_hours(per) if is_energy else per)

        try:
            labels: dict[Key, str] = {
                (kind, label): full_label(kind, label, parts) for kind, label, _ in account.terms()
            }
            resolved = account.transformed(partial(self._value, wanted))
            terms: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
            for kind, label, factor in resolved.terms():
                if labels[kind, label] in terms[kind]:
                    raise FieldError((kind, label), "this is counted already, under another name. Give it once.")
                terms[kind][labels[kind, label]] = factor
            resolved.check(self.axis)
        except FieldError as error:
            raise FieldError(key + error.key, error.reason) from None
        return resolved.model_copy(update=terms)

    def _unit_of(self, carrier: str, key: Key) -> str:
        if carrier not in self.carriers:
            raise FieldError(key, f"'{carrier}' is not among the carriers. {suggest(carrier, self.carriers)}")
        return self.carriers[carrier]

    def _part_unit(self, part: Part, measure: Measure, carrier: str, key: Key, given: str) -> str:
        flow_unit = self.carriers.get(carrier, "")
        activity_unit = self.carriers.get(part.activity_carrier() or "", "") if measure.activity else ""
        if measure.activity and not activity_unit and given not in ("-", "1", "%"):
            raise FieldError(key, "activity has no unit here. Give one carrier the coefficient 1, or drop the unit.")
        return measure.unit(flow_unit, activity_unit or flow_unit, self.currency)

    def _value(self, wanted: Wanted, value: Any, measure: Measure, carrier: str, key: Key) -> Any:
        def in_model_unit(amount: Any, unit: str | None, origin: str, is_column: bool = False) -> Any:
            if unit is None:
                return amount
            target = wanted(measure, carrier, key, unit)
            try:
                if is_column:
                    return column_in(amount, unit, target, self.axis.hours, origin)
                return convert(amount, unit, target, origin)
            except InputError as error:
                may_scale = is_column and "wrong dimension" in str(error)
                hint = " Or give `times` a unit, as in {column: sun, times: 0.001 m2/W}." if may_scale else ""
                raise FieldError(key, f"{error}{hint}") from None

        def quantity(text: str | float, may_be_column: bool = False) -> tuple[float, str | None]:
            if found := split_quantity(text) if isinstance(text, str) else (text, None):
                return found
            raise FieldError(key, self._not_understood(str(text), measure, may_be_column))

        origin = ""
        if isinstance(value, str) and measure.varies and self.series is not None and value in self.series:
            value = Column(column=value)
        if isinstance(value, Column):
            origin, (times, times_unit) = f"column '{value.column}'", quantity(value.times)
            values, unit = self._column(value, key)
            has_unit = unit is not None
            if times_unit is not None:
                unit = times_unit if unit is None else f"({times_unit}) {unit}"
            plus = in_model_unit(*quantity(value.plus), "plus")
            value = in_model_unit(values * times, unit, origin, has_unit) + plus
        elif isinstance(value, str):
            amount, unit = quantity(value, measure.varies)
            if measure.yearly and (match := PER_YEAR.fullmatch(unit or "")):
                amount = in_model_unit(amount, match[1] + (match[2] or "") or None, brief(value)) * self.axis.years
                return Yearly(self._checked(amount, measure, key, origin))
            value = in_model_unit(amount, unit, brief(value))
        elif isinstance(value, tuple):
            items = (in_model_unit(*quantity(item), brief(item)) if isinstance(item, str) else item for item in value)
            value = np.array(list(items), dtype=float)
        elif measure.pure:
            value = in_model_unit(value, "1", brief(value))
        return self._checked(value, measure, key, origin)

    def _not_understood(self, text: str, measure: Measure, may_be_column: bool) -> str:
        if not may_be_column:
            words = "".join(f" or '{word}'" for word in measure.words)
            return f"expected a number, a quantity such as '3 MW'{words}, not {brief(text)}. Decimals take a point."
        if self.series is None:
            return f"{brief(text)} is no number, and there is no series to hold such a column. Give one under 'series'."
        columns = self.series.attrs.get("available", self.series.columns)
        return f"the series has no column {brief(text)}. {suggest(text, columns)}"

    def _column(self, source: Column, key: Key) -> tuple[np.ndarray, str | None]:
        """Return a column's values, looked up in its table if it has one, and their unit."""
        name = source.column
        if self.series is None or name not in self.series:
            raise FieldError(key, self._not_understood(name, Measure(), may_be_column=True))
        column = self.series[name]
        if column.ndim > 1:
            raise FieldError(key, f"the series has several columns named '{name}'. Rename all but one.")
        if not pd.api.types.is_numeric_dtype(column):
            raise FieldError(key, f"column '{name}' holds {column.dtype}. Convert it to numbers.")
        values = column.to_numpy(float, na_value=np.nan, copy=True)
        if source.table is None:
            return values, self.series.attrs.get("units", {}).get(name)
        given, results = zip(*source.table.items(), strict=True)
        for step in np.flatnonzero((values < given[0]) | (values > given[-1]))[:1]:
            where, span = f"column '{name}' at {self.axis.label(step)}", f"{given[0]:g} to {given[-1]:g}"
            raise FieldError(key, f"in {where}, {values[step]:g} is outside the table, which covers {span}. Extend it.")
        return np.interp(values, given, results), None

    def _checked(self, value: Any, measure: Measure, key: Key, origin: str) -> Any:
        values = np.atleast_1d(value)
        if measure.limit:
            values = np.where(values >= NO_LIMIT, np.inf, values)
        too_low = values <= measure.low if measure.above_low else values < measure.low
        faults = {
            "a value is missing. Give a number": np.isnan(values),
            f"{{:g}} must be {'above' if measure.above_low else 'at least'} {measure.low:g}": too_low,
            f"{{:g}} must be at most {measure.high:g}": values > measure.high,
            f"{{:g}} is too large. Keep it under {NO_LIMIT:g}": (abs(values) >= NO_LIMIT) & (not measure.limit),
            "{:g} is too small to compute with. Write 0": (abs(values) < TINY) & (values != 0),
        }
        for message, wrong in faults.items():
            if wrong.any():
                step = int(np.argmax(wrong))
                when = f"at {self.axis.label(step)}" if np.ndim(value) and measure.varies else ""
                place = " ".join(filter(None, [origin and f"in {origin}", when]))
                raise FieldError(key, f"{place}{', ' if place else ''}{message.format(values[step])}.")
        return values if np.ndim(value) else float(values[0])
