"""The losses, loading and head of a result's lines and pipes, as tables."""

import numpy as np
import pandas as pd
import xarray as xr

# For each kind of branch, the variables of its loss and its flow.
KINDS = {"line": ("active_loss", "current"), "pipe": ("heat_loss", "mass_flow")}


def _largest(result: xr.Dataset, name: str) -> np.ndarray | float:
    return abs(result[name]).max("time").values if name in result else np.nan  # early results have no loading


def branches(result: xr.Dataset) -> pd.DataFrame:
    """Return each branch's weighted loss, and its largest flow, loading and fall of head."""
    hours, found = result["weight"] * result.attrs["step_hours"], []
    for kind, (loss, flow) in KINDS.items():
        if kind in result.dims:
            columns = {
                "network": result[f"{kind}_network"].values,
                "loss [kWh]": (result[loss] * hours).sum("time").values,
                f"flow [{result[flow].attrs['units']}]": _largest(result, flow),
                "loading [%]": 100 * _largest(result, f"{kind}_loading"),
            } | ({"head loss [m]": _largest(result, "head_loss")} if kind == "pipe" else {})
            found.append(pd.DataFrame(columns, pd.Index(result[kind].values.astype(str), name="branch")))
    return pd.concat(found)


def networks(result: xr.Dataset) -> pd.DataFrame:
    """Return each network's loss, its most loaded branch, and the range of its voltages or its heads."""
    rows = {}
    for name, own in branches(result).groupby("network", sort=False):
        kind = next(kind for kind in KINDS if kind in result.dims and name in result[f"{kind}_network"].values)
        along = result.isel({kind: result[f"{kind}_network"].values == name})
        at = result.sel(hub=np.union1d(along[f"{kind}_from"], along[f"{kind}_to"]))
        loading = own["loading [%]"]
        row = {"loss [kWh]": own["loss [kWh]"].sum(), "loading [%]": loading.max()}
        row["most loaded"] = loading.idxmax() if loading.notna().any() else ""
        if kind == "line":
            row |= {
                "lowest voltage [p.u.]": float(at["voltage"].min()),
                "highest voltage [p.u.]": float(at["voltage"].max()),
            }
        else:
            row["head [m]"] = np.nanmax(_largest(at, "head_fall")) if "head_fall" in at else np.nan
        rows[name] = row
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="network"))
