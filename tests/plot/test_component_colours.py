"""A unit keeps its colour and its name from one plot to the next, and from one system to the next."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import multicarrier as mc
from multicarrier import plot
from multicarrier.plot.canvas import shown
from multicarrier.plot.component_colours import component_colours

plt.switch_backend("Agg")


def plant(order=1, **more):
    """Every unit runs: the CHP is cheapest but small, and the tank carries the boiler's heat to the second hour."""
    parts = {
        "gas": mc.Import(carrier="gas", price=[1, 2]),
        "grid": mc.Import(carrier="electricity", price=3),
        "chp": mc.Converter(inputs={"gas": 1}, outputs={"electricity": 0.4, "heat": 0.5}, max={"gas": 10}),
        "heat_pump": mc.Converter(inputs={"electricity": 1}, outputs={"heat": 4}, max={"heat": 40}),
        "boiler": mc.Converter(inputs={"gas": 1}, outputs={"heat": 0.9}, capacity_price={"heat": 0.01}),
        "tank": mc.Storage(carrier="heat", capacity=20, capacity_price=0.01),
        "homes": mc.Load(carrier="heat", flow=100),
    }
    site = dict([*more.items(), *parts.items()][::order])
    return mc.System(carriers=dict.fromkeys(("gas", "electricity", "heat"), "kW"), hubs={"site": site})


def drawn(result):
    """Return every colour in which each component is drawn."""
    pairs = []
    for balance in ("site.gas", "site.electricity", "site.heat"):
        pairs += [(a.get_gid(), a.get_facecolor()[0]) for a in plot.balance(result, balance).axes[0].collections]
        pairs += [(line.get_gid(), line.get_color()) for line in plot.duration(result, balance).axes[0].lines[:-1]]
    pairs += [("tank", plot.levels(result).axes[0].lines[0].get_color())]
    for ax in plot.sizes(result).axes:
        names = (tick.get_text().split(": ")[1].partition(" (")[0] for tick in ax.get_yticklabels())
        pairs += [(name, bar.get_facecolor()) for name, bar in zip(names, ax.patches, strict=True)]
    plt.close("all")
    return {name: {to_hex(colour) for other, colour in pairs if other == name} for name, _ in pairs}


def test_a_unit_has_one_colour_in_every_plot_whatever_stands_beside_it():
    first = drawn(mc.solve(plant()))
    unknown = mc.Converter(inputs={"gas": 1}, outputs={"heat": 0.95}, max={"heat": 5})
    second = drawn(mc.solve(plant(order=-1, kessel=unknown)))
    assert len(first) == 7 and all(len(colours) == 1 for colours in second.values())
    assert first == {name: second[name] for name in first}


@pytest.mark.parametrize("seed", range(5))
def test_no_two_components_of_a_balance_and_no_two_stores_share_a_colour(seed):
    random, more = np.random.default_rng(seed), {}
    for number in range(7):
        name = f"{random.choice(['boiler', 'heat_pump', 'unit', 'store'])}_{number}"
        source, target = random.choice(["gas", "electricity", "heat"], 2, replace=False).tolist()
        store, converter = (
            mc.Storage(carrier=source, capacity=1),
            mc.Converter(inputs={source: 1}, outputs={target: 0.1}),
        )
        more[name] = store if name.startswith("store") else converter
    result = mc.solve(plant(**more))
    colours = component_colours(result)
    groups = [result["carrier"] == carrier for carrier in ("gas", "electricity", "heat")]
    for group in [*groups, result["kind"] == "storage"]:
        own = [to_hex(colours[f"site.{name}"]) for name in result["component"].values[group.values]]
        assert len(set(own)) == len(own)


def test_abbreviations_are_spelt_out_in_capitals_and_other_words_stay():
    names = ["plant.chp_2", "roof_pv", "co2", "force", "Pv", "évent"]
    assert list(map(shown, names)) == ["plant: CHP 2", "roof PV", "CO₂", "force", "Pv", "évent"]


def test_a_diagram_takes_other_names():
    texts = {text.get_text() for text in plot.diagram(plant(), names={"site.chp": "engine"}).axes[0].texts}
    plt.close("all")
    assert {"engine", "boiler"} <= texts and "CHP" not in texts


def test_more_stores_than_colours_are_told_apart_by_dashes():
    stores = {f"tank_{number}": mc.Storage(carrier="heat", capacity=1) for number in range(24)}
    lines = plot.levels(mc.solve(plant(**stores))).axes[0].lines
    plt.close("all")
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == len(lines) == 25
