"""A synthetic district with the features of the paper's Table 2. The paper prints neither layout nor buildings."""

import numpy as np
import pandas as pd

from multicarrier.physics.water import WATER

PIPE_PER_BUILDING = 4500 / 58  # m, printed
PEAK_PER_BUILDING = 100.0  # kW, assumed; used only to size the pipes
DESIGN_VELOCITY, DESIGN_DROP = 1.0, 30.0  # m/s and K, assumed
SMALLEST_DN = 25  # printed
# Calibrated to the published cuts of the morning peak, which need a peak that is short and over twice the plateau.
STARTS, OVERSHOOTS, DECAYS = (5.6, 5.9), (2.25, 3.75), (10, 20)  # ranges in h, plateaus and min

STREETS = (1, 1j, -1, -1j)
CORNERS = (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)


def synthetic_district(catalogue: pd.DataFrame, count: int = 58, seed: int = 2021) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return tables of pipes and of `count` buildings. With the defaults, they are those in data/cases."""
    rng = np.random.default_rng(seed)

    # Mains grow along a grid of streets east of the plant, from a junction picked at random.
    cells, parents = [1 + 0j], ["plant"]
    while len(cells) < round(0.6 * count):
        parent = int(rng.integers(max(0, len(cells) // 2 - 1), len(cells)) if rng.random() < 0.9 else 0)
        cell = cells[parent] + STREETS[rng.integers(4)]
        if cell.real > 0 and cell not in cells:
            cells.append(cell)
            parents.append(f"J{parent + 1}")
    junctions = [f"J{number + 1}" for number in range(len(cells))]
    place = {"plant": 0j} | {
        name: cell + complex(*rng.uniform(-0.15, 0.15, 2)) for name, cell in zip(junctions, cells, strict=True)
    }

    # Every street ends at a building. The other buildings take free corners.
    plots = [(name, corner) for name in junctions for corner in CORNERS]
    ends = [4 * number + int(rng.integers(4)) for number, name in enumerate(junctions) if name not in parents]
    others = rng.permutation(np.setdiff1d(np.arange(len(plots)), ends))[: count - len(ends)]
    names = [f"B{number + 1}" for number in range(count)]
    for name, plot in zip(names, sorted([*ends, *others]), strict=True):
        junction, corner = plots[plot]
        place[name] = place[junction] + corner * rng.uniform(0.17, 0.28)
        parents.append(junction)

    size = rng.lognormal(0, 0.5, count)
    buildings = pd.DataFrame(
        {
            "name": names,
            "share": np.round(size / size.mean(), 3),
            "start": np.round(np.interp(rng.binomial(6, 0.5, count), (0, 6), STARTS), 2),
            "stop": 21.5 + rng.integers(0, 4, count) / 2,
            "overshoot": rng.uniform(*OVERSHOOTS, count).round(2),
            "decay": rng.uniform(*DECAYS, count).round(),
        }
    )

    nodes = junctions + names
    peak = dict.fromkeys(place, 0.0) | dict(zip(names, PEAK_PER_BUILDING * buildings["share"], strict=True))
    for node, feeder in zip(reversed(nodes), reversed(parents), strict=True):
        peak[feeder] += peak[node]
    sizes = catalogue.loc[SMALLEST_DN:]
    carries = np.pi / 4 * sizes["inner_diameter"] ** 2 * DESIGN_VELOCITY * WATER.density * WATER.heat_capacity
    chosen = sizes.iloc[np.searchsorted(carries * DESIGN_DROP / 1000, [peak[node] for node in nodes])]
    points, feeders = (np.array([place[node] for node in column]) for column in (nodes, parents))
    scale = count * PIPE_PER_BUILDING / np.abs(points - feeders).sum()
    pipes = pd.DataFrame(
        {
            "from": parents,
            "to": nodes,
            "length": (scale * np.abs(points - feeders)).round(1),
            **{name: chosen[name].to_numpy().round(4) for name in ("inner_diameter", "outer_diameter", "loss")},
            "x": (scale * points.real).round(1),
            "y": (scale * points.imag).round(1),
        }
    )
    return pipes, buildings
