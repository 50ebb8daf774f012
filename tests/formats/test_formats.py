"""Each folder holds a model and its result as a release stored them. Never edit one; add a folder for a new format."""

from pathlib import Path

import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.formulation.result import RESULT_FORMAT
from multicarrier.io.model_file import MODEL_FORMAT
from multicarrier.io.summary import summarise


@pytest.mark.parametrize("version", range(1, max(MODEL_FORMAT, RESULT_FORMAT) + 1))
def test_a_stored_model_still_gives_its_stored_result(version):
    folder = Path(__file__).with_name(str(version))
    stored, fresh = xr.load_dataset(folder / "district.nc"), mc.solve(mc.load(folder / "district.yaml"), tie_break=True)
    for name in stored.data_vars:
        xr.testing.assert_allclose(fresh[name], stored[name], atol=1e-5)
    assert summarise(stored)["total_cost"] == pytest.approx(float(fresh["total_cost"]))
    assert mc.plot.sankey_links(stored).shape == mc.plot.sankey_links(fresh).shape
