"""The second release's results open whole, and its checkpoints go on under the calls that began them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dirichlet_t as dt
from tests.promises.second_release.calls import CALLS, RUN, shown

HERE = Path(__file__).parent
FACTS = json.loads((HERE / "info.json").read_text("utf-8"))

pytestmark = [
    pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning"),
    pytest.mark.parametrize("call", CALLS),
]


def expected(prefix):
    with np.load(HERE / "expected.npz") as arrays:
        return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def opened_and_saved_again(call, folder):
    result = dt.load(HERE / f"{call}_result.nc")
    result.save(folder / "again.nc")
    return result, dt.load(folder / "again.nc")


def test_a_result_opens_whole_and_can_be_saved_again(call, tmp_path):
    for result in opened_and_saved_again(call, tmp_path):
        found = shown(result)
        for name, values in expected(f"{call}/").items():
            np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=1e-9, err_msg=name)
        assert FACTS[call]["options"].items() <= result.options.items()
        for name in FACTS[call].keys() - {"options"}:
            assert json.loads(json.dumps(getattr(result.info, name))) == FACTS[call][name]


@pytest.mark.slow
def test_a_result_still_knows_its_prior(call, tmp_path):
    """The prior probabilities are simulated anew, each time to about half a percent of their value."""
    _, saved_again = opened_and_saved_again(call, tmp_path)
    np.testing.assert_allclose(saved_again.prior_edge_probs, expected("prior/")[call], rtol=0.04)


@pytest.mark.slow
def test_a_checkpoint_resumes_under_the_same_call_and_goes_on(call, tmp_path):
    """A later release may run for longer than this one did, but it keeps the draws that were made."""
    saved = dt.load(HERE / f"{call}_result.nc")
    count = saved.info.num_samples
    path = shutil.copy(HERE / f"{call}_checkpoint.nc", tmp_path)
    resumed = dt.fit(saved.data, **CALLS[call], **RUN, checkpoint=path)
    more = resumed.info.num_samples + 16
    longer = dt.fit(saved.data, **CALLS[call] | {"num_samples": more}, **RUN, checkpoint=path)
    assert longer.draws["log_posterior"].shape == (2, more)
    for result in resumed, longer:
        assert saved.options.items() <= result.options.items()
        assert result.info.num_warmup == saved.info.num_warmup
        for name, draws in saved.draws.items():
            np.testing.assert_array_equal(result.draws[name][:, :count], draws, err_msg=name)
