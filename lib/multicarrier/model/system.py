"""A system: carriers, hubs of components, and the networks between them, on one time axis."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import Field, PlainValidator, PrivateAttr, model_validator

from multicarrier import limits
from multicarrier.errors import InputError, suggest
from multicarrier.model.account import KINDS, Account, full_label
from multicarrier.model.branched import amount
from multicarrier.model.component import Component, Part
from multicarrier.model.converter import Converter
from multicarrier.model.exchange import Export, Import, Load
from multicarrier.model.frames import understood
from multicarrier.model.futures import CalendarYear, Changes, Risk, Scenario, Year, check_futures, texts_in
from multicarrier.model.network import Network
from multicarrier.model.resolve import Resolver
from multicarrier.model.schema import Column, FieldError, Key, Measured, Name, Schema, Span, Unit, brief, number
from multicarrier.model.storage import Storage
from multicarrier.model.tank import Tank
from multicarrier.model.time import Axis, Time, make_axis
from multicarrier.units import convert, split_quantity

PHYSICS = ("steady", "lossless", "transient")
COMPONENT_TYPES: dict[str, type[Component]] = {
    kind.model_fields["type"].default: kind for kind in (Load, Import, Export, Converter, Storage, Tank)
}


def _component(value: Any) -> Component:
    if isinstance(value, Component):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a component such as {{type: load, carrier: heat, flow: 5}}, not {brief(value)}.")
    kind = value.get("type")
    if not isinstance(kind, str) or kind not in COMPONENT_TYPES:
        fault = "this key is missing" if kind is None else f"{brief(kind)} is no type of component"
        raise FieldError(("type",), f"{fault}. {suggest(kind or '', COMPONENT_TYPES)}")
    return COMPONENT_TYPES[kind](**{str(name): field for name, field in value.items()})


def _interest(value: Any) -> float:
    found = split_quantity(value) if isinstance(value, str) else None
    share = found[0] / 100 if found and found[1] == "%" else number(value)
    if not -0.5 < share < 1:
        raise ValueError(f"expected a share a year, such as 0.05 or 5 %, not {brief(value)}.")
    return share


class Layout(Schema):
    """What a system is made of, before its numbers are looked up and checked."""

    carriers: dict[Name, Unit]
    """Each carrier and the unit of its flow, such as `kW` or `kg/h`. Levels are in that unit times hours."""
    hubs: dict[Name, dict[Name, Annotated[Component, PlainValidator(_component)]]]
    """Each energy hub and its named components."""
    networks: dict[Name, Network] = {}
    """Each network between hubs."""
    time: Time = Time()
    """The steps, where the series or the lists do not settle them."""
    currency: Unit = "EUR"
    """Other currencies are never converted into it."""
    accounts: dict[Name, Account] = {}
    """Totals such as emissions, with limits and prices."""
    interest: Annotated[float, PlainValidator(_interest)] = 0.0
    """The discount rate, a year, for annuities and present values."""
    exclusive: tuple[tuple[str, ...], ...] = ()
    """Lists of flows, such as `[[site.grid, site.sales]]`. Of each list, at most one runs in a step."""
    scenarios: dict[Name, Scenario] = {}
    """Futures that share one design, for two-stage stochastic programming."""
    risk: Risk | None = None
    """How much the dearest scenarios count."""
    years: dict[CalendarYear, Year] = {}
    """Investment periods, in each of which the system may be added to."""
    end_year: CalendarYear | None = None
    """The first year that the last of `years` no longer stands for."""
    baseline: Changes | None = None
    """The changes that give the system as it would be anyway, which is solved too."""
    project_years: Annotated[float, amount("1", 1e-3, 1e3)] = 20.0
    """The years over which the net present value is counted."""

    def parts(self) -> Iterator[tuple[Key, Part]]:
        """Yield each component and network with its key."""
        for hub, components in self.hubs.items():
            for name, component in components.items():
                yield ("hubs", hub, name), component
        for name, network in self.networks.items():
            yield ("networks", name), network

    def records(self) -> Iterator[tuple[Key, Measured]]:
        """Yield everything that holds numbers: the parts, then the accounts."""
        yield from self.parts()
        yield from ((("accounts", name), account) for name, account in self.accounts.items())

    def columns(self) -> list[str]:
        """List the texts that may name a column of the series."""
        values = (value for _, record in self.records() for value, measure, *_ in record.measured() if measure.varies)
        names = (value.column if isinstance(value, Column) else value for value in values)
        futures: list[Scenario | Year] = [*self.scenarios.values(), *self.years.values()]
        changes = [self.baseline, *(each.changes for each in futures)]
        changed = (text for each in changes for text in texts_in(each))
        return list(dict.fromkeys(name for name in (*names, *changed) if isinstance(name, str)))


@dataclass(frozen=True)
class Resolved:
    """A system whose every numeric field is a float or an array over all steps. Components are keyed `hub.name`."""

    axis: Axis
    carriers: dict[str, str]
    currency: str
    components: dict[str, Component]
    networks: dict[str, Network]
    accounts: dict[str, Account] = field(default_factory=dict)
    exclusive: list[list[str]] = field(default_factory=list)  # flows, each labelled with its carrier

    @property
    def parts(self) -> dict[str, Any]:
        """The components, the networks, and each network again under the label of each of its ports."""
        ports = {f"{hub}.{name}": network for name, network in self.networks.items() for hub in network.ports}
        return self.components | self.networks | ports


class System(Layout):
    """A complete, checked system. `series` holds the columns that components name. Use `replace` to change it."""

    series: pd.DataFrame | None = Field(default=None, repr=False)
    """The columns that fields name. A model file gives one table or a list of them, relative to itself."""
    _resolved: Resolved = PrivateAttr()
    _variants: dict[tuple[int | None, str | None], "System"] = PrivateAttr({})

    @property
    def resolved(self) -> Resolved:
        return self._resolved

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        networks = {
            name: _at(("networks", name), network.with_ports, self.hubs) for name, network in self.networks.items()
        }
        self._check_structure(networks)
        entries = [(key, part.measured()) for key, part in self.records()]
        lengths = {
            key + place: len(value)
            for key, measured in entries
            for value, measure, _, place in measured
            if measure.varies and isinstance(value, tuple)
        }
        series, time = (None, self.time) if self.series is None else understood(self.series, self.columns(), self.time)
        axis, series = make_axis(time, series, lengths)
        ports = sum(len({entry[2] for entry in measured} - {""}) for key, measured in entries if key[0] != "accounts")
        ports += sum(len(network.ports) - 1 for network in networks.values())
        if axis.steps * ports > limits.MAX_FLOW_VALUES:
            size = f"{axis.steps:,} steps times {ports:,} ports"
            raise ValueError(f"{size} are more than the limit of {limits.MAX_FLOW_VALUES:,}. Use typical periods.")
        resolver = Resolver(axis, series, self.carriers, self.currency, self.interest)
        networks = {name: resolver.resolve(network, ("networks", name)) for name, network in networks.items()}
        components: dict[str, Any] = {
            f"{hub}.{name}": resolver.resolve(
                _at(("hubs", hub, name), part.placed_at, hub, networks), ("hubs", hub, name)
            )
            for hub, parts in self.hubs.items()
            for name, part in parts.items()
        }
        for label, part in components.items():
            if part.power_factor == 0:
                raise FieldError(("hubs", *label.split("."), "power_factor"), "expected -1 to 1, and not 0.")
            if isinstance(part, Tank):
                components[label] = _at(("hubs", *label.split(".")), _placed, label, components, networks, axis)
        self._resolved = resolved = Resolved(axis, self.carriers, self.currency, components, networks)
        for name, account in self.accounts.items():
            resolved.accounts[name] = resolver.resolve_account(account, resolved.parts, ("accounts", name))
        for labels in self.exclusive:
            resolved.exclusive.append([_exclusive(label, resolved) for label in labels])
            if len(set(resolved.exclusive[-1])) < max(len(labels), 2):
                raise FieldError(("exclusive",), f"expected two or more different flows, not {brief(list(labels))}.")
        self._vary(axis.steps * ports)
        return self

    @property
    def variants(self) -> dict[tuple[int | None, str | None], "System"]:
        """The plain system of each year and scenario. Either is None where the system has none."""
        return self._variants or {(None, None): self}

    def with_physics(self, physics: str | None) -> "System":
        """Return the system with this physics on its lines and pipes. Beside transient pipes, lines keep theirs."""
        if physics is None:
            return self
        if physics not in PHYSICS:
            raise InputError(f"physics: there is no '{physics}'. {suggest(physics, PHYSICS)}")
        networks = self.networks.items()
        names = [name for name, net in networks if net.pipes is not None or (net.graph and physics != "transient")]
        if physics == "transient" and not names:
            raise InputError("physics: only pipes can be transient, and the system has none.")
        changes = {f"networks.{name}.physics": physics for name in names if self.networks[name].physics != physics}
        return self.replace(changes) if changes else self

    def as_baseline(self) -> "System":
        """Return the system as it would be anyway. The baseline's changes apply after a year's and a scenario's."""
        plain = self.replace({"baseline": None})
        try:
            if not self._variants:
                return plain.replace(self.baseline or {})
            plain._variants = {at: variant.replace(self.baseline or {}) for at, variant in self._variants.items()}
        except FieldError as error:
            raise FieldError(("baseline",), str(error)) from None
        return plain

    def _vary(self, values: int) -> None:
        check_futures(self.scenarios, self.risk, self.years, self.end_year)
        years: list[int | None] = [*sorted(self.years)] or [None]
        copies = list(product(years, self.scenarios or [None]))
        if values * len(copies) > limits.MAX_FLOW_VALUES:
            size = f"{len(copies):,} scenarios and years of {values:,} steps times ports"
            raise ValueError(f"{size} are more than the limit of {limits.MAX_FLOW_VALUES:,}. Use typical periods.")
        self._variants = {at: self._variant(*at) for at in copies if at != (None, None)}
        if self.baseline is not None:
            self.as_baseline()

    def _variant(self, year: int | None, scenario: str | None) -> "System":
        steps: list[tuple[Key, Mapping[str, Any]]] = []
        if year is not None:
            steps.append((("years", str(year)), self.years[year].changes))
        if scenario is not None:
            own = self.scenarios[scenario]
            steps.append(
                (("scenarios", scenario), ({} if own.series is None else {"series": own.series}) | own.changes)
            )
        variant, plain = self, dict.fromkeys(("scenarios", "risk", "years", "end_year", "baseline"))
        for key, changes in steps:
            try:
                variant = variant.replace({**plain, **changes})
            except FieldError as error:
                raise FieldError(key, str(error)) from None
            ours, theirs = self.resolved.axis, variant.resolved.axis
            if (ours.steps, ours.hours) != (theirs.steps, theirs.hours):
                found, wanted = (f"{axis.steps:,} steps of {axis.hours:g} h" for axis in (theirs, ours))
                raise FieldError(key, f"this has {found}, and the system {wanted}. Make them alike, as by time.steps.")
        return variant

    def _check_structure(self, networks: Mapping[str, Network]) -> None:
        count = sum(map(len, self.hubs.values()))
        if not 0 < count <= limits.MAX_COMPONENTS:
            raise FieldError(
                ("hubs",), f"there are {count:,} components. Give 1 to the limit of {limits.MAX_COMPONENTS:,}."
            )
        for name in sorted(self.accounts.keys() & self.networks.keys()):
            raise FieldError(("accounts", name), "a network has this name too. Rename one.")
        for name, network in networks.items():
            if network.graph is not None:
                _at(("networks", name, "carrier"), check_power, network.carrier, self.carriers)
            if network.pump is not None:
                hub, _, carrier = network.pump.partition(".")
                if hub not in self.hubs or name in self.hubs[hub] or carrier == network.carrier:
                    raise FieldError(
                        ("networks", name, "pump"),
                        "expected the balance that pays for pumping, such as plant.electricity.",
                    )
                _at(("networks", name, "pump"), check_power, carrier, self.carriers)
            for hub in network.ports:
                if hub not in self.hubs:
                    raise FieldError(("networks", name, "ports", hub), f"no such hub. {suggest(hub, self.hubs)}")
                if name in self.hubs[hub]:
                    raise FieldError(("networks", name), f"hub '{hub}' has a component of this name. Rename one.")

    def replace(self, changes: Mapping[str, Any]) -> "System":
        """Return a copy with values set at dotted keys, as in a model file: {"hubs.plant.tank.capacity": 900}.

        None removes a component or a network, and gives any other key its default.
        """
        fields = dict(self)
        if self.baseline:  # a part that is removed is no longer the baseline's to change
            removed = tuple(f"{key}." for key, value in changes.items() if value is None)
            fields["baseline"] = {
                key: value for key, value in self.baseline.items() if not f"{key}.".startswith(removed)
            }
        return System(**_replaced(fields, [(key.split("."), value) for key, value in changes.items()], ()))


