"""Seeded districts on trees and meshes, with two or three sources of heat and ordinary components."""

import numpy as np

CARRIERS = {"electricity": "kW", "heat": "kW", "gas": "kW"}
LINE = {"resistance": 0.262, "reactance": 0.386, "susceptance": 4.31, "max_current": 480}


def random_district(seed, steps=4, mesh=None, least_price=0.03):
    """Return a model in which the plant alone could meet every demand, so that an operation exists."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 11))
    names = ["plant", *(f"h{number}" for number in range(1, count))]
    heat, power = random.uniform(250, 850, steps), random.uniform(100, 600, steps)
    shares = random.dirichlet(np.full(count, 3.0)) * (random.random(count) > 0.2)
    shares[-1] = max(shares[-1], 0.1)
    hubs = {name: {} for name in names}
    for name, share in zip(names, shares, strict=True):
        if share:
            hubs[name]["heating"] = {"type": "load", "carrier": "heat", "flow": (share * heat).tolist()}
            hubs[name]["power"] = {"type": "load", "carrier": "electricity", "flow": (share * power).tolist()}
            hubs[name]["power"]["power_factor"] = 0.95
    gas = {"type": "import", "carrier": "gas", "price": 0.064}
    hubs["plant"] |= {
        "grid": {"type": "import", "carrier": "electricity", "price": random.uniform(least_price, 0.3, steps).tolist()},
        "sale": {"type": "export", "carrier": "electricity", "price": min(least_price, 0.02)},
        "pump": {"type": "converter", "inputs": {"electricity": 1}, "outputs": {"heat": 3.5}, "max": {"heat": 1300}},
    }
    chp = {"type": "converter", "inputs": {"gas": 1}, "outputs": {"electricity": 0.37, "heat": 0.49}}
    boiler = {"type": "converter", "inputs": {"gas": 1}, "outputs": {"heat": 0.9}}
    for name, unit in list({"chp": chp, "boiler": boiler}.items())[: random.integers(1, 3)]:
        hubs[names[random.integers(1, count)]] |= {"gas": gas, name: unit | {"max": {"gas": random.uniform(100, 700)}}}
    pairs = [(int(random.integers(max(hub - 3, 0), hub)), hub)[:: random.choice([1, -1])] for hub in range(1, count)]
    for _ in range(int(random.integers(1, 3)) if (seed % 3 == 2 if mesh is None else mesh) else 0):
        pairs.append(tuple(random.choice(count, 2, replace=False)))
    ends = [{"from": names[a], "to": names[b], "length": random.uniform(50, 400)} for a, b in pairs]
    networks = {
        "feeder": {"carrier": "electricity", "voltage": 4.16, "slack": "plant", "lines": [end | LINE for end in ends]},
        "mains": {
            "carrier": "heat",
            "pump": "plant.electricity",
            "ground_temperature": random.uniform(0, 12, steps).tolist(),
            "pipes": [end | {"diameter": 0.08, "heat_loss": 0.25, "max_flow": 15} for end in ends],
        },
    }
    return {"carriers": CARRIERS, "hubs": hubs, "networks": networks}


def at_step(value, step):
    """Return a model cut down to one of its steps."""
    if isinstance(value, dict):
        return {key: at_step(item, step) for key, item in value.items()}
    is_series = isinstance(value, list) and isinstance(value[0], float)
    return [value[step]] if is_series else value
