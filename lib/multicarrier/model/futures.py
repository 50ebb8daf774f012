"""Scenarios and investment years: each is the system as written, with some changes."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainValidator

from multicarrier import limits
from multicarrier.model.branched import amount
from multicarrier.model.schema import FieldError, Schema, brief

SHARED = ("carriers", "currency", "scenarios", "years", "end_year", "risk", "baseline", "project_years")


def _changes(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected keys and values such as {{hubs.site.gas.price: 0.09}}, not {brief(value)}.")
    for key in (key for key in map(str, value) if key.partition(".")[0] in SHARED):
        raise FieldError((key,), "this is the same in every scenario, year and baseline. Set it at the top level.")
    return {str(key): item for key, item in value.items()}


def _year(value: Any) -> int:
    if isinstance(value, bool) or not str(value).isdecimal() or not 0 < int(value) < 10_000:
        raise ValueError(f"expected a calendar year such as 2035, not {brief(value)}.")
    return int(value)


Changes = Annotated[Any, PlainValidator(_changes)]
CalendarYear = Annotated[int, PlainValidator(_year)]


class Scenario(Schema):
    """One way in which the future may turn out. All scenarios share what is built, and each has its own operation."""

    probability: Annotated[float, amount("1", 1e-6, 1)]
    """Those of all scenarios add up to 1."""
    series: pd.DataFrame | None = None
    """In place of the system's series. It needs the same length and step, but not the same dates."""
    changes: Changes = {}
    """As for `System.replace`. They apply after a year's."""


class Year(Schema):
    """An investment period, which stands for each calendar year up to the next one."""

    changes: Changes = {}
    """As for `System.replace`. They apply to the system as written, and not to the year before."""


class Risk(Schema):
    """cost = (1 − weight) × the expected cost + weight × the conditional value at risk (CVaR)"""

    weight: Annotated[float, amount("1", 0, 1)]
    """0 is neutral to risk, and 1 looks only at the tail."""
    tail: Annotated[float, amount("1", 1e-6, 1)]
    """The share of the probability, at the dear end, whose mean cost is the CVaR."""


def check_futures(scenarios: Mapping[str, Scenario], risk: Risk | None, years: Mapping[int, Year], end: Any) -> None:
    if scenarios and abs((whole := math.fsum(each.probability for each in scenarios.values())) - 1) > 1e-6:
        raise FieldError(("scenarios",), f"the probabilities add up to {whole:.7g}. Make that 1.")
    if risk is not None and not scenarios:
        raise FieldError(("risk",), "this weighs scenarios, and there are none. Give some, or drop it.")
    if years and (end is None or end <= max(years)):
        raise FieldError(("end_year",), f"give the first year that is left out, after {max(years)}.")
    if end is not None and not years:
        raise FieldError(("end_year",), "this ends the last of the years, and there are none. Give some, or drop it.")
    if (count := max(len(scenarios), 1) * max(len(years), 1)) > limits.MAX_COPIES:
        reason = f"{count:,} scenarios times years are more than the limit of {limits.MAX_COPIES:,}."
        raise FieldError(("scenarios" if scenarios else "years",), reason)


def discounted_years(years: Mapping[int, Year], end: int, interest: float) -> dict[int, float]:
    """Return for each year the calendar years that it stands for, each discounted to the first."""
    starts = sorted(years)
    spans = zip(starts, [*starts[1:], end], strict=True)
    return {start: sum((1 + interest) ** (starts[0] - year) for year in range(start, stop)) for start, stop in spans}


def texts_in(value: Any) -> Iterator[str]:
    """Yield every text in some changes, since any may name a column of the series."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from (text for key, item in value.items() if key not in ("type", "carrier") for text in texts_in(item))
