"""A port's limit for each direction, on optima worked by hand."""

import pytest

import multicarrier as mc


def two_hubs(port, counted=False):
    """Hub a is cheap in the first step and hub b in the second. Each needs 10 kW."""
    hubs = {
        hub: {"grid": mc.Import(carrier="e", price=price), "rooms": mc.Load(carrier="e", flow=10)}
        for hub, price in (("a", [1, 3]), ("b", [3, 1]))
    }
    link = {"carrier": "e", "ports": {"a": port, "b": None}}
    accounts = {"moved": {"flows": {"a.link": 1}}} if counted else {}  # gives each direction its own variable
    return mc.System(carriers={"e": "kW"}, hubs=hubs, networks={"link": link}, accounts=accounts)


@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize(
    "port, flows",
    [
        (4, [-4, 4]),
        ({"inject": 4}, [-4, 10]),
        ({"inject": None, "extract": "0.003 MW"}, [-10, 3]),
        (mc.Port(inject=0, extract=2), [0, 2]),
        ({}, [-10, 10]),
    ],
)
def test_each_direction_has_its_own_limit(port, flows, counted, window):
    result = mc.solve(two_hubs(port, counted), window=window)
    assert result["flow"].sel(port="a.link.e").values == pytest.approx(flows, abs=1e-6)
    assert float(result["total_cost"]) == pytest.approx(80 - 2 * (flows[1] - flows[0]))


def test_one_direction_can_be_replaced():
    system = two_hubs({"inject": 4, "extract": 1}).replace({"networks.link.ports.a.extract": None})
    assert system.resolved.networks["link"].port_limits("a") == (4, float("inf"))


@pytest.mark.parametrize("port, words", [({"injekt": 4}, "Did you mean 'inject'"), ({"extract": -1}, "a.extract")])
def test_a_wrong_port_is_named(port, words):
    with pytest.raises(mc.InputError, match=words):
        two_hubs(port)
