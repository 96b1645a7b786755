"""Files of format 2, with every optional part, still open whole. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from tests.promises.format_2.calls import CALL, RUN, SHORT, shown

HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")


def assert_as_saved(result):
    with np.load(HERE / "expected.npz") as expected:
        for name, values in shown(result).items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-9, err_msg=name)
    assert result.margins["kind"].tolist() == ["continuous", "skewed", "ordinal", "censored"]


def test_a_result_opens_whole_and_can_be_saved_again(tmp_path):
    dt.load(HERE / "result.nc").save(tmp_path / "again.nc")
    for path in HERE / "result.nc", tmp_path / "again.nc":
        assert_as_saved(dt.load(path))


@pytest.mark.slow
def test_a_checkpoint_gives_its_result_and_goes_on(tmp_path):
    table, path = pd.read_csv(HERE / "table.csv"), shutil.copy(HERE / "checkpoint.nc", tmp_path)
    assert_as_saved(dt.fit(table, **CALL, **RUN, num_samples=SHORT, checkpoint=path))
    longer = dt.fit(table, **CALL, **RUN, num_samples=2 * SHORT, checkpoint=path)
    np.testing.assert_array_equal(
        longer.draws["alpha"][:, :SHORT], dt.load(HERE / "result.nc").draws["alpha"]
    )
    assert np.isfinite(longer.screen(table).cleaned).all().all()
    assert np.isfinite(longer.log_predictive_density(table, num_draws=2).total)
