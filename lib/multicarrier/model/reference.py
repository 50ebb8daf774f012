"""Each field's unit, default and description, read from its declaration: for `help`, the manual and the JSON Schema."""

import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, Signature, cleandoc
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import PlainValidator, WrapValidator

from multicarrier.model.component import Component
from multicarrier.model.schema import Column, Measure, Schema, measure_in
from multicarrier.model.size import CostCurve
from multicarrier.model.system import COMPONENT_TYPES, System

NUMBER = {"type": ["number", "string"]}  # a quantity such as 3 MW is text, and so is a column's name


@dataclass(frozen=True)
class Entry:
    """One field. The unit is that for a carrier in kW and money in EUR."""

    name: str
    unit: str
    default: str
    description: str
    varies: bool
    by_carrier: bool


def entries(record: type[Schema]) -> list[Entry]:
    """List a record's fields, its own before those that it inherits."""
    found = []
    declared = [name for kind in record.__mro__ for name in vars(kind).get("__annotations__", {})]
    for name in sorted(record.model_fields.keys() - {"type"}, key=declared.index):
        field = record.model_fields[name]
        kind, measure = field.rebuild_annotation(), measure_in(field.rebuild_annotation())
        unit = measure.unit("kW", "kW", "EUR") if measure else next(_own_units(kind), "")
        default = "required" if field.is_required() else _written(field.default)
        by_carrier = get_origin(field.annotation) is dict and issubclass(record, Component)
        description = " ".join((field.description or "").split())
        unit = {"1": "", "degC": "°C"}.get(unit, unit.replace("^2", "²").replace("^3", "³").replace("*", " "))
        found.append(Entry(name, unit, default, description, bool(measure and measure.varies), by_carrier))
    return found


def _own_units(kind: Any) -> Iterator[str]:
    """Yield the unit of a plain amount, which is the first argument of its validator."""
    if isinstance(kind, PlainValidator) and isinstance(kind.func, partial):
        yield kind.func.args[0]
    for part in get_args(kind):
        yield from _own_units(part)


def _written(default: Any) -> str:
    if isinstance(default, Schema) or default in (None, {}, (), math.inf) or default != default:
        return "none"
    if isinstance(default, tuple):
        return f"[{', '.join(map(_written, default))}]"
    return (
        str(default).lower() if isinstance(default, bool) else f"{default:g}" if isinstance(default, float) else default
    )


def document(record: type[Schema]) -> None:
    """Give a record the short signature and the list of fields that `help` shows."""
    listed, lines = entries(record), []
    for entry in listed:
        notes = [entry.unit, "by carrier" * entry.by_carrier, "may vary in time" * entry.varies]
        notes.append(entry.default if entry.default == "required" else f"default {entry.default}")
        text = textwrap.indent(textwrap.fill(entry.description, 90), " " * 8)
        lines.append(f"    {entry.name} ({'; '.join(filter(None, notes))})\n{text}")
    heading = "Fields, with their units for a carrier in kW and money in EUR:"
    record.__doc__ = "\n".join([cleandoc(record.__doc__ or ""), "", heading, *lines])
    fields = record.model_fields
    defaults = {name: Parameter.empty if field.is_required() else field.default for name, field in fields.items()}
    record.__signature__ = Signature(
        [Parameter(entry.name, Parameter.KEYWORD_ONLY, default=defaults[entry.name]) for entry in listed]
    )


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a model file. It is for an editor's completion, and checks less than `load` does."""
    definitions: dict[str, Any] = {}

    def of_record(record: type[Schema]) -> dict[str, Any]:
        if record.__name__ not in definitions:
            properties = {}
            for entry in entries(record):
                notes = f" Unit: {entry.unit}." * bool(entry.unit) + f" Default: {entry.default}." * (
                    entry.default != "required"
                )
                own = of_type(record.model_fields[entry.name].rebuild_annotation())
                properties[entry.name] = {"description": entry.description + notes, **own}
            if issubclass(record, Component):
                properties["type"] = {"const": record.model_fields["type"].default}
            required = [name for name, field in record.model_fields.items() if field.is_required()]
            definitions[record.__name__] = {
                "description": re.split(r"\n\s*\n", cleandoc(record.__doc__ or ""))[0],
                "properties": properties, "required": required, "additionalProperties": False,
            }  # fmt: skip
        return {"$ref": f"#/definitions/{record.__name__}"}

    def of_type(kind: Any) -> dict[str, Any]:
        origin, parts = get_origin(kind), get_args(kind)
        if origin is Annotated:
            measure = next((mark for mark in parts[1:] if isinstance(mark, Measure)), None)
            is_own = any(isinstance(mark, PlainValidator | WrapValidator) for mark in parts[1:])
            return of_type(parts[0]) if measure is None or is_own else of_measure(measure)
        if origin in (Union, UnionType):
            return of_type(parts[0])
        if origin is dict:
            return {"type": ["object", "null"], "additionalProperties": of_type(parts[1])}
        if origin is Literal:
            return {"enum": list(parts)}
        if kind is Component:
            cases = [
                {"if": {"properties": {"type": {"const": name}}}, "then": of_record(record)}
                for name, record in COMPONENT_TYPES.items()
            ]
            return {"required": ["type"], "properties": {"type": {"enum": list(COMPONENT_TYPES)}}, "allOf": cases}
        if isinstance(kind, type) and issubclass(kind, Schema):
            return {"type": "object"} if issubclass(kind, CostCurve) else of_record(kind)
        return {"type": "boolean"} if kind is bool else NUMBER if kind in (float, int) else {}

    def of_measure(measure: Measure) -> dict[str, Any]:
        if measure.points:
            return {"type": "array", "items": NUMBER}
        return (
            {"anyOf": [{"type": ["number", "string", "null", "array"]}, {"type": "object", **of_record(Column)}]}
            if measure.varies
            else {}
        )

    of_record(System)
    top = definitions.pop("System")
    top["properties"] |= {
        "format": {"description": "The version of this file's format.", "enum": [1, "1"]},
        "reading": {"description": "Settings for reading all the series' tables.", "type": "object"},
    }
    top["required"].append("format")
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "multicarrier model file",
        **top,
        "definitions": definitions,
    }
