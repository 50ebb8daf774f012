"""The fields of a network with lines, and of one with pipes. Temperatures are in °C."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import PlainValidator, PrivateAttr, model_validator

from multicarrier.errors import InputError, suggest
from multicarrier.limits import MAX_HUBS
from multicarrier.model.component import Part
from multicarrier.model.schema import FieldError, Measure, Name, Span, brief, number
from multicarrier.model.time import Axis
from multicarrier.physics.ac_flow import Lines
from multicarrier.physics.branches import BRANCH_COLUMNS, Table, branch_table, lines_of, pipes_of, split_branches
from multicarrier.physics.graph import Graph, connect
from multicarrier.physics.hydraulics import Pipes, Pumps
from multicarrier.units import convert, split_quantity

RETURN_TEMPERATURE = 35.0
WATER = Measure(named="degC", high=200, varies=True)
LEAST_LIFT = 5.0  # K between the coolest supply and the warmest return


def _amount(unit: str, low: float, high: float, value: Any) -> float:
    if isinstance(value, str) and (found := split_quantity(value)):
        try:
            value = convert(found[0], found[1] or unit, unit, brief(value))
        except InputError as error:
            raise ValueError(str(error)) from None
    if not low <= number(value) <= high:
        raise ValueError(f"expected {low:g} to {high:g}{'' if unit == '1' else f' {unit}'}, not {brief(value)}.")
    return float(value)


def amount(unit: str, low: float, high: float) -> PlainValidator:
    return PlainValidator(partial(_amount, unit, low, high))


def _pair(unit: str, low: float, high: float, value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected [least, most], not {brief(value)}.")
    least, most = (_amount(unit, low, high, item) for item in value)
    if least > most:
        raise ValueError(f"the least, {least:g}, is above the most, {most:g}.")
    return least, most


def _by_hub(unit: str, low: float, high: float, value: Any) -> Any:
    if isinstance(value, Mapping):
        return pd.Series({str(hub): _amount(unit, low, high, item) for hub, item in value.items()}, dtype=float)
    return value if isinstance(value, pd.Series) else _amount(unit, low, high, value)


def _water(value: Any) -> Any:
    """Return a number in °C, or else what names or lists a value for each step."""
    is_number = isinstance(value, Real) or (isinstance(value, str) and split_quantity(value))
    return _amount("degC", WATER.low, WATER.high, value) if is_number else WATER.accept(value)


def _water_limits(value: Any) -> Span:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected [least, most], not {brief(value)}.")
    limits = Span(*map(_water, value))
    if all(isinstance(limit, float) for limit in limits):
        _pair("degC", WATER.low, WATER.high, limits)
    return limits


def _water_by_hub(value: Any) -> Any:
    if isinstance(value, pd.Series) and all(isinstance(hub, str) for hub in value.index):
        value = value.dropna().to_dict()
    if isinstance(value, Mapping) and not isinstance(value.get("column"), str):
        by_hub = {str(hub): _water(item) for hub, item in value.items()}
        is_constant = all(isinstance(item, float) for item in by_hub.values())
        return pd.Series(by_hub, dtype=float) if is_constant else by_hub
    return _water(value)


def _rows(value: Any) -> pd.DataFrame:
    """Return a table in the units of `BRANCH_COLUMNS`."""
    if isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value):
        value = pd.DataFrame([dict(row) for row in value], columns=None if value else ["from", "to"], dtype=object)
    if not isinstance(value, pd.DataFrame):
        raise ValueError(f"expected a list of rows or a DataFrame, not {brief(value)}. A model file may name a file.")
    if len(value) > 2 * MAX_HUBS:
        raise ValueError(f"{len(value):,} branches are more than the limit of {2 * MAX_HUBS:,}.")

    def converted(name: str, cell: Any) -> Any:
        if isinstance(cell, bool):
            return str(cell)
        return (
            _amount(BRANCH_COLUMNS[name].unit, -np.inf, np.inf, cell)
            if isinstance(cell, str) and split_quantity(cell)
            else cell
        )

    return value.assign(**{name: value[name].map(partial(converted, name)) for name in value if name in BRANCH_COLUMNS})


Branches = Annotated[Any, PlainValidator(_rows)]
Temperature = Annotated[float, amount("degC", 0, 200)]
TemperatureByHub = Annotated[Any, PlainValidator(partial(_by_hub, "degC", 0, 200))]


def _joined(frame: pd.DataFrame, field: str, lone: list[str]) -> tuple[Table, Graph]:
    """Return a table's rows of one kind, and their graph, which starts from the first of `lone` if there is one."""
    table = split_branches(branch_table(frame, "the table"))[field == "pipes"]
    if len(frame) and not table.names:
        raise InputError(f"the table has no {field}.")
    starts, ends = table.text("from"), table.text("to")
    nodes = list(dict.fromkeys(node for pair in zip(starts, ends, strict=True) for node in pair)) or lone[:1]
    if not nodes:
        raise InputError("the table has no rows.")
    if len(nodes) > MAX_HUBS:
        raise InputError(f"{len(nodes):,} hubs and junctions are more than the limit of {MAX_HUBS:,}.")
    return table, connect(nodes, starts, ends, lone[0] if field == "lines" else nodes[0], "the table", "end")


