"""`fit` on the tables that people bring. Most share one shape, and so one compilation."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.compiling import executables

SIMULATION = dt.simulate(dt.chain_precision(6), 150, kind="gaussian", seed=0)
TABLE = pd.DataFrame(SIMULATION.data, columns=list("abcdef"))
RUN = {"num_warmup": 200, "num_samples": 600, "progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


@pytest.fixture(scope="module")
def plain():
    return dt.fit(TABLE, **RUN)


def assert_same_network(result, plain):
    labels = plain.edge_probs.columns
    gap = (result.edge_probs - plain.edge_probs).abs().loc[labels, labels]
    assert (gap <= 4.5 * np.hypot(result.edge_mcse.loc[labels, labels], plain.edge_mcse) + 1e-3).all().all()


def assert_finite(result):
    for table in (
        result.edge_probs,
        result.precision,
        result.tau,
        result.imputed,
        result.edges(threshold=0.5).iloc[:, 2:],
    ):
        assert np.isfinite(table.to_numpy(float)).all()


def test_a_default_fit_converges_on_the_chain(capsys):
    result = dt.fit(TABLE)
    assert "sampling" in capsys.readouterr().err
    assert result.converged
    assert result.compare(SIMULATION.adjacency, threshold=0.5).f1 == 1
    edges = result.edges(threshold=0.5)
    assert (
        (edges.lower < 0.37) & (edges.upper > 0.3) & (edges.lower < edges.partial_correlation)
    ).mean() >= 0.6
    np.testing.assert_array_equal(result.edge_probs, result.edge_probs.T)
    assert not np.diag(result.edge_probs).any()


@pytest.fixture
def log_compiles():
    """Set globally, since `jax.log_compiles` would not reach the threads that run the chains."""
    jax.config.update("jax_log_compiles", True)
    yield
    jax.config.update("jax_log_compiles", False)


def test_the_seed_fixes_the_result_and_nothing_recompiles(plain, log_compiles, caplog):
    with jax.enable_x64(False):
        again = dt.fit(TABLE, **RUN)
        other = dt.fit(
            2 * TABLE[:14:-1], **RUN | {"num_samples": 77}, nu=5, edge_prior=0.1, seed=3, num_chains=2
        )
        assert not jax.config.jax_enable_x64
    assert "Compiling" not in caplog.text
    jax.jit(lambda x: x + 1)(0)
    assert "Compiling" in caplog.text
    np.testing.assert_array_equal(again.chain_edge_probs, plain.chain_edge_probs)
    assert other.draws["alpha"].shape == (2, 77)


def test_a_program_from_disk_gives_the_same_result(plain, log_compiles, caplog):
    executables._loaded.clear()
    np.testing.assert_equal(dt.fit(TABLE, **RUN).draws, plain.draws)
    assert caplog.text.count("Persistent compilation cache hit") >= 2


@pytest.mark.slow
def test_without_the_cache_the_result_is_the_same_and_nothing_is_kept(plain, monkeypatch, tmp_path):
    monkeypatch.setenv("DIRICHLET_T_CACHE_DIR", str(tmp_path))
    executables._loaded.clear()
    np.testing.assert_equal(dt.fit(TABLE, **RUN, cache=False).draws, plain.draws)
    assert not any(tmp_path.iterdir())


def test_units_do_not_matter(plain):
    units, offsets = np.array([1e-8, 1e8, 1, 1e3, 1e-3, 1]), np.array([0, 0, 1e9, 0, 5, 0])
    result = dt.fit(TABLE * units + offsets, **RUN)
    assert_same_network(result, plain)
    np.testing.assert_allclose((result.mean - offsets) / units, plain.mean, atol=0.02)
    np.testing.assert_allclose(result.precision * np.outer(units, units), plain.precision, atol=0.2)


@pytest.mark.parametrize("table", [TABLE.astype("float32"), (TABLE * 1e4).astype(int), TABLE[list("dafcbe")]])
def test_type_and_order_of_columns_do_not_matter(plain, table):
    assert_same_network(dt.fit(table, **RUN), plain)


def test_one_huge_cell_is_an_outlier_and_no_more(plain):
    table = TABLE.copy()
    table.loc[7, "c"] = 1e12
    result = dt.fit(table, **RUN)
    assert result.outliers().iloc[0][["row", "variable"]].tolist() == [7, "c"]
    assert (result.edge_probs - plain.edge_probs).abs().max().max() < 0.15


@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_a_correlation_of_four_nines():
    result = dt.fit(TABLE.assign(f=TABLE.a + 0.0095 * np.random.default_rng(0).normal(size=150)), **RUN)
    assert_finite(result)
    assert result.edge_probs.loc["a", "f"] > 0.99
    assert result.edge_probs.loc["c", "d"] > 0.9


@pytest.mark.parametrize(
    "column",
    [TABLE.a, TABLE.a + TABLE.b, TABLE.f.where(TABLE.f > 0.8, 0.0), 1.0 * (TABLE.f > 0)],
    ids=["copy", "sum", "zeros", "binary"],
)
@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_an_awkward_column_that_is_kept_as_it_is_gives_a_finite_result(column):
    assert_finite(dt.fit(TABLE.assign(f=column), margins="continuous", as_is="f", **RUN))


def test_forty_percent_missing_with_a_hole_in_every_row():
    rng = np.random.default_rng(0)
    holes = rng.random(TABLE.shape) < 0.28
    holes[np.arange(150), rng.integers(6, size=150)] = True
    result = dt.fit(TABLE.mask(holes), **RUN)
    assert_finite(result)
    np.testing.assert_array_equal(result.imputed.to_numpy()[~holes], SIMULATION.data[~holes])
    assert np.corrcoef(result.imputed.to_numpy()[holes], SIMULATION.data[holes])[0, 1] > 0.25
    assert result.compare(SIMULATION.adjacency).roc_auc > 0.85


def test_a_short_run_says_what_is_in_doubt():
    with pytest.warns(dt.ConvergenceWarning, match="Run longer"):
        assert not dt.fit(TABLE, num_warmup=0, num_samples=3, progress_bar=False).converged
    with pytest.warns(dt.ConvergenceWarning, match="One chain"):
        assert not dt.fit(TABLE, num_chains=1, **RUN).converged


@pytest.mark.parametrize("graph", ["general", "decomposable"])
@pytest.mark.slow
def test_required_and_forbidden_edges(graph):
    prior = pd.DataFrame(0.2, list("fedcba"), list("fedcba"))
    for j, k, value in ("a", "b", 0), ("a", "c", 1), ("c", "e", 1), ("e", "f", 1), ("f", "a", 1):
        prior.loc[j, k] = prior.loc[k, j] = value
    result = dt.fit(TABLE, likelihood="gaussian", graph=graph, edge_prior=prior, **RUN)
    for value in 0, 1:
        assert (result.edge_probs[prior == value].stack().dropna() == value).all()
    assert result.precision.loc["a", "b"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["general", "decomposable"])
@pytest.mark.parametrize("shape", [(3, 5), (2, 2), (31, 200)])
def test_few_rows(shape, graph):
    result = dt.fit(np.random.default_rng(0).normal(size=shape), graph=graph, **RUN | {"num_samples": 100})
    assert_finite(result)
    assert len(result.edges(fdr=0.1)) <= 2


@pytest.mark.slow
def test_the_treatments_of_the_mean():
    y = dt.simulate(dt.chain_precision(6), 150, kind="classical", nu=2.0, mean=3.0, seed=1).data
    means = {
        rule: dt.fit(y, likelihood="classical", mean=rule, **RUN).mean
        for rule in ("sample", "robust", "approximate", "naive", 3.0)
    }
    np.testing.assert_allclose(means["naive"], y.mean(0))
    np.testing.assert_allclose(means[3.0], 3.0)
    for shortcut in "robust", "approximate":
        np.testing.assert_allclose(means[shortcut], means["sample"], atol=0.01)
    assert np.abs(means["sample"] - 3).mean() < np.abs(means["naive"] - 3).mean()


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", ["classical", "alternative", "dirichlet"])
def test_nu_is_learned(likelihood):
    def interval(kind):
        y = dt.simulate(dt.chain_precision(8), 400, kind=kind, seed=0).data
        return np.quantile(
            dt.fit(y, likelihood=likelihood, nu=dist.Gamma(2, 0.1), **RUN).draws["nu"], [0.025, 0.975]
        )

    low, high = interval(likelihood)
    assert 2 < low < 3 < high < 4.5
    assert interval("gaussian")[0] > 15


@pytest.mark.slow
def test_the_other_priors_of_the_paper():
    model = {"likelihood": "gaussian", "graph": "decomposable"}
    result = dt.fit(TABLE, **model, edge_prior="uniform_size", scale="covariance", **RUN)
    expected = (result.draws["num_edges"].mean() + 1) / (15 + 2)
    assert result.draws["edge_prior"].mean() == pytest.approx(expected, abs=4 * 0.12 / np.sqrt(2400))
    assert result.compare(SIMULATION.adjacency).roc_auc == 1


@pytest.mark.slow
def test_the_gaussian_sampler_on_the_t_scatter():
    simulation = dt.simulate(dt.chain_precision(6), 150, kind="classical", nu=1.5, seed=0)
    reweighted = dt.fit_classical_t(simulation.data, nu=3.0).reweighted
    result = dt.fit(
        reweighted, likelihood="gaussian", graph="decomposable", mean=0.0, standardize=False, **RUN
    )
    assert result.compare(simulation.adjacency).roc_auc == 1


@pytest.mark.slow
def test_annealing_brings_decomposable_chains_together_on_a_network_that_is_not_chordal():
    """Without it, the chains of this seed end 350 apart."""
    rng = np.random.default_rng(0)
    loadings = np.kron(np.eye(4), np.ones(5)) * rng.uniform(0.6, 1.2, 20) + 0.3 * rng.normal(size=(4, 20))
    y = rng.normal(size=(2000, 4)) @ loadings + rng.normal(size=(2000, 20))
    run = {"num_warmup": 1000, "num_samples": 400, "seed": 1, "progress_bar": False}
    with pytest.warns(dt.ConvergenceWarning):
        result = dt.fit(y, likelihood="gaussian", graph="decomposable", factors=0, **run)
    assert np.ptp(result.draws["log_posterior"].mean(1)) < 20
