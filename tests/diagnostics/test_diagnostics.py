import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from dirichlet_t.diagnostics.convergence import Batches, diagnose
from dirichlet_t.diagnostics.monte_carlo import edge_errors
from dirichlet_t.diagnostics.scalars import check_scalars

COLUMNS = pd.Index(list("abc"))
STEADY = {"num_edges": np.random.default_rng(0).normal(size=(4, 500))}


def diagnose_levels(levels, scalars=STEADY, graph="general"):
    """Chains that each sit at one level for the pair a-b."""
    batches = np.zeros((4, 8, 3))
    batches[..., 0] = np.array(levels)[:, None]
    probs = np.zeros((4, 3, 3))
    probs[:, 0, 1] = probs[:, 1, 0] = levels
    return diagnose(Batches(probs, batches), scalars, COLUMNS, graph)


def test_chains_that_agree_raise_no_doubt():
    assert diagnose_levels([0.5, 0.51, 0.49, 0.5]).doubts == ()


@pytest.mark.parametrize(
    ("graph", "advice"), [("general", "Run longer"), ("decomposable", "graph='general'")]
)
def test_a_stuck_chain_is_not_precise(graph, advice):
    diagnosis = diagnose_levels([0.0, 0.0, 0.0, 1.0], graph=graph)
    assert diagnosis.edge_mcse[1, 0] == pytest.approx(0.25)
    assert "a -- b" in diagnosis.doubts[0]
    assert advice in diagnosis.doubts[0]


def test_errors_of_chains_that_mix_are_right_even_at_their_largest():
    batches = np.random.default_rng(0).normal(size=(4, 8, 4000))
    ratios = edge_errors(batches.mean(1), batches) * np.sqrt(32)
    assert np.mean(ratios**2) == pytest.approx(1, abs=0.06)
    assert np.median(ratios.reshape(-1, 20).max(1)) < 1.35


def test_errors_hold_the_spread_between_chains_that_keep_apart():
    rng = np.random.default_rng(0)
    batches = rng.normal(size=(4, 8, 4000)) + 2 * rng.normal(size=(4, 1, 4000))
    assert np.mean(edge_errors(batches.mean(1), batches) ** 2) == pytest.approx(1 + 1 / 32, abs=0.06)


def test_a_drift_common_to_all_chains_is_named():
    drifting = {"alpha": STEADY["num_edges"] + np.linspace(0, 3, 500)}
    assert "alpha (R-hat" in diagnose_levels([0.5] * 4, drifting).doubts[0]


def test_effective_size_of_an_autoregression():
    draws = np.random.default_rng(0).normal(size=(4, 20_000))
    for step in range(1, draws.shape[1]):
        draws[:, step] += 0.8 * draws[:, step - 1]
    assert check_scalars({"x": draws}).ess.item() == pytest.approx(draws.size / 9, rel=0.15)


def autoregression(slope, shape=(4, 501)):
    return lfilter([1], [1, -slope], np.random.default_rng(0).normal(size=shape))


def rare_bursts():
    draws = autoregression(0.0)
    draws[1, 100:120] += 60
    return draws


CHAINS = {
    "independent": autoregression(0.0),
    "slow": autoregression(0.98),
    "antithetic": autoregression(-0.8),
    "short": autoregression(0.3, (2, 9)),
    "counts": autoregression(0.7).round(),
    "two levels": 1.0 * (autoregression(0.7) > 0),
    "rare bursts": rare_bursts(),
    "apart": autoregression(0.2) + np.arange(4)[:, None],
    "unequal spreads": autoregression(0.2) * [[1], [1], [1], [4]],
    "three frozen at the centre": autoregression(0.0) * [[0], [0], [0], [1]],
    "one frozen aside": autoregression(0.0) * [[0], [1], [1], [1]] + [[2], [0], [0], [0]],
    "all frozen apart": np.repeat(np.arange(4.0)[:, None], 64, 1),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("draws", CHAINS.values(), ids=CHAINS)
def test_the_checks_agree_with_arviz(draws):
    found = check_scalars({"x": draws}).sel(quantity="x")
    assert min(found.r_hat.item(), 1e6) == pytest.approx(min(float(az.rhat(draws)), 1e6), rel=1e-6)
    assert found.ess.item() == pytest.approx(float(az.ess(draws)), rel=1e-6)
    assert found.mcse.item() == pytest.approx(np.asarray(az.mcse(draws)).item(), rel=1e-6)


def test_chains_frozen_at_the_centre_are_in_doubt():
    assert "x (R-hat" in diagnose_levels([0.5] * 4, {"x": CHAINS["three frozen at the centre"]}).doubts[0]
