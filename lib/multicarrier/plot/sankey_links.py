"""The totals that a Sankey diagram shows."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.plot.canvas import NOISE, chosen, over_time
from multicarrier.units import convert, times_hours


def sankey_links(
    result: xr.Dataset,
    hub: str | None = None,
    unit: str | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
) -> pd.DataFrame:
    """Return each port's weighted total as a link with a `source`, a `target`, a `carrier`, a `kind` and a `value`.

    One end of a link is its carrier, and the other is `hub.component` or `.network`. Without `hub`, each carrier is
    pooled over all hubs, so what is left of a network is its loss. A store appears with its net total, which is its
    loss and its change of level. Only carriers whose unit converts to the flow unit `unit` are kept; the default is the
    result's first unit of power. `attrs` has the `unit` of the values, and the ports that were `left_out`.

    `groups` joins nodes into one, `.name`, with their net totals: `{"losses": [".pipe", "plant.tank"]}`.
    """
    result = over_time(result)
    weights = np.broadcast_to(result["weight"].values, result.sizes["time"])
    ports = pd.DataFrame({name: result[name].values for name in ("component", "carrier", "kind", "port_unit")})
    ports["hub"] = [str(port).partition(".")[0] for port in result["port"].values]
    # total = Σ weight × h × flow
    ports["value"] = result.attrs["step_hours"] * weights @ result["flow"].transpose("time", "port").values
    ports["node"] = ports["hub"].where(ports["kind"] != "network", "") + "." + ports["component"]
    nodes = ports["node"].copy()
    for name, members in (groups or {}).items():
        joined = nodes.isin(chosen(members, list(nodes.unique()), "node"))
        ports.loc[joined, ["node", "kind"]] = f".{name}", "group"
    if hub is not None:
        ports = ports[ports["hub"].isin(chosen([hub], list(ports["hub"].unique()), "hub"))]

    units = list(ports["port_unit"].unique())
    unit = unit or next((found for found in units if _factor(found, "kW")), units[0])
    factors = ports["port_unit"].map({found: _factor(found, unit) for found in units})
    if not factors.any():
        raise InputError(f"No carrier flows in a unit like '{unit}'. Choose from: {', '.join(units)}.")
    kept = ports.assign(value=ports["value"] * factors)[factors > 0]
    links = kept.groupby(["node", "carrier", "kind"], sort=False, as_index=False)["value"].sum()
    links = links[links["value"].abs() > NOISE * kept["value"].abs().max()]

    supplies = links["value"] > 0
    links = links.assign(
        source=links["node"].where(supplies, links["carrier"]),
        target=links["carrier"].where(supplies, links["node"]),
        value=links["value"].abs(),
    )[["source", "target", "carrier", "kind", "value"]].reset_index(drop=True)
    others = ports.loc[factors == 0, ["node", "carrier", "port_unit"]]
    links.attrs = {"unit": times_hours(unit), "left_out": list(others.itertuples(index=False, name=None))}
    return links


def _factor(unit: str, to: str) -> float:
    """Return how many of `to` make one `unit`, or 0 if they measure different things."""
    try:
        return float(convert(1.0, unit, to, "unit"))
    except InputError:
        return 0.0
