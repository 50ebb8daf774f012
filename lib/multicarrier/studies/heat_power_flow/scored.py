"""The study's rows of the scorecard."""

import numpy as np
import pandas as pd

from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT
from multicarrier.studies.heat_power_flow.operation import Results
from multicarrier.studies.heat_power_flow.tables import saving, totals
from multicarrier.studies.report import Claim

CALIBRATED = {
    # Lengths, shares and insulation were fitted to the losses without the tank.
    "no_tank_heat_loss", "no_tank_pumping", "no_tank_line_loss", "tank_line_loss", "no_tank_reactive_import",
    "tank_reactive_import",
    # The profiles are fitted to the hours in which each unit runs, to the boiler's gas and to the rate of charging.
    "no_tank_boiler_gas", "no_tank_chp_gas", "tank_stored", "tank_heat_shifted",
    # The network with the tank is held as hot as the paper found it.
    "tank_heat_loss", "tank_heat_loss_rise",
}  # fmt: skip
BALANCED = ("no_tank_unused_heat", "tank_unused_heat")  # zero on any inputs, as our heat balance is an equality
IMPLIED = {
    *BALANCED,
    # The printed surplus of 225.6 kW meets a heat pump of 200 kW.
    "no_tank_wind_surplus_used", "tank_wind_surplus_used", "no_tank_surplus", "tank_surplus",
    # Either day's gas for the CHP would pass for the other's, and the imports close the balance of energy.
    "tank_chp_gas", "no_tank_import", "tank_import",
    # These follow from other rows.
    "tank_cost", "tank_gas_saving", "tank_discharged", "tank_import_rise",
    # The swarm's saving is the same statement as the search's.
    "tank_saving_by_paper",
}  # fmt: skip
NOTES = {
    "tank_pumping": (
        "Our tank charges cooler than the paper's 95 °C and is drained with nearly cold water, so more must be pumped. "
        "The run `hot+eq27` in causes.csv removes about half of the difference, and none removes all."
    ),
    "no_tank_unused_heat": (
        "Our search keeps the heat balance exactly. The paper's slack hub may take a surplus, and our swarm on its "
        "variables leaves some too (swarm_seeds.csv)."
    ),
    "tank_saving_by_paper": (
        "The paper prints neither its swarm's settings nor its budget, so both are ours. The swarm ends further from "
        "our search with the tank than without it (methods.csv)."
    ),
}


def claims(results: Results, own_inputs: bool = False, seeds: pd.DataFrame | None = None) -> dict[str, Claim]:
    """Return the scorecard's rows, and the swarm's if `seeds` is a table of `by_seed`.

    They are NaN for a user's own inputs, which the paper says nothing about.
    """
    bare, tank = totals(results[WITHOUT]), totals(results[WITH])
    both = ["cost", "heat_loss", "pumping", "line_loss", "import", "reactive_import", "chp_gas", "boiler_gas"]
    both += ["wind_surplus_used", "surplus", "unused_heat"]
    values = {f"no_tank_{row}": bare[row] for row in both}
    values |= {f"tank_{row}": tank[row] for row in (*both, "stored", "discharged")}
    values |= {f"tank_{row}_rise": -saving(bare[row], tank[row]) for row in ("import", "heat_loss")}
    values["tank_saving"] = saving(bare["cost"], tank["cost"])
    values["tank_gas_saving"] = saving(*(day["chp_gas"] + day["boiler_gas"] for day in (bare, tank)))
    values["tank_heat_shifted"] = 100 * tank["discharged"] / tank["demand"] if tank["demand"] else np.nan
    # Where the boiler is all but idle, the search determines what is left only to a hundredth of a kWh.
    values["tank_boiler_gas"] = float(round(tank["boiler_gas"]))
    if seeds is not None:
        values["tank_saving_by_paper"] = float(seeds["saving (%)"].mean())
    return {
        name: Claim(
            np.nan if own_inputs else value,
            "calibrated" if name in CALIBRATED else "implied" if name in IMPLIED else "predicted",
            NOTES.get(name, ""),
            "paper" if name.endswith("_by_paper") else "ours",
        )
        for name, value in values.items()
    }
