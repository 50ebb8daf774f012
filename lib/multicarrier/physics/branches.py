"""The one table of branches, from which lines, transformers and pipes are built."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.physics.ac_flow import Lines
from multicarrier.physics.graph import Array, Graph, Indices
from multicarrier.physics.hydraulics import Pipes
from multicarrier.physics.water import WATER


class Column(NamedTuple):
    unit: str
    default: float | None = None  # None: it must be given wherever it is used
    least: float = 0.0
    most: float = np.inf
    zero: bool = True  # whether 0 is allowed


ANY_BRANCH = {"length": Column("m", zero=False), "x": Column("m", np.nan, -np.inf), "y": Column("m", np.nan, -np.inf)}
LINE_COLUMNS = {
    "resistance": Column("ohm/km", zero=False),
    "reactance": Column("ohm/km"),
    "susceptance": Column("uS/km", 0.0),
    "max_current": Column("A", zero=False),
}
TRANSFORMER_COLUMNS = {
    "rating": Column("kVA", zero=False),
    "from_voltage": Column("kV", zero=False),
    "to_voltage": Column("kV", zero=False),
    "short_circuit_voltage": Column("1", most=0.5, zero=False),
    "copper_loss": Column("kW"),
    "iron_loss": Column("kW", 0.0),
    "tap": Column("1", 1.0, 0.7, 1.3),
}
PIPE_COLUMNS = {
    "diameter": Column("m", most=5, zero=False),
    "outer_diameter": Column("m", np.nan, most=5),
    "roughness": Column("m", 1e-4, most=0.005),
    "heat_loss": Column("W/(m*K)"),
    "max_flow": Column("kg/s", np.nan, zero=False),
}
BRANCH_COLUMNS = ANY_BRANCH | LINE_COLUMNS | TRANSFORMER_COLUMNS | PIPE_COLUMNS
BRANCH_TEXT = ("from", "to")
MAX_VELOCITY = 4.0  # m/s, where a pipe has no max_flow
# A table of hubs with their units, as the heat and power flow study takes it.
POWER_FACTOR = Column("1", 1.0, -1, 1, zero=False)  # negative if leading
HUB_COLUMNS = {
    "x": Column("m", np.nan, -np.inf),
    "y": Column("m", np.nan, -np.inf),
    "heat_share": Column("1", 0.0),
    "electricity_share": Column("1", 0.0),
    "wind_share": Column("1", 0.0),
    "power_factor": POWER_FACTOR,
    "heat_pump": Column("kW", 0.0),
    "cop": Column("1", zero=False),
    "heat_pump_power_factor": POWER_FACTOR,
    "chp": Column("kW", 0.0),
    "chp_electric_efficiency": Column("1", most=1),
    "chp_heat_efficiency": Column("1", most=1, zero=False),
    "chp_power_factor": POWER_FACTOR,
    "boiler": Column("kW", 0.0),
    "boiler_efficiency": Column("1", most=1.2, zero=False),
    "tank": Column("m^3", 0.0),
    "tank_loss": Column("W/(m^2*K)"),
    "tank_temperature": Column("degC"),
}


@dataclass
class Table:
    """Hands out a table's columns, checked and with their defaults."""

    frame: pd.DataFrame
    columns: Mapping[str, Column]
    text_columns: tuple[str, ...]
    keys: list[str]
    where: str
    noun: str

    def __post_init__(self) -> None:
        known = [*self.text_columns, *self.columns]
        for name in self.frame.columns:
            if name not in known:
                raise InputError(f"{self.where}: there is no column '{name}'. {suggest(name, known)}")
        for key in self.keys:
            if key not in self.frame or "" in self.text(key):
                raise InputError(f"{self.where}: every row needs a name in column '{key}'.")
        self.names = ["-".join(parts) for parts in zip(*map(self.text, self.keys), strict=True)]

    def rows(self, rows: Indices) -> "Table":
        return Table(self.frame.iloc[rows], self.columns, self.text_columns, self.keys, self.where, self.noun)

    def text(self, name: str, default: str = "") -> list[str]:
        cells = self.frame[name] if name in self.frame else [""] * len(self.frame)
        return [default if pd.isna(cell) or cell == "" else str(cell) for cell in cells]

    def given(self, *names: str) -> np.ndarray:
        return self.frame.reindex(columns=list(names)).notna().any(axis=1).to_numpy()

    def __getitem__(self, name: str) -> Array:
        column, given = self.columns[name], self.given(name)
        values = pd.to_numeric(self.frame.reindex(columns=[name])[name], errors="coerce").to_numpy(float)
        if column.default is None and not given.all():
            raise InputError(f"{self.where}: {self.noun} {self.names[given.argmin()]} needs a value for '{name}'.")
        self.rows(np.flatnonzero(given)).check(name, values[given], column.least, column.most, column.zero)
        return np.where(given, values, column.default or 0.0)

    def check(self, name: str, values: Array, least: float, most: float, zero: bool = True) -> None:
        wrong = ~(np.isfinite(values) & (least <= values) & (values <= most)) | ((values == 0) & (not zero))
        if wrong.any():
            row, unit = int(wrong.argmax()), self.columns[name].unit
            span = (
                f"from {least:g}"
                + (f" to {most:g}" if np.isfinite(most) else " up")
                + (f" ({unit})" if unit != "1" else "")
            )
            raise InputError(
                f"{self.where}: '{name}' of {self.noun} {self.names[row]} is {self.frame[name].iloc[row]}. "
                f"It must be a number {span}{'' if zero else ', and not 0'}."
            )


