import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recon_model import DataError
from recon_model.monitoring import MLR, PCA, PCR, PLS, load
from tests.latent import latent_table

SAMPLE = Path(__file__).with_name("model_v1.json")
FACTORS, TABLE = latent_table(60, width=5)


@pytest.mark.parametrize(
    "model", [PCA(spe_method="box"), PLS(2), PLS(1, "spline"), PLS(1, "network"), PCR(2), MLR()]
)
def test_a_loaded_model_gives_the_same_answers(model, tmp_path):
    table = TABLE.to_numpy() if isinstance(model, PCR) else TABLE.rename(columns={"x0": "유량"})
    y = () if isinstance(model, PCA) else (FACTORS[:, 0] ** 2,)
    model.fit(table, *y).save(tmp_path / "model.json")
    again = load(tmp_path / "model.json")
    assert (type(again), again.spe_limit()) == (type(model), model.spe_limit())
    pd.testing.assert_frame_equal(again.monitor(table + 1, *y), model.monitor(table + 1, *y))
    pd.testing.assert_frame_equal(again.explained, model.explained)


def test_version_1_stays_readable():
    """The sample was fitted to y = a², with b = 2a + 1."""
    predicted = load(SAMPLE).predict(pd.DataFrame({"b": [4.0, -1.0], "a": [1.5, -1.0]}))
    np.testing.assert_allclose(predicted, [2.25, 1.0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.update(version=2), "version 2"),
        (lambda model: model.update(format="other"), "not a whole monitoring model"),
        (lambda model: model.update(kind="PCA"), "damaged"),
        (lambda model: model.pop("spread"), "damaged"),
        (lambda model: model["plane"]["mean"].pop(), '"mean" has the wrong size'),
        (lambda model: model["plane"].update(scale=[1, 0]), '"scale" .* impossible'),
        (lambda model: model["response"]["curves"][0].update(shape=[]), "inner relations"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    change(content := json.loads(SAMPLE.read_text()))
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(DataError, match=message):
        load(tmp_path / "model.json")


@pytest.mark.parametrize("content", [b"", b'{"format": "recon-mo', pickle.dumps({"a": 1})])
def test_another_kind_of_file_is_refused(content, tmp_path):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(DataError, match="not a whole monitoring model"):
        load(tmp_path / "model.json")