def _at(key: Key, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function whose faults lie at `key`."""
    try:
        return function(*arguments)
    except FieldError as error:
        raise FieldError(key + error.key, error.reason) from None


def _exclusive(label: str, resolved: Resolved) -> str:
    try:
        return full_label("flows", label, resolved.parts)
    except FieldError as error:
        raise FieldError(("exclusive",), f"{label}: {error.reason}") from None


def check_power(carrier: str, carriers: Mapping[str, str]) -> None:
    if carrier not in carriers:
        raise FieldError((), f"'{carrier}' is not among the carriers. {suggest(carrier, carriers)}")
    try:
        convert(1.0, "kW", carriers[carrier], carrier)
    except InputError:
        raise FieldError((), f"lines and pipes carry power, but {carrier} is in {carriers[carrier]}.") from None


def _placed(label: str, components: Mapping[str, Any], networks: Mapping[str, Network], axis: Axis) -> Tank:
    tank, hub = components[label], label.partition(".")[0]
    for other, part in components.items():
        if isinstance(part, Tank) and other < label and other.partition(".")[0] == hub and part.carrier == tank.carrier:
            raise FieldError((), f"{other} is a tank at this hub already. Join them, or give one a hub of its own.")
    for name, network in networks.items():
        if network.pipes is not None and network.carrier == tank.carrier and hub in network.ports:
            return tank.placed(name, network, hub, axis)
    raise FieldError(("type",), f"a tank needs pipes of {tank.carrier} at its hub. Without them, use a storage.")


def _fields(record: Schema) -> dict[str, Any]:
    return {name: value for name, value in record if name in record.model_fields_set}


def _replaced(node: Any, changes: list[tuple[list[str], Any]], above: Key) -> Any:
    """Make all changes below a node before it is checked, since some fit only together."""
    if whole := [place for place, (key, _) in enumerate(changes) if not key]:
        node, changes = changes[whole[-1]][1], changes[whole[-1] + 1 :]
    if not changes:
        return node
    if isinstance(node, Span):
        return tuple((node._asdict() | _replaced(node._asdict(), changes, above)).values())
    if not isinstance(node, Schema | Mapping | pd.Series):
        raise FieldError(above, f"this holds a value, so it has no key '{changes[0][0][0]}'.")
    known = dict(node)
    entries = _fields(node) if isinstance(node, Schema) else dict(node)
    if above[:1] == ("accounts",) and len(above) == 3 and above[2] in KINDS:
        changes = [([".".join(key)], value) for key, value in changes]  # labels, with dots of their own
    if above == ("baseline",) or (above[:1] in (("years",), ("scenarios",)) and above[2:] == ("changes",)):
        return known | {".".join(key): value for key, value in changes}  # keys of the system, and None is a change
    if above == ("years",):
        known = entries = {str(year): entry for year, entry in entries.items()}
    for name in dict.fromkeys(key[0] for key, _ in changes):
        own = [(key[1:], value) for key, value in changes if key[0] == name]
        if name not in known and (own[0][0] or own[0][1] is None):
            raise FieldError((*above, name), f"no such key. {suggest(name, known)}")
        entries[name] = _replaced(known.get(name), own, (*above, name))
        if entries[name] is None and above[-1:] != ("ports",):
            del entries[name]
    try:
        return type(node)(**entries) if isinstance(node, Schema) else entries
    except FieldError as error:
        raise FieldError(above + error.key, error.reason) from None
