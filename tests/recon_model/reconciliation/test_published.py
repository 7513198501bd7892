import numpy as np
import pandas as pd
import pytest

from recon_model import reconcile
from tests.published import CASES, load


def test_every_published_case_is_listed(shared):
    assert sorted(path.stem for path in (shared / "cases").glob("*.json")) == CASES


@pytest.mark.parametrize("solver", ["auto", "ipopt", "linearization", "decomposition"])
@pytest.mark.parametrize("name", CASES)
def test_matches_the_reference(shared, name, solver):
    case, model, measurements, correlations = load(shared, name)
    reference = case["reference"]
    result = reconcile(model, measurements, correlations=correlations, solver=solver)
    table = result.variables.loc[list(reference["values"])]
    values, sigmas = (pd.Series(reference[key], dtype=float) for key in ("values", "sigmas"))

    assert result.objective == pytest.approx(reference["objective"], rel=1e-6)
    assert table["value"].isna().equals(values.isna().rename_axis("variable"))
    assert not ((table["value"] - values).abs() > 1e-3 * sigmas + 1e-9).any()
    assert result.active_bounds == reference["active_bounds"]
    assert result.dof == reference["dof"]
    assert table["status"].to_dict() == reference["classification"]
    np.testing.assert_allclose(table["sigma"], sigmas, rtol=1e-4, atol=1e-9)
    if not reference["active_bounds"]:
        z = pd.Series(reference["z"], dtype=float)
        np.testing.assert_allclose(result.measurements["z"][z.index], z, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_needs_no_start_values(shared, name):
    case, model, measurements, correlations = load(shared, name, starts=False)
    result = reconcile(model, measurements, correlations=correlations)
    assert result.objective == pytest.approx(case["reference"]["objective"], rel=1e-6)
