"""Small models whose answers were worked out apart from the library, or that must be refused with certain words."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import multicarrier as mc

CASES = {
    f"{path.stem}.{name}": case
    for path in sorted(Path(__file__).with_name("cases").glob("*.toml"))
    for name, case in tomllib.loads(path.read_text("utf-8")).items()
}
DIMENSIONS = {"flow": "port", "level": "storage", "price": "balance", "capacity": "sized", "total": "account"}
DIMENSIONS |= {"total_price": "account", "voltage": "hub", "supply_temperature": "hub"}
DIMENSIONS |= {"source_temperature": "hub", "bypass": "hub", "outlay": "part", "scenario_cost": "scenario"}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_case(case, tmp_path):
    (tmp_path / "model.yaml").write_text(case["model"], "utf-8")
    for name, text in case.get("files", {}).items():
        (tmp_path / name).write_bytes(text.encode(case.get("encoding", "utf-8")))

    def solve():
        return mc.solve(mc.load(tmp_path / "model.yaml"), **case.get("options", {}))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if "error" in case:
            with pytest.raises(getattr(mc, case["error"])) as refusal:
                solve()
            assert [word for word in case.get("mentions", []) if word not in str(refusal.value)] == []
            return
        result = solve()
    if "warns" in case:
        assert any(warning.category is mc.ModelWarning for warning in caught) == case["warns"]
    close = {"rtol": case.get("tolerance", 1e-5), "atol": 1e-4}
    np.testing.assert_allclose(result["total_cost"], case["total_cost"], **close)
    assert result.get("lower_bound", -np.inf) <= case["total_cost"] + 1e-4 * (1 + abs(case["total_cost"]))
    for variable, expected in case.get("scalars", {}).items():
        np.testing.assert_allclose(result[variable], expected, **close, err_msg=variable)
    for variable, dimension in DIMENSIONS.items():
        for label, expected in case.get(variable, {}).items():
            np.testing.assert_allclose(result[variable].sel({dimension: label}), expected, **close, err_msg=label)
