"""The optimum of a system, by hub and by unit as the paper's figures and Table 2 show it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

import multicarrier as mc
from multicarrier.physics.ac_flow import reactive_share
from multicarrier.studies.heat_power_flow import profiles
from multicarrier.studies.heat_power_flow.case import LINES, PIPES, parts_of

Results = Mapping[str, xr.Dataset]

RUNNING = 0.03  # of its full load, from which a unit counts as on; at 14:00 the CHP only covers the pumps and lines


def optimum(system: mc.System) -> xr.Dataset:
    return by_hub(system, mc.solve(system))


def by_hub(system: mc.System, result: xr.Dataset) -> xr.Dataset:
    """Return a result of `solve` with its ports' flows summed for each hub and for each unit."""
    flows, hubs, zero = result["flow"].to_pandas(), list(result["hub"].values), np.zeros(result.sizes["time"])

    def given(label: str, carrier: str) -> np.ndarray:
        return np.asarray(flows.get(f"{label}.{carrier}", zero))

    at_hubs = {
        name: np.zeros((len(zero), len(hubs)))
        for name in ("heat_demand", "active_demand", "reactive_demand", "wind_power")
    }
    for label, load in parts_of(system, "load").items():
        hub, _, name = label.partition(".")
        power, place = given(label, "electricity"), np.s_[:, hubs.index(hub)]
        at_hubs["heat_demand"][place] -= given(label, "heat")
        at_hubs["wind_power" if name == "wind" else "active_demand"][place] += power if name == "wind" else -power
        at_hubs["reactive_demand"][place] += reactive_share(load.power_factor) * np.abs(power)

    units = parts_of(system, "converter")
    at_units = {
        "unit_input": [-given(label, next(iter(unit.inputs))) for label, unit in units.items()],
        "unit_heat": [given(label, "heat") for label in units],
        "unit_power": [given(label, "electricity") for label in units],
        "unit_reactive": [
            -reactive_share(unit.power_factor) * np.abs(given(label, "electricity")) for label, unit in units.items()
        ],
    }
    kinds = [
        "heat_pump" if "electricity" in unit.inputs else "chp" if "electricity" in unit.outputs else "boiler"
        for unit in units.values()
    ]
    grid = system.resolved.components[f"{system.networks[LINES].slack}.grid"]
    view = result.drop_dims(["port", "balance", "storage"]).assign_coords(unit=list(units), kind=("unit", kinds))
    view = view.assign({name: (("time", "hub"), values) for name, values in at_hubs.items()})
    view = view.assign({name: (("time", "unit"), np.transpose(values)) for name, values in at_units.items()})
    if "tank" not in view.dims:
        empty = (("time", "tank"), np.zeros((len(zero), 0)))
        view = view.assign(tank_heat=empty, tank_loss=empty).assign_coords(tank=np.empty(0, str))
    return view.assign(
        level=(("time", "tank"), result["level"].sel(storage=view["tank"].values).values),
        net_import=("time", sum(given(label, "electricity") for label in parts_of(system, "import", "export"))),
        price=("time", vars(grid)["price"] + zero),
        soil_temperature=("time", system.resolved.networks[PIPES].ground_temperature + zero),
        lower_bound=result.get("lower_bound", np.nan),
    )


def of_kind(result: xr.Dataset, name: str, kind: str) -> xr.DataArray:
    """Sum a variable over the units of one kind."""
    return result[name].where(result["kind"] == kind, 0).sum("unit")


def departures(bare: xr.Dataset) -> list[str]:
    """List where the paper's day without the tank departs from what its section 5.1 says of the units."""
    boiler = of_kind(bare, "unit_heat", "boiler").values / profiles.BOILER_HEAT
    chp = of_kind(bare, "unit_heat", "chp").values / profiles.CHP_HEAT
    statements = {
        "the boiler runs": (boiler > RUNNING, profiles.BOILER_HOURS),
        "the CHP is below full load": (chp < 1 - RUNNING, profiles.CHP_BELOW_FULL),
        "the CHP is off": (chp < RUNNING, profiles.CHP_OFF),
    }
    return [
        f"{words} at {profiles.HOURS[ours].tolist()}, and in the paper at {sorted(stated)}"
        for words, (ours, stated) in statements.items()
        if set(profiles.HOURS[ours]) != set(stated)
    ]
