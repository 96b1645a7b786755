import pickle

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import dirichlet_t as dt
from dirichlet_t.preparation.options import Options
from tests.oracles.posterior import enumerate_decomposable

MODEL = {"likelihood": "gaussian", "graph": "decomposable", "edge_prior": 0.3, "mean": 0.0, "scale": 0.2}
KERNEL = dt.GraphGibbs(**MODEL, standardize=False)
Y = dt.simulate(dt.chain_precision(4), 30, kind="gaussian", seed=0).data


def run(kernel=KERNEL, y=Y, extra_fields=(), **options):
    mcmc = MCMC(kernel, **{"num_warmup": 50, "num_samples": 2000, "progress_bar": False} | options)
    mcmc.run(jax.random.key(0), y, extra_fields=extra_fields)
    return mcmc


def assert_exact(mcmc, y=Y):
    result = dt.from_mcmc(mcmc, y)
    gap = mcmc.get_samples()["adjacency"].mean(0) - enumerate_decomposable(y, Options(**MODEL)).edge_probs
    assert (np.abs(gap) <= 4.5 * result.edge_mcse + 1e-3).all().all()


@pytest.fixture(scope="module")
def vectorized():
    return run(num_chains=2, chain_method="vectorized")


def test_vectorized_chains_are_exact(vectorized):
    adjacency = vectorized.get_samples()["adjacency"]
    assert (adjacency.shape, adjacency.dtype) == ((4000, 4, 4), np.int8)
    assert_exact(vectorized)


@pytest.mark.parametrize("chain_method", ["sequential", jax.vmap])
def test_other_chain_methods_give_the_same_draws(vectorized, chain_method):
    draws = run(num_chains=2, chain_method=chain_method).get_samples()
    np.testing.assert_allclose(draws["precision"], vectorized.get_samples()["precision"], rtol=1e-9)


def test_thinning_resuming_and_pickling(vectorized):
    whole = vectorized.get_samples(group_by_chain=True)["precision"]
    mcmc = run(num_chains=2, chain_method="vectorized", num_samples=1000, thinning=5)
    np.testing.assert_allclose(
        mcmc.get_samples(group_by_chain=True)["precision"], whole[:, 4:1000:5], rtol=1e-9
    )
    mcmc = pickle.loads(pickle.dumps(mcmc))
    mcmc.post_warmup_state = mcmc.last_state
    mcmc.run(mcmc.last_state.rng_key, Y)
    np.testing.assert_allclose(
        mcmc.get_samples(group_by_chain=True)["precision"], whole[:, 1004::5], rtol=1e-9
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the diagonal of the adjacency matrix is constant
def test_summary_and_arviz(vectorized, capsys):
    vectorized.print_summary()
    assert "adjacency[0,1]" in capsys.readouterr().out
    posterior = pytest.importorskip("arviz").from_numpyro(vectorized).posterior
    assert posterior["adjacency"].shape == (2, 2000, 4, 4)


def test_a_second_table_gives_its_own_posterior(monkeypatch, capsys):
    monkeypatch.delenv("CI", raising=False)
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)
    mcmc = run(progress_bar=True, jit_model_args=True)
    assert "edges" in capsys.readouterr().err
    mcmc.run(jax.random.key(1), Y[:, [2, 0, 3, 1]])
    assert_exact(mcmc, Y[:, [2, 0, 3, 1]])


@pytest.mark.slow
def test_tau_is_collected_only_on_request():
    y = Y.copy()
    y[3, 1], y[5, 2] = 40.0, np.nan
    mcmc = run(
        dt.GraphGibbs(), y, extra_fields=["tau"], num_samples=300, num_chains=2, chain_method="vectorized"
    )
    assert "tau" not in mcmc.get_samples()
    result = dt.from_mcmc(mcmc, y)
    np.testing.assert_allclose(result.tau, mcmc.get_extra_fields()["tau"].mean(0))
    assert result.outliers().iloc[0][["row", "variable"]].tolist() == [3, 1]
    assert np.isfinite(result.imputed.iloc[5, 2])


def test_single_precision_is_refused():
    with jax.enable_x64(False), pytest.raises(dt.InputError, match="enable_x64"):
        run()


def test_bad_data_is_refused():
    with pytest.raises(dt.InputError, match=r"(?i)infinit"):
        run(y=np.where(Y.max() == Y, np.inf, Y))
