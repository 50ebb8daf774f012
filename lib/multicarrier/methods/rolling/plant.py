"""The plant behind a controller: converters and stores that do not behave quite as the model says."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from multicarrier.errors import InputError, ModelWarning, MulticarrierError, suggest
from multicarrier.formulation.assemble import EXCLUSIVE, Assembly, value_of
from multicarrier.methods.whole import optimise
from multicarrier.model.account import Account
from multicarrier.model.component import Component
from multicarrier.model.converter import Converter
from multicarrier.model.exchange import Exchange, Load
from multicarrier.model.horizon import VariableKey
from multicarrier.model.storage import Storage
from multicarrier.model.system import Resolved

# Takes the step's number, its planned values and the stores' levels before it, and returns the values that differ.
# Values are in the system's units, under names such as `site.boiler.activity` and `site.tank.level`.
# A converter's port, such as `site.boiler.heat`, may be returned too.
Plant = Callable[[int, dict[str, float], dict[str, float]], Mapping[str, float]]

UNCHANGED = 1e-7  # of a typical flow


class PlantLink:
    """Passes each move to a plant, and keeps what the plant made of it."""

    def __init__(self, plant: Plant, system: Resolved, whole: Assembly, places: Mapping[VariableKey, slice]) -> None:
        if not callable(plant):
            raise InputError(f"plant: expected a function of step, plan and levels, not {type(plant).__name__}.")
        if whole.networks:
            raise InputError(
                "plant: what it changes would have to flow through the lines and pipes. Use physics='lossless'."
            )
        for label, block in whole.blocks.items():
            if block.peak is not None or label == EXCLUSIVE or vars(block).get("step_rate") is not None:
                raise InputError(
                    f"plant: imports make up for it only after the run, too late for the peak, limit or rule of "
                    f"{label.removesuffix('.')}. Drop that, or the plant."
                )
        self.plant, self.whole, self.places = plant, whole, places
        scales = whole.scaled.scales
        self.variables: dict[str, tuple[int, float]] = {}  # place and scale
        self.ports: dict[str, tuple[str, str]] = {}
        self.initial: dict[str, float] = {}
        self.capacities: dict[str, float] = {}
        self.impossible: dict[int, str] = {}  # by step
        self.ramps: list[tuple[str, str, np.ndarray]] = []
        for (label, name), place in places.items():
            component = system.components.get(label)
            if component is None or name not in whole.blocks[label].set_points:
                continue
            if isinstance(component, Storage):
                self.variables[f"{label}.{name}"] = (place.start, scales[component.carrier])
                self.initial[f"{label}.level"] = component.initial
                self.capacities[f"{label}.level"] = component.capacity
            elif isinstance(component, Converter):
                self.variables[f"{label}.{name}"] = (place.start, component.activity_scale(scales))
        for label, component in whole.scaled.system.components.items():
            if isinstance(component, Converter):
                self.ports |= {f"{label}.{carrier}": (label, carrier) for carrier in whole.blocks[label].flows}
                coefficients = {} if component.curve else component.sides[0] | component.sides[1]
                self.ramps += [
                    (label, carrier, np.broadcast_to(coefficients.get(carrier, np.nan), system.axis.steps))
                    for carrier in component.ramp
                ]
        self.flows: dict[str, np.ndarray] = {}  # NaN where the model's own flow holds
        self.planned = np.empty((system.axis.steps, max(place.stop for place in places.values())))

    def apply(self, now: int, values: np.ndarray, before: np.ndarray | None) -> None:
        """Change the planned `values` of a step to the plant's."""
        self.planned[now] = values
        planned, variables, levels = values.tolist(), self.variables, dict(self.initial)
        if before is not None:
            for name in levels:
                place, scale = variables[name]
                levels[name] = before.item(place) * scale
        changes = self.plant(now, {name: planned[place] * scale for name, (place, scale) in variables.items()}, levels)
        if not isinstance(changes, dict | Mapping):
            raise InputError(f"plant: expected a dict of the values that differ, not {type(changes).__name__}.")
        for name, value in changes.items():
            if not (isinstance(value, float | Real) and math.isfinite(value)):
                raise InputError(f"plant: {name} must be a finite number, not {value!r}.")
            if name in variables:
                place, scale = variables[name]
                values[place] = value / scale
                if name in levels and not -UNCHANGED <= value / scale <= self.capacities[name] / scale + UNCHANGED:
                    where, span = self.whole.horizon.axis.label(now), f"0 to {self.capacities[name]:g}"
                    self.impossible[now] = f"The plant put {name} at {value:g} at {where}, outside the store's {span}."
            elif name in self.ports:
                if name not in self.flows:
                    self.flows[name] = np.full(len(self.planned), np.nan)
                self.flows[name][now] = value / self.whole.scaled.scales[self.ports[name][1]]
            else:
                raise InputError(f"plant: it cannot set '{name}'. {suggest(name, [*variables, *self.ports])}")
        for label, carrier, coefficient in self.ramps:  # the next ramp starts from the true flow
            if f"{label}.{carrier}" in changes:
                values[self.places[label, f"{carrier} flow"]] = abs(self.flows[f"{label}.{carrier}"][now])
            elif f"{label}.activity" in changes:
                activity = values[self.places[label, "activity"]]
                values[self.places[label, f"{carrier} flow"]] = coefficient[now] * activity

    def settle(self, applied: np.ndarray) -> None:
        """Give the whole horizon the plant's flows, and let imports, exports and networks close each balance."""
        whole, system = self.whole, self.whole.scaled.system
        if self.impossible:
            first, count = next(iter(self.impossible.values())), len(self.impossible)
            warnings.warn(f"{first} It did so in {count} steps. Correct the plant.", ModelWarning, stacklevel=4)
        kept: dict[str, Component] = {
            label: part for label, part in system.components.items() if isinstance(part, Exchange | Load)
        }
        ports = [
            (label, carrier)
            for label in system.components
            if label not in kept
            for carrier in whole.blocks[label].flows
        ]

        def flows_at(values: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
            load_values(whole, self.places, values)
            return {port: np.zeros(len(values)) + value_of(whole.blocks[port[0]].flows[port[1]]) for port in ports}

        planned, actual = flows_at(self.planned), flows_at(applied)
        for name, flow in self.flows.items():
            label, carrier = port = self.ports[name]
            whole.blocks[label].flows[carrier] = actual[port] = np.where(np.isnan(flow), actual[port], flow)
            whole.blocks[label].gross[carrier] = np.abs(actual[port])
        whole.count()
        steps = np.flatnonzero(np.any([abs(actual[port] - planned[port]) > UNCHANGED for port in ports], axis=0))
        if not len(steps):
            return

        # What is left has no memory, so all the steps that changed make one problem.
        for (label, carrier), flow in actual.items():
            kept[f"{label} {carrier}"] = Load.model_construct(carrier=carrier, flow=-flow)
        fixed = {f"{label}.{carrier}" for label, carrier in ports}
        accounts = {
            name: Account.model_construct(
                price=account.price,
                flows={label: factor for label, factor in account.flows.items() if label not in fixed},
            )
            for name, account in system.accounts.items()
        }
        try:
            rest = replace(system, components=kept, accounts=accounts)
            settled = optimise(whole.source.with_scaled(replace(whole.scaled, system=rest)), steps=steps)
        except MulticarrierError as error:
            error.args = (f"Imports and exports cannot make up for what the plant did. {error}",)
            raise
        for key, variable in settled.assembly.horizon.variables.items():
            if key in self.places:
                applied[steps, self.places[key].start] = variable.value
        load_values(whole, self.places, applied)


def load_values(whole: Assembly, places: Mapping[VariableKey, slice], values: np.ndarray) -> None:
    """Give the whole horizon's variables their values from a table with one row a step."""
    for key, variable in whole.horizon.variables.items():
        variable.save_value(values[:, places[key]].T.reshape(variable.shape))