def branch_table(frame: pd.DataFrame, where: str) -> Table:
    return Table(frame, BRANCH_COLUMNS, BRANCH_TEXT, ["from", "to"], where, "branch")


def split_branches(table: Table) -> tuple[Table, Table]:
    """Return the rows that are lines or transformers, and those that are pipes. One row may be both."""
    is_line, is_pipe = table.given("resistance", "reactance", "rating"), table.given("diameter", "heat_loss")
    for row in np.flatnonzero(~is_line & ~is_pipe):
        raise InputError(f"{table.where}: branch {table.names[row]} needs a line's resistance or a pipe's diameter.")
    return table.rows(np.flatnonzero(is_line)), table.rows(np.flatnonzero(is_pipe))


def lines_of(table: Table, graph: Graph, voltage: float, slack_voltage: float = 1.0) -> Lines:
    """Build the lines and transformers. `voltage` is that of the graph's root, in kV."""
    is_transformer, count = table.given("rating"), len(table.names)
    for row in np.flatnonzero(is_transformer & table.given("resistance", "reactance")):
        raise InputError(f"{table.where}: branch {table.names[row]} has a rating and a resistance. Give it one kind.")
    lines, transformers = (table.rows(np.flatnonzero(kind)) for kind in (~is_transformer, is_transformer))
    sides = np.full((2, count), np.nan)
    sides[:, is_transformer] = transformers["from_voltage"], transformers["to_voltage"]
    level = np.full(len(graph.nodes), float(voltage))
    for node in graph.order[1:]:
        branch = graph.feeder[node]
        level[node] = (
            sides[int(graph.end[branch] == node), branch] if is_transformer[branch] else level[graph.parent[node]]
        )
    found = level[[graph.start, graph.end]] if count else sides
    for row in np.flatnonzero(~np.isclose(found, np.where(is_transformer, sides, found[::-1])).all(axis=0)):
        advice = "Match its from_voltage and to_voltage" if is_transformer[row] else "Put a transformer between them"
        raise InputError(
            f"{table.where}: branch {table.names[row]} joins {found[0, row]:g} kV to {found[1, row]:g} kV. {advice}."
        )

    impedance, ratio = np.zeros(count, dtype=complex), np.ones(count)
    susceptance, conductance, most = np.zeros((3, count))
    km = lines["length"] / 1000
    impedance[~is_transformer] = (lines["resistance"] + 1j * lines["reactance"]) * km
    susceptance[~is_transformer], most[~is_transformer] = lines["susceptance"] * 1e-6 * km, lines["max_current"]
    # Seen from its second side: |z| = u_k U² / S,  r = P_copper U² / S²,  g = P_iron / U²
    rating, low, size = transformers["rating"], transformers["to_voltage"], transformers["short_circuit_voltage"]
    resistive = transformers["copper_loss"] / rating
    for row in np.flatnonzero(resistive > size):
        raise InputError(
            f"{table.where}: the copper_loss of branch {transformers.names[row]} is more than its "
            "short_circuit_voltage allows."
        )
    impedance[is_transformer] = (resistive + 1j * np.sqrt(size**2 - resistive**2)) * 1000 * low**2 / rating
    conductance[is_transformer], ratio[is_transformer] = (
        transformers["iron_loss"] / (1000 * low**2),
        transformers["tap"],
    )
    most[is_transformer] = rating / (3**0.5 * low)
    return Lines(graph, found[1], impedance, susceptance, most, conductance, ratio, slack_voltage)


def pipes_of(table: Table, graph: Graph, max_velocity: float = MAX_VELOCITY) -> Pipes:
    diameter, length, most = table["diameter"], table["length"], table["max_flow"]
    outer = np.where(table.given("outer_diameter"), table["outer_diameter"], diameter)
    for row in np.flatnonzero(outer < diameter):
        raise InputError(f"{table.where}: the outer_diameter of pipe {table.names[row]} is less than its inner one.")
    most = np.where(np.isnan(most), WATER.density * np.pi / 4 * diameter**2 * max_velocity, most)
    return Pipes(graph, length, diameter, table["roughness"], table["heat_loss"] * length / 1000, most, WATER, outer)
