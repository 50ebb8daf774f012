import numpy as np
import pandas as pd
import pytest
from pytest import approx
from systems import CARRIERS, boiler, buy, flow, need, site, tank

import multicarrier as mc
from multicarrier.units import convert

HOURS = pd.date_range("2021-01-04", periods=4, freq="h")


def with_series(series, **time):
    return mc.System(
        carriers=CARRIERS, hubs={"site": {"supply": buy(1), "homes": need("load")}}, series=series, time=time
    )


@pytest.mark.parametrize(
    "component, field, expected",
    [
        (tank(capacity="3 MWh"), "capacity", 3000),
        (tank(initial="7.2 GJ"), "initial", 2000),
        (tank(standing_loss="2 %"), "standing_loss", 0.02),
        (tank(capacity_price="40 €/MWh"), "capacity_price", 0.04),
        (buy("6 ct/kWh"), "price", 0.06),
        (buy(["60 EUR/MWh", 1]), "price", [0.06, 1]),
        (buy(0, quadratic_price="5 EUR/(MW^2 h)"), "quadratic_price", 5e-6),
        (boiler(ramp={"heat": "1 kW/min"}), "ramp", {"heat": 60}),
        (boiler(price="3 EUR/MWh"), "price", 0.003),
        (boiler(start_price="2 kEUR"), "start_price", 2000),
        (boiler(capacity_price={"heat": "900 EUR/MW"}), "capacity_price", {"heat": 0.9}),
    ],
)
def test_quantities_are_converted(component, field, expected):
    assert getattr(site({"steps": 2}, part=component).resolved.components["site.part"], field) == approx(expected)


def test_a_carrier_need_not_be_energy():
    still = mc.Converter(inputs={"heat": 1}, outputs={"water": "0.65 t/kWh"}, max={"water": "1 kg/s"})
    hub = {"supply": buy(1), "still": still, "homes": need(["1.3 t/h"], "water"), "tower": mc.Storage(carrier="water")}
    result = mc.solve(mc.System(carriers={"heat": "kW", "water": "kg/h"}, hubs={"site": hub}))
    assert flow(result, "site.supply.heat") == approx([2])
    assert result["level"].attrs["units"] == "kg"
    assert result["balance_unit"].values.tolist() == ["EUR/kWh", "EUR/kg"]


@pytest.mark.parametrize("unit", ["9^9^9", "kW^9^9^9", "kW^(9^9)", "kW**99999999", "__import__('os')", "(((", "1/0"])
def test_a_unit_is_never_worked_out(unit):
    with pytest.raises(mc.InputError, match="not a known unit"):
        convert(1.0, unit, "kW", "here")


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: tank(capcity=1), "capcity: unknown key. Did you mean 'capacity'"),
        (lambda: tank(capacity=True), "capacity: expected a number"),
        (lambda: tank(capacity=[1, 2]), "cannot vary in time"),
        (lambda: need([1, None]), "value 2 of the list"),
        (lambda: boiler(max={"haet": 1}), "max.haet.*Did you mean 'heat'"),
        (lambda: site(a=need([1]), b=need([1, 2])), "hubs.site.b.flow: the list has 2 values for 1 steps"),
        (lambda: site(a=need([1], "haet")), "hubs.site.a.carrier.*Did you mean 'heat'"),
        (lambda: site(a=need(1)), "number of steps"),
        (lambda: site(a=need([1, np.inf])), "at step 1, inf is too large"),
        (lambda: site(a=buy(1, min=[1, 5], max=3)), "5 is above the max of 3 at step 1"),
        (lambda: site(a=buy(["5 USD/kWh"])), "USD/kWh has the wrong dimension"),
        (lambda: site({"steps": 1}, a=tank(capacity="3 MW")), "capacity.*MW has the wrong dimension.*kWh"),
        (lambda: site({"steps": 1}, a=tank(charge_efficiency=90)), "90 must be at most 1"),
        (lambda: site({"steps": 1}, a=tank(capacity=1, initial=2)), "above the capacity"),
        (lambda: site({"steps": 1}, a=boiler(min_load=0.5)), "Give a max"),
        (lambda: site({"weights": [1, 1]}, a=need([1, 2, 3])), "equal periods"),
        (lambda: site({"step": 15}, a=need([1])), "time.step.*unit"),
        (lambda: site({"steps": 10**9}, a=need(1)), "limit of 1,000,000"),
        (lambda: site({"steps": 10**6}, **{f"a{n}": need(1) for n in range(21)}), "limit of 20,000,000"),
        (lambda: site(**{"a.b": need([1])}), "has a dot"),
        (lambda: with_series(pd.DataFrame({"laod": [1.0]})), "no column 'load'. Did you mean 'laod'"),
        (lambda: with_series(pd.DataFrame({"load": [1, np.nan, 1, 1]}, HOURS)), "'load' at 2021-01-04 01:00.*missing"),
        (lambda: with_series(pd.DataFrame({"load": 1}, HOURS.delete(2))), "01:00:00 is followed by 2021-01-04 03:00"),
        (lambda: with_series(pd.DataFrame({"load": 1}, HOURS), step="30min"), "steps of 60min"),
        (lambda: site(a=need([1])).replace({"hubs.sit.a.flow": 2}), "Did you mean 'site'"),
    ],
)
def test_a_fault_is_named(build, message):
    with pytest.raises(mc.InputError, match=message):
        build()


def test_start_and_steps_pick_a_stretch_of_the_series():
    result = mc.solve(with_series(pd.DataFrame({"load": [1, 2, 4, 8]}, HOURS), start="2021-01-04 01:00", steps=2))
    assert float(result["total_cost"]) == approx(6)
    assert list(result.indexes["time"]) == list(HOURS[1:3])


def test_zoned_times_are_kept_as_utc_with_their_zone():
    result = mc.solve(with_series(pd.DataFrame({"load": 1}, HOURS), timezone="Europe/Paris"))
    assert result.indexes["time"][0] == pd.Timestamp("2021-01-03 23:00")
    assert result["time"].attrs["timezone"] == "Europe/Paris"


def test_replace_leaves_the_original_alone():
    system = site(cheap=buy(1, max=1), dear=buy(5), homes=need([3]))
    changes = [{"hubs.site.cheap": None}, {"hubs.site.cheap.max": None}, {"time.step": "2h"}, {}]
    assert [float(mc.solve(system.replace(change))["total_cost"]) for change in changes] == approx([15, 3, 22, 11])
