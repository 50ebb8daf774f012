"""Store pandapipes' answer for a street with open bypasses, and write Baran and Wu's feeder from pandapower.

    python -m venv scratch && scratch/bin/pip install pandapower==3.3.3 pandapipes==0.16.0
    scratch/bin/python tests/references/planning.py

It imports nothing from multicarrier. pandapipes has no thermostat, so a root finder sets each bypass's flow.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandapipes as pp
import pandapower
import pandapower.networks
from scipy.optimize import least_squares

ROOT = Path(__file__).parents[2]
KELVIN, HEAT_CAPACITY = 273.15, 4.185  # kJ/(kg K)
SUPPLY, RETURN, SOIL, LEAST = 80.0, 35.0, 10.0, 62.0
HEAT_LOSS, DIAMETER = 0.25, 0.05
PIPES = [("plant", "fork", 600), ("fork", "school", 50), ("fork", "house", 300), ("house", "hut", 200)]
LOADS = {"school": 40.0, "house": 3.0, "hut": 1.0}
GENERATORS = {"none": {}, "one": {6: 2575.3}, "three": {14: 754.0, 24: 1099.4, 30: 1071.4}}  # kW at each bus


def supply_side(draws: np.ndarray) -> dict[str, float]:
    """Return the supply temperature at each node, with these kg/s drawn."""
    net = pp.create_empty_network(fluid="water")
    pp.create_constant_property(net, "heat_capacity", 1000 * HEAT_CAPACITY, warn_on_duplicates=False)
    nodes = {name: pp.create_junction(net, 5, SUPPLY + KELVIN) for name in ("plant", "fork", *LOADS)}
    pp.create_ext_grid(net, nodes["plant"], 5, SUPPLY + KELVIN)
    for start, end, length in PIPES:
        pp.create_pipe_from_parameters(
            net, nodes[start], nodes[end], length / 1000, inner_diameter_mm=1000 * DIAMETER,
            u_w_per_m2k=HEAT_LOSS / (np.pi * DIAMETER), text_k=SOIL + KELVIN,
        )  # fmt: skip
    for name, draw in zip(LOADS, draws, strict=True):
        pp.create_sink(net, nodes[name], draw)
    pp.pipeflow(net, mode="sequential", iter=200, tol_T=1e-9, use_numba=False)
    return dict(zip(nodes, net.res_junction["t_k"] - KELVIN, strict=True))


def street() -> dict[str, Any]:
    def state(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        supply = np.array([*map(supply_side(draws).get, LOADS)])
        return supply, draws - np.array([*LOADS.values()]) / (HEAT_CAPACITY * (supply - RETURN))

    def misses(draws: np.ndarray) -> np.ndarray:
        """Either the bypass is shut, or the supply is just warm enough."""
        supply, bypass = state(draws)
        return np.minimum(100 * bypass, supply - LEAST)

    draws = least_squares(misses, [0.3, 0.05, 0.1], bounds=(1e-3, 1), diff_step=1e-5).x
    assert abs(misses(draws)).max() < 1e-4
    supply, bypass = (dict(zip(LOADS, values.round(6).tolist(), strict=True)) for values in state(draws))
    return {"pipes": PIPES, "loads": LOADS, "supply_temperature": supply, "bypass": bypass}


def feeder() -> dict[str, float]:
    net, folder, losses = pandapower.networks.case33bw(), ROOT / "docs/case33bw", {}
    lines = net.line[net.line["in_service"]]
    rows = [
        f"bus{line.from_bus + 1},bus{line.to_bus + 1},{1000 * line.length_km:g},{line.r_ohm_per_km:g},"
        f"{line.x_ohm_per_km:g},400"
        for line in lines.itertuples()
    ]
    folder.mkdir(exist_ok=True)
    (folder / "lines.csv").write_text("\n".join(["from,to,length,resistance,reactance,max_current", *rows, ""]))
    rows = [f"bus{load.bus + 1},{1000 * load.p_mw:g},{1000 * load.q_mvar:g}" for load in net.load.itertuples()]
    (folder / "loads.csv").write_text("\n".join(["hub,kW,kvar", *rows, ""]))
    for name, sizes in GENERATORS.items():
        net = pandapower.networks.case33bw()
        for bus, size in sizes.items():
            pandapower.create_sgen(net, bus - 1, size / 1000)
        pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
        losses[name] = round(1000 * net.res_line["pl_mw"].sum(), 4)
    return losses


if __name__ == "__main__":
    stored = {"street": street(), "generators": GENERATORS, "losses": feeder()}
    Path(__file__).with_suffix(".json").write_text(json.dumps(stored, indent=1) + "\n")