class Wired(Part):
    """Balanced three-phase AC. The `slack` hub is held at `slack_voltage`, and supplies the reactive power."""

    lines: Branches | None = None
    """A table of branches: a file, or a list of rows."""
    voltage: Annotated[float, amount("kV", 0.01, 2000)] | None = None
    """Between phases, at the slack. Lines need it."""
    slack: Name | None = None
    """The hub that holds the voltage and supplies the reactive power. Lines need it."""
    slack_voltage: Annotated[float, amount("1", 0.5, 1.5)] = 1.0
    """Per unit."""
    voltage_limits: Annotated[Any, PlainValidator(partial(_pair, "1", 0.1, 2))] = (0.95, 1.05)
    """Per unit."""
    _wiring: Lines = PrivateAttr()

    @property
    def wiring(self) -> Lines:
        return self._wiring

    @model_validator(mode="after")
    def _wire(self) -> Self:
        if self.lines is None:
            return self
        if self.voltage is None or self.slack is None:
            raise FieldError(("slack" if self.voltage else "voltage",), "a network with lines needs this key. Add it.")
        try:
            self._wiring = lines_of(*_joined(self.lines, "lines", [self.slack]), self.voltage, self.slack_voltage)
        except InputError as error:
            raise FieldError(("lines",), str(error).removeprefix("the table: ")) from None
        return self


