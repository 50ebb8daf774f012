"""A hub's augmented coupling matrix, derived from its components."""

from collections import defaultdict
from collections.abc import Mapping
from numbers import Integral, Real

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.model.converter import Converter
from multicarrier.model.exchange import Export, Import, Load
from multicarrier.model.storage import Storage
from multicarrier.model.system import System

Terms = dict[str, float]  # a coefficient for each variable


def coupling_matrix(system: System, hub: str, step: int = 0, loads: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Return C in [demands, converters' outputs] = C @ [inputs, augmented variables], for one hub at one step.

    The inputs are the net flows into the hub, one for each carrier that an import or a network brings. The augmented
    variables are each converter's first input, each store's net discharge, and each other export. A carrier with no
    demand gets no row: its balance removes the last converter that takes it. Converters with part-load curves are at
    full load, or at their share in `loads`.
    """
    resolved, loads = system.resolved, loads or {}
    if hub not in system.hubs:
        raise InputError(f"hub: there is no hub '{hub}'. {suggest(hub, system.hubs)}")
    if not isinstance(step, Integral) or not 0 <= step < resolved.axis.steps:
        raise InputError(f"step: expected a whole number from 0 to {resolved.axis.steps - 1}, not {step!r}.")
    parts = {name: resolved.components[f"{hub}.{name}"] for name in system.hubs[hub]}
    converters = {name: part for name, part in parts.items() if isinstance(part, Converter)}
    curved = [name for name, converter in converters.items() if converter.part_load]
    for name in sorted(loads.keys() - set(curved)):
        raise InputError(f"loads: '{name}' is no converter with part-load curves. {suggest(name, curved)}")

    supplied = [part.carrier for part in parts.values() if isinstance(part, Import)]
    supplied += [network.carrier for network in resolved.networks.values() if hub in network.ports]
    balances: dict[str, Terms] = defaultdict(dict, {carrier: {f"{carrier} in": 1.0} for carrier in supplied})
    variables = [f"{carrier} in" for carrier in balances]
    outputs: dict[str, Terms] = {}
    for name, converter in converters.items():
        flows = _per_first_flow(converter, f"{hub}.{name}", int(step), loads.get(name, 1.0))
        variables.append(variable := f"{name}.{next(iter(flows))}")
        for carrier, flow in flows.items():
            balances[carrier][variable] = flow if carrier in converter.outputs else -flow
        outputs |= {f"{name}.{carrier}": {variable: flows[carrier]} for carrier in converter.outputs}
    for name, part in parts.items():
        if isinstance(part, Storage) or (isinstance(part, Export) and part.carrier not in supplied):
            variables.append(variable := f"{name}.{part.carrier}")
            balances[part.carrier][variable] = 1.0 if isinstance(part, Storage) else -1.0

    demanded = list(dict.fromkeys(part.carrier for part in parts.values() if isinstance(part, Load)))
    rows = {f"{carrier} out": balances[carrier] for carrier in (*demanded, *balances)} | outputs
    matrix = pd.DataFrame([[terms.get(name, 0.0) for name in variables] for terms in rows.values()], list(rows))
    matrix = matrix.set_axis(variables, axis="columns")
    for carrier in (carrier for carrier in balances if carrier not in demanded):
        # The balance reads row @ x = 0, which gives one variable in terms of the others.
        row, matrix = matrix.loc[f"{carrier} out"], matrix.drop(index=f"{carrier} out")
        present = [name for name in row.index if abs(row[name]) > 1e-12]
        takers = [name for name in present if row[name] < 0 and name.partition(".")[0] in converters]
        for removed in (takers or present)[-1:]:
            matrix = (matrix - np.outer(matrix[removed], row / row[removed])).drop(columns=removed)
    return matrix.rename_axis("flow") + 0.0


def _per_first_flow(converter: Converter, label: str, step: int, load: float) -> Terms:
    """Return a converter's flows for one unit of the first that it has at this step."""
    if converter.curve:
        raise InputError(f"{label}: a unit on a curve of points has no one coefficient. Give inputs and outputs.")
    if converter.feeding:
        raise InputError(f"{label}: its COP depends on the network's operation. Give the sink as a temperature.")
    if not (isinstance(load, Real) and 0 < load <= 1 and load >= converter.min_load):
        raise InputError(f"loads: {label} needs a share above 0, from its min_load to 1, not {load!r}.")
    flows = {}
    for carrier, coefficient in (converter.sides[0] | converter.sides[1]).items():
        share = converter.part_load[carrier].share(load) if carrier in converter.part_load else load
        flows[carrier] = float(coefficient[step] if np.ndim(coefficient) else coefficient) * share
    first = next((carrier for carrier, flow in flows.items() if flow), next(iter(flows)))
    return {carrier: flows[carrier] / (flows[first] or 1.0) for carrier in (first, *flows)}
