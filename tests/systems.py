"""Systems that several tests share."""

import numpy as np

import multicarrier as mc

CARRIERS = {"gas": "kW", "heat": "kW", "electricity": "kW"}


def site(time=None, **components):
    return mc.System(carriers=CARRIERS, hubs={"site": components}, time=time or {})


def buy(price, carrier="heat", **fields):
    return mc.Import(carrier=carrier, price=price, **fields)


def need(flow, carrier="heat"):
    return mc.Load(carrier=carrier, flow=flow)


def tank(**fields):
    return mc.Storage(carrier="heat", **fields)


def boiler(**fields):
    return mc.Converter(**{"inputs": {"gas": 1}, "outputs": {"heat": 1}} | fields)


def flow(result, port):
    return result["flow"].sel(port=port).values


def random_system(seed, unit=1.0, none=None, integer=False, quadratic=False):
    """Two hubs with every kind of component. Flows are multiplied by `unit`, and `none` stands for no limit."""
    random = np.random.default_rng(seed)
    steps, draw = 12, random.uniform
    commitment = {"min_load": 0.4, "start_price": draw(0, 2)} if integer else {}
    plant = {
        "gas": buy(draw(0.03, 0.06) / unit, "gas", max=none),
        "grid": buy(draw(0.05, 0.3, steps) / unit, "electricity", max=none, quadratic_price=quadratic * 1e-3 / unit**2),
        "sale": mc.Export(carrier="electricity", price=0.02 / unit, max=draw(0, 50, steps) * unit),
        "cooler": mc.Export(carrier="heat", max=none),
        "chp": mc.Converter(
            inputs={"gas": 1},
            outputs={"electricity": draw(0.3, 0.4), "heat": draw(0.4, 0.5)},
            max={"gas": draw(100, 300) * unit},
            ramp={"gas": draw(130, 200) * unit},
            **commitment,
        ),
        "battery": mc.Storage(
            carrier="electricity",
            capacity=none,
            max_charge=none,
            capacity_price=draw(0.01, 0.5) / unit,
            charge_efficiency=draw(0.8, 1),
            discharge_efficiency=draw(0.8, 1),
            exclusive=integer,
        ),
        "works": need(draw(0, 80, steps) * unit, "electricity"),
    }
    town = {
        "pump": mc.Converter(inputs={"electricity": 1}, outputs={"heat": draw(2, 4, steps)}, max={"heat": none}),
        "tank": tank(capacity=draw(0, 200) * unit, standing_loss=draw(0, 0.05), initial="cyclic"),
        "homes": need(draw(0, 150, steps) * unit),
    }
    networks = {
        "pipe": mc.Network(carrier="heat", loss=draw(0, 0.1), ports={"plant": draw(20, 100) * unit, "town": none}),
        "cable": mc.Network(carrier="electricity", ports={"plant": none, "town": none}),
    }
    time = {"step": random.choice(["15min", "1h", "2h"]).item(), "weights": draw(1, 9, 2)}
    return mc.System(carriers=CARRIERS, hubs={"plant": plant, "town": town}, networks=networks, time=time)
