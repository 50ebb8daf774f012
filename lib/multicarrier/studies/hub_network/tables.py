"""The paper's three tables, written from the model and its result."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.model.converter import Converter
from multicarrier.model.exchange import Exchange, Load
from multicarrier.model.storage import Storage
from multicarrier.model.system import System
from multicarrier.studies.hub_network.inputs import TURBINE, WEEK, published_ports
from multicarrier.units import times_hours


def processes(system: System) -> pd.DataFrame:
    """Return Table 1: each converter's total output per total input, its carriers' shares and its limit."""
    rows = {}
    for label, part in system.resolved.components.items():
        if isinstance(part, Converter):
            inputs, outputs = (pd.Series({c: np.mean(value) for c, value in side.items()}) for side in part.sides)
            limits = (f"{np.max(limit):g} {system.carriers[c]} {c}" for c, limit in part.max.items())
            rows[label] = {
                "output per input": outputs.sum() / inputs.sum(),
                "inputs": _shares(inputs),
                "outputs": _shares(outputs),
                "limit": ", ".join(limits) or "none",
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("process")


def hubs(system: System) -> pd.DataFrame:
    """Return Table 2: each hub's stores, imports, exports, loads and network ports."""
    rows = []
    for label, part in system.resolved.components.items():
        if isinstance(part, Storage):
            size = f"{part.capacity:.0f} {times_hours(system.carriers[part.carrier])}"
            rows.append((label, "storage", part.carrier, f"{size}, {part.charge_efficiency:.0%} each way"))
        elif isinstance(part, Exchange):
            price = f"{np.mean(part.price):g} {system.currency}/{times_hours(system.carriers[part.carrier])}"
            rows.append((label, part.type, part.carrier, price))
        elif isinstance(part, Load):
            flow = f"mean {np.mean(part.flow):.0f}, peak {np.max(part.flow):.0f} {system.carriers[part.carrier]}"
            rows.append((label, "load", part.carrier, flow))
    for name, network in system.resolved.networks.items():
        for hub in network.ports:
            limits = zip(("inject", "extract"), network.port_limits(hub), strict=True)
            stated = [f"{way} {most:.0f} {system.carriers[network.carrier]}" for way, most in limits if most < np.inf]
            rows.append((f"{hub}.{name}", "network", network.carrier, ", ".join([*stated, f"loss {network.loss:.0%}"])))
    order = list(system.hubs)
    rows.sort(key=lambda row: order.index(row[0].partition(".")[0]))
    return pd.DataFrame(rows, columns=["part", "port", "carrier", "setting"]).set_index("part")


def port_totals(result: xr.Dataset) -> pd.Series:
    """Return the totals through the paper's ports, by hub, port and carrier, with the signs of its Table 3."""
    flows = pd.DataFrame({name: result[name].values for name in ("hub", "component", "kind", "carrier")})
    # The authors' code charges the air store through a converter, so its charging passes the return port.
    air_store = result["component"] == "caes"
    flows.loc[air_store.values, "kind"] = "converter"
    flow = result["flow"].where(~air_store, result["flow"].clip(max=0))
    flows["total"] = (flow * result["weight"]).sum("time").values * result.attrs["step_hours"]
    # The paper's turbine is a converter, whose import is the cube of the wind speed.
    turbine = flows["component"] == "wind_turbine"
    flows.loc[turbine, "carrier"] = "wind"
    flows.loc[turbine, "total"] /= TURBINE

    def total(rows: pd.Series) -> pd.Series:
        return flows[rows].groupby(["hub", "carrier"])["total"].sum()

    imported = total((flows["kind"] == "import") & (flows["component"] != "backup_" + flows["carrier"]))
    converted = -total((flows["kind"] == "converter") & (flows["total"] <= 0))
    ports = {
        "import": imported,
        "return": converted - imported.reindex(converted.index, fill_value=0.0),  # eq. 3
        "network": -total(flows["kind"] == "network"),
        "export": -total(flows["kind"] == "export"),
    }
    return pd.concat(ports, names=["port"]).reorder_levels(["hub", "port", "carrier"])


def ports(result: xr.Dataset, data: str | Path, comparable: bool = True) -> pd.DataFrame:
    """Return Table 3: our totals in whole units, beside the published ones if the inputs are `comparable`."""
    table = published_ports(data)
    table["published"] = table["published"].where([comparable] * len(table))
    return table.assign(reproduced=port_totals(result).reindex(table.index, fill_value=0.0).round() + 0.0)


def printed_checks(data: str | Path) -> pd.DataFrame:
    """Test the paper's Table 3 against its own equations and Tables 1 and 2, with no model of ours."""
    table = published_ports(data)["published"].sort_index()
    rows = {}
    for carrier, sent in table.xs("network", level="port").groupby("carrier"):
        rows[f"{carrier} network: injected / extracted"] = (sent[sent > 0].sum() / -sent[sent < 0].sum(), np.nan)
    returned = table.xs(("renewable", "return"))
    rows["hydrogen tank: out / in"] = (returned["hydrogen"] / returned["raw_hydrogen"], 0.97)
    drawn = -table["residential", "network", "electricity"] / len(WEEK)
    rows["residential electricity port: mean kW drawn, and its limit"] = (drawn, 5500)
    # The electrolyser uses 1 / 0.9 for each kWh of hydrogen, and the compressor 0.1 / 0.9.
    used = returned["raw_hydrogen"] * 1.1 / 0.9
    rows["renewable hub: kWh of electricity returned, and used for hydrogen"] = (returned["electricity"], used)
    # The rest charged the air store. The hub's balance then says how much the store gave back.
    own = table.loc["renewable"]
    made = TURBINE * own["import", "wind"] + 0.1 * own["import", "solar"] + 0.5 * returned["hydrogen"]
    given_back = own["network", "electricity"] + returned["electricity"] - made
    rows["air store: out / in"] = (given_back / (returned["electricity"] - used), 0.65)
    return pd.DataFrame(rows, index=["Table 3", "Tables 1 and 2"]).T.rename_axis("check")


def _shares(coefficients: pd.Series) -> str:
    return ", ".join(f"{carrier} {share:.3g}" for carrier, share in (coefficients / coefficients.sum()).items())
