"""Store pandapower's load flows of the CIGRE medium-voltage feeder, in cigre_feeder.json.

Run this in an environment of its own:

    python -m venv scratch && scratch/bin/pip install pandapower==3.5.6
    scratch/bin/python tests/references/cigre_feeder.py

It imports nothing from multicarrier. The feeder is the European benchmark of CIGRE Task Force C6.04.02, with PV and
wind, as pandapower ships it under the BSD 3-Clause licence (copyright University of Kassel and Fraunhofer IEE).
It has two 110/20 kV transformers, and its slack bus is at 1.03 per unit.
"""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

STEPS = {"load": [1.0, 0.6, 0.1], "sgen": [0.0, 0.5, 1.0]}  # shares of the benchmark's powers
TAP_STEP = 1.5  # %
CREDIT = (
    "CIGRE Task Force C6.04.02's medium-voltage benchmark, from pandapower "
    "(BSD 3-Clause, University of Kassel and Fraunhofer IEE)"
)


def feeder(meshed: bool, tapped: bool) -> Any:
    """Return the benchmark. Its transformers have no taps or iron losses, so `tapped` adds some of our choice."""
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    if not meshed:
        net.line = net.line.drop(net.switch["element"][~net.switch["closed"]])
    net.switch = net.switch.iloc[:0]
    net.trafo["shift_degree"] = 0.0  # the same in both, so it only turns all angles below them
    if tapped:
        taps = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": TAP_STEP, "tap_changer_type": "Ratio"}
        net.trafo = net.trafo.assign(**taps, tap_pos=[-2, 1], pfe_kw=14.0, i0_percent=100 * 14 / 25_000)
    return net


def branches(net: Any) -> list[dict[str, Any]]:
    transformers = [
        {
            "from": f"bus{row.hv_bus}",
            "to": f"bus{row.lv_bus}",
            "rating": 1000 * row.sn_mva,
            "from_voltage": row.vn_hv_kv,
            "to_voltage": row.vn_lv_kv,
            "short_circuit_voltage": row.vk_percent / 100,
            "copper_loss": 10 * row.vkr_percent * row.sn_mva,
            "iron_loss": row.pfe_kw,
            "tap": 1 + TAP_STEP / 100 * np.nan_to_num(row.tap_pos),
        }
        for row in net.trafo.itertuples()
    ]
    lines = [
        {
            "from": f"bus{row.from_bus}",
            "to": f"bus{row.to_bus}",
            "length": 1000 * row.length_km,
            "resistance": row.r_ohm_per_km,
            "reactance": row.x_ohm_per_km,
            "susceptance": 2e-3 * np.pi * net.f_hz * row.c_nf_per_km,
            "max_current": 1000 * row.max_i_ka,
        }
        for row in net.line.itertuples()
    ]
    return transformers + lines


def answers(net: Any) -> dict[str, Any]:
    """Return kW, kvar, A and radians, by step. A transformer's current is its loading times its rated one at 20 kV."""
    steps = []
    for load, generation in zip(*STEPS.values(), strict=True):
        net.load["scaling"], net.sgen["scaling"] = load, generation
        pandapower.runpp(net, trafo_model="pi", tolerance_mva=1e-10, numba=False)
        rated = 1000 * net.trafo["sn_mva"] / (3**0.5 * net.trafo["vn_lv_kv"])
        steps.append(
            {
                "voltage": net.res_bus["vm_pu"].tolist(),
                "angle": np.radians(net.res_bus["va_degree"]).tolist(),
                "current": [*(net.res_trafo["loading_percent"] / 100 * rated), *(1000 * net.res_line["i_ka"])],
                "active_loss": [*(1000 * net.res_trafo["pl_mw"]), *(1000 * net.res_line["pl_mw"])],
                "grid": (1000 * net.res_ext_grid.loc[0, ["p_mw", "q_mvar"]]).tolist(),
            }
        )
    return {"branches": branches(net)} | {name: [step[name] for step in steps] for name in steps[0]}


def loads(net: Any) -> list[dict[str, Any]]:
    return [
        {
            "hub": f"bus{row.bus}",
            "flow": [sign * 1000 * row.p_mw * share for share in STEPS[kind]],
            "power_factor": row.p_mw / np.hypot(row.p_mw, row.q_mvar),
        }
        for kind, sign in (("load", 1), ("sgen", -1))
        for row in net[kind].itertuples()
    ]


if __name__ == "__main__":
    plain = feeder(meshed=False, tapped=False)
    stored = {
        "pandapower": version("pandapower"),
        "credit": CREDIT,
        "voltage": plain.bus.loc[0, "vn_kv"],
        "slack_voltage": plain.ext_grid.loc[0, "vm_pu"],
        "loads": loads(plain),
        "cases": {
            "radial": answers(plain),
            "meshed": answers(feeder(meshed=True, tapped=False)),
            "tapped": answers(feeder(meshed=False, tapped=True)),
            "meshed and tapped": answers(feeder(meshed=True, tapped=True)),
        },
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(stored) + "\n", encoding="utf-8")
