"""The settings that say how to read a table, for what the file itself leaves open."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from multicarrier.errors import InputError, suggest
from multicarrier.series.zones import zone

__all__ = ["ColumnReading", "Reading", "Settings", "duration", "zone"]

Cell = int | float | str


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


class ColumnReading(BaseModel):
    """The settings of one column."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    name: str | None = None
    unit: str | None = None
    cumulative: bool | None = None
    missing: tuple[Cell, ...] | None = None
    fill: Literal["linear", "previous", "zero"] | None = None

    _one_or_more = field_validator("missing", mode="before")(_listed)


class Reading(BaseModel):
    """Every setting is optional. docs/tables.md describes them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = None
    separator: str | None = Field(None, pattern=r'^[^"\r\n]$')
    sheet: str | int | None = None
    header_row: int | None = Field(None, ge=1)
    footer_rows: int = Field(0, ge=0)
    decimal: Literal[".", ","] | None = None
    time_column: str | tuple[str, ...] | Literal[False] | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    year: int | None = Field(None, ge=1700, le=2249)
    stamps: Literal["start", "end"] = "start"
    where: dict[str, tuple[Cell, ...]] = {}
    missing: tuple[Cell, ...] | None = None
    repeats: Literal["first", "last", "mean"] | None = None
    fill: Literal["linear", "previous", "zero"] | None = None
    resample: str | None = None
    columns: dict[str, ColumnReading] = {}

    _one_or_more = field_validator("missing", mode="before")(_listed)

    @field_validator("where", mode="before")
    @classmethod
    def _one_or_more_each(cls, value: Any) -> Any:
        return {name: _listed(cells) for name, cells in value.items()} if isinstance(value, Mapping) else value

    @field_validator("time_column")
    @classmethod
    def _few_enough(cls, names: Any) -> Any:
        if isinstance(names, tuple) and not 1 <= len(names) <= 5:
            raise ValueError("Name one to five columns, from the year to the minute.")
        return names

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone(name)
        return name

    @field_validator("resample")
    @classmethod
    def _known_step(cls, text: str | None) -> str | None:
        if text is not None:
            duration(text)
        return text

    @classmethod
    def of(cls, settings: "Settings", within: str = "reading") -> "Reading":
        """Check a mapping of settings, and raise InputError for one that is unknown or wrong."""
        try:
            return cls.model_validate({} if settings is None else settings)
        except ValidationError as error:
            fault = error.errors()[0]
        if not fault["loc"]:
            raise InputError("`reading` must be a mapping of settings, such as {'timezone': 'Europe/Paris'}.")
        *above, name = map(str, fault["loc"][: {"columns": 3, "where": 2}.get(str(fault["loc"][0]), 1)])
        if fault["type"] == "extra_forbidden":
            known = (ColumnReading if above else cls).model_fields
            raise InputError(f"{'.'.join([within, *above])}: there is no setting '{name}'. {suggest(name, known)}")
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        if name == "separator":
            reason = "It must be one character"
        elif fault["type"] == "model_type":
            reason = "Give settings, such as {unit: kW}"
        place = ".".join([within, *above, name])
        raise InputError(f"{place}: {fault['input']!r:.60} will not do. {reason}{'' if '?' in reason else '.'}")

    def before(self, others: "Reading") -> "Reading":
        """Return these settings, with the others' for what they leave open."""
        own = {name: getattr(self, name) for name in self.model_fields_set}
        return others.model_copy(update=own | {"columns": others.columns | self.columns})


Settings = Reading | Mapping[str, Any] | None


def duration(text: str) -> pd.Timedelta:
    """Return a step such as 15min, 1h or 1d."""
    seconds = {"s": 1, "min": 60, "h": 3600, "d": 86400}
    found = re.fullmatch(r"(\d{1,5}(?:\.\d+)?)? ?(s|min|h|d)", text.strip().lower())
    if not found or (length := round(float(found[1] or 1) * seconds[found[2]])) < 1:
        raise ValueError("Write a step such as 15min, 1h or 1d.")
    return pd.Timedelta(seconds=length)