class Piped(Part):
    """Pairs of supply and return pipes. A hub feeds in within `supply_limits`, and returns at `return_temperature`."""

    pipes: Branches | None = None
    """A table of branches, for district heating: a file, or a list of rows."""
    supply_limits: Annotated[Any, WATER, PlainValidator(_water_limits)] = Span(65.0, 95.0)
    """The range within which hubs feed in. Each end may vary, as a heating curve does."""
    return_temperature: Annotated[Any, WATER, PlainValidator(_water_by_hub)] = RETURN_TEMPERATURE
    """At which consumers give their water back; it may be given by hub."""
    least_supply: Temperature | None = None
    """At each hub that draws heat."""
    least_temperature: Temperature | None = None
    """Of supply and return, wherever water flows."""
    least_flow: Annotated[float, amount("kg/s", 0, 1e4)] = 0.0
    """What a pipe between two sources carries unless it rests."""
    ground_temperature: Annotated[Any, Measure(named="degC", low=-60, varies=True)] = 10.0
    """Of the soil around the pipes."""
    pump: str | None = None
    """The balance that pays for pumping, such as `plant.electricity`. Without it, pumping is only reported."""
    pump_efficiency: Annotated[float, amount("1", 0.01, 1)] = Pumps.efficiency
    """From electric to hydraulic power."""
    local_losses: Annotated[float, amount("1", 0, 100)] = Pumps.local_losses
    """Of valves and junctions, as a share of friction."""
    substation_head: Annotated[float, amount("m", 0, 1000)] = Pumps.substation_head
    """Lost in each substation."""
    lowest_return: TemperatureByHub = 30.0
    """Of transient flow only: the coolest that a substation can give back; it may be given by hub."""
    bypass: Annotated[Any, PlainValidator(partial(_by_hub, "kg/s", 0, 1e4))] = np.nan
    """The least flow at a hub with only loads; it may be given by hub. What the hub does not need passes from supply
    to return. Without it, a bypass opens as far as `least_supply` needs, and 0 forbids that."""
    max_head: Annotated[float, amount("m", 0.001, 1e5)] | None = None
    """The most by which the supply's head may differ between two hubs. Without it, over 160 m gives a warning."""
    _piping: Pipes = PrivateAttr()

    @property
    def piping(self) -> Pipes:
        return self._piping

    @property
    def pumps(self) -> Pumps:
        return Pumps(self.pump_efficiency, self.local_losses, self.substation_head)

    def at_nodes(self, name: str) -> np.ndarray:
        """Return a field that may differ by hub, as [node] or [node, step]. A hub left out has the default."""
        value, default = getattr(self, name), Piped.model_fields[name].default
        if isinstance(value, pd.Series):
            value = value.dropna().to_dict()
        each = [value.get(node, default) if isinstance(value, dict) else value for node in self.piping.graph.nodes]
        return np.array(np.broadcast_arrays(*each), dtype=float)

    @model_validator(mode="after")
    def _lay(self) -> Self:
        if self.pipes is None:
            return self
        try:
            self._piping = pipes_of(*_joined(self.pipes, "pipes", list(vars(self)["ports"])))
        except InputError as error:
            raise FieldError(("pipes",), str(error).removeprefix("the table: ")) from None
        nodes = self.piping.graph.nodes
        for name in ("return_temperature", "lowest_return", "bypass"):
            for hub in given.keys() if isinstance(given := getattr(self, name), dict | pd.Series) else ():
                if hub not in nodes:
                    raise FieldError((name, hub), f"no pipe reaches this hub. {suggest(hub, nodes)}")
        if all(isinstance(value, float) for value in (*self.supply_limits, *self._returns)):
            self._check_temperatures(lambda _: "")
        return self

    @property
    def _returns(self) -> list[Any]:
        given = self.return_temperature
        return [*dict(given).values()] or [RETURN_TEMPERATURE] if isinstance(given, dict | pd.Series) else [given]

    def _check_temperatures(self, when: Callable[[int], str]) -> None:
        low, high, warmest = np.broadcast_arrays(*self.supply_limits, np.atleast_1d(reduce(np.maximum, self._returns)))
        cooling = "a supply colder than its return makes a cooling network, and pipes carry only heat. Use a pool."
        faults = (
            ("supply_limits", low > high, "the least, {low:g}, is above the most, {high:g}."),
            ("supply_limits", high < warmest, cooling),
            ("supply_limits", low < warmest + LEAST_LIFT, "begin these at least {lift:g} K above the return of "
             "{back:g} °C."),
            ("least_supply", high < (self.least_supply or 0), "no hub feeds in above {high:g} °C. Raise "
             "supply_limits."),
        )  # fmt: skip
        for name, wrong, reason in faults:
            for step in np.flatnonzero(wrong)[:1]:
                said = reason.format(low=low[step], high=high[step], back=warmest[step], lift=LEAST_LIFT)
                raise FieldError((name,), when(step) * (len(wrong) > 1) + said)

    def check(self, axis: Axis) -> None:
        if self.pipes is not None:
            self._check_temperatures(lambda step: f"at {axis.label(step)}, ")
            coldest = self.at_nodes("return_temperature").min(axis=0) - 1e-9
            axis.check_order(self.ground_temperature, coldest, ("ground_temperature",), "return_temperature")
