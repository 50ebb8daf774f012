"""The rows of Table 3 that go on the scorecard, and how far each was used to set our inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.studies.hub_network import inputs
from multicarrier.studies.hub_network.tables import port_totals
from multicarrier.studies.report import Claim

ROWS = {
    "gas_hub3": ("industrial", "import", "gas"),
    "gas_hub2": ("residential", "import", "gas"),
    "waste_hub3": ("industrial", "import", "waste"),
    "solar_hub1": ("renewable", "import", "solar"),
    "water_sent_hub1": ("renewable", "network", "water"),
    "high_heat_returned_hub1": ("renewable", "return", "high_heat"),
    "mid_heat_sent_hub1": ("renewable", "network", "mid_heat"),
    "electricity_sent_hub1": ("renewable", "network", "electricity"),
    "electricity_drawn_hub2": ("residential", "network", "electricity"),
    "electricity_sent_hub3": ("industrial", "network", "electricity"),
    "mid_heat_drawn_hub2": ("residential", "network", "mid_heat"),
    "mid_heat_sent_hub3": ("industrial", "network", "mid_heat"),
    "electricity_returned_hub2": ("residential", "return", "electricity"),
    "electricity_returned_hub3": ("industrial", "return", "electricity"),
    "high_heat_returned_hub3": ("industrial", "return", "high_heat"),
    "hydrogen_made_hub1": ("renewable", "return", "raw_hydrogen"),
    "electricity_returned_hub1": ("renewable", "return", "electricity"),
    "mid_heat_exported_hub3": ("industrial", "export", "mid_heat"),
    "mid_heat_exported_hub1": ("renewable", "export", "mid_heat"),
    "mid_heat_exported_hub2": ("residential", "export", "mid_heat"),
}
PREDICTED = "electricity_returned_hub1"  # the only row from which no input was worked out

HOME_POWER = "The homes' electricity is worked out from this row."
HOME_HEAT = "Reading 0.06 kW/m2K as a mean of 60 W/m2 rests on the heat balance that includes this row."
INDUSTRY = "The industrial hub's loads are worked out from balances that include this row."
NOTES = {
    "gas_total": "The loads are worked out from balances that include both gas rows.",
    "gas_hub3": INDUSTRY,
    "gas_hub2": f"{HOME_HEAT} The split between boiler and heat pump depends on the unpublished shapes.",
    "waste_hub3": "The constant flow of waste is worked out from this row.",
    "solar_hub1": "The irradiance is scaled to this row. As in the paper, none is curtailed.",
    "water_sent_hub1": "The offices' water and the network's loss are worked out from the water rows.",
    "high_heat_returned_hub1": "The water sent, divided by 650 kg/kWh; that unit is worked out from this row.",
    "mid_heat_sent_hub1": "The irradiance is scaled to Table 3, and its overcast shape was chosen to suit this row.",
    "electricity_sent_hub1": "Reading the wind import as a sum of cubed speeds rests on this row.",
    "electricity_drawn_hub2": f"{HOME_POWER} The printed port limit is raised to let it through.",
    "electricity_sent_hub3": INDUSTRY,
    "mid_heat_drawn_hub2": HOME_HEAT,
    "mid_heat_sent_hub3": INDUSTRY,
    "electricity_returned_hub2": HOME_POWER,
    "electricity_returned_hub3": (
        "The high-temperature heat pump runs mainly when process heat exceeds the furnace's output. The paper's shape "
        f"is unpublished and peakier than our synthetic one. {INDUSTRY}"
    ),
    "high_heat_returned_hub3": f"A peakier process heat load leaves more for the exchanger. {INDUSTRY}",
    "hydrogen_made_hub1": (
        "Hydrogen is made only to bridge a calm spell, so it depends on the unpublished wind series and tank size. "
        "That a store's efficiency applies each way is worked out from this row."
    ),
    "electricity_returned_hub1": (
        "The published value is about twice what the paper's own electrolyser and compressor use for its hydrogen, "
        "so no schedule can match both rows. The cause is unknown."
    ),
    "mid_heat_exported_hub1": "",
    "mid_heat_exported_hub2": "",
    "mid_heat_exported_hub3": f"Rejecting heat is free in every hub, so where it happens is partly a tie. {INDUSTRY}",
}


def values(result: xr.Dataset) -> pd.Series:
    """Return the size of each claimed total."""
    totals = port_totals(result)
    found = pd.Series({name: abs(totals.get(row, 0.0)) for name, row in ROWS.items()})
    return pd.concat([pd.Series({"gas_total": found["gas_hub2"] + found["gas_hub3"]}), found]).round()


def claims(result: xr.Dataset, comparable: bool = True) -> dict[str, Claim]:
    """Return the scorecard's rows, which are NaN unless the inputs are `comparable` with the paper's."""
    return {
        name: Claim(value if comparable else np.nan, "predicted" if name == PREDICTED else "calibrated", NOTES[name])
        for name, value in values(result).items()
    }


def sensitivity(data: str | Path) -> pd.DataFrame:
    """Solve the reference week again with other values for the assumptions behind the rows that differ."""
    series = inputs.reference_series(data)
    system = inputs.three_hubs(data, series)

    def with_peak(peak: float) -> System:
        return system.replace(
            {"series": series.assign(process_heat=series["process_heat"].mean() * inputs.process_shape(peak))}
        )

    cases = {
        "as assumed": system,
        "process heat flat": with_peak(1),
        "process peak doubled": with_peak(2 * inputs.PROCESS_PEAK),
        "hydrogen tank doubled": system.replace(
            {"hubs.renewable.hydrogen_tank.capacity": 2 * system.hubs["renewable"]["hydrogen_tank"].capacity}
        ),
    }
    table = pd.DataFrame({name: values(solve(case, tie_break=True)) for name, case in cases.items()})
    published = pd.read_csv(Path(data) / "published" / "hub_network.csv", index_col="claim")["published"]
    rows = ["gas_total", "gas_hub2", "electricity_returned_hub3", "high_heat_returned_hub3", "hydrogen_made_hub1"]
    return pd.concat([published, table], axis=1).loc[rows].astype(int).rename_axis("total [kWh]")
