"""The third release's results open whole, and its checkpoints go on with the models that they began with."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import dirichlet_t as dt
from tests.promises.second_release.calls import shown
from tests.promises.third_release.calls import CALLS, RUN, table

HERE = Path(__file__).parent

pytestmark = [
    pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning"),
    pytest.mark.parametrize("call", CALLS),
]


def test_a_result_opens_whole_and_can_be_saved_again(call, tmp_path):
    dt.load(HERE / f"{call}_result.nc").save(tmp_path / "again.nc")
    with np.load(HERE / "expected.npz") as arrays:
        expected = {name.removeprefix(f"{call}/"): arrays[name] for name in arrays if name.startswith(call)}
    for path in HERE / f"{call}_result.nc", tmp_path / "again.nc":
        result = dt.load(path)
        for name, values in shown(result).items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-9, err_msg=name)
        assert result.choices["as_is"] is True
        assert not result.choices.keys() & CALLS[call].keys()


@pytest.mark.slow
def test_a_checkpoint_resumes_although_a_new_fit_would_choose_otherwise(call, tmp_path):
    saved = dt.load(HERE / f"{call}_result.nc")
    path = shutil.copy(HERE / f"{call}_checkpoint.nc", tmp_path)
    for count in 24, 32:  # the second time, the file is of today's format
        result = dt.fit(table(), **CALLS[call], **RUN | {"num_samples": count}, checkpoint=path)
        assert result.options == saved.options
        np.testing.assert_array_equal(result.data, saved.data)
        for name, draws in saved.draws.items():
            np.testing.assert_array_equal(result.draws[name][:, :16], draws, err_msg=name)
