"""The doubly Dirichlet t: its moves, a sum over all partitions of a tiny table, and its results."""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpyro.infer import MCMC, NUTS
from scipy import stats

import dirichlet_t as dt
from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.likelihoods import dirichlet
from dirichlet_t.likelihoods.doubly_dirichlet import membership, proposal
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from tests.oracles.posterior import enumerate_decomposable, score_graphs
from tests.sampler.test_enumeration import PRIOR, RUN, Y, assert_agrees
from tests.sampler.test_single_moves import assert_invariant
from tests.synthetic import make_result

DOUBLY = {"likelihood": "doubly_dirichlet", "alpha": 1.5, "row_alpha": 2.0}
OPTIONS = Options(**DOUBLY, edge_prior=0.6, scale=0.3, slab_scale=1.5, mean=0.0)
MODEL = build_model(OPTIONS, None, pd.RangeIndex(4))

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


@pytest.mark.parametrize("crowded", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_rows_change_patterns_exactly(monkeypatch, crowded):
    """When crowded, the rows are dealt into groups, and some patterns have too many clusters to propose."""
    if crowded:
        monkeypatch.setattr(membership, "LARGEST_GROUP", 4)
        monkeypatch.setattr(proposal, "MOST_CLUSTERS", 3)

    def move(seed, state):
        return membership.move_rows(seed, MODEL, state, precision_operator(state.precision, state.adjacency))

    assert_invariant(move, OPTIONS, 7, 4, num_chains=10_000, num_steps=6)


@pytest.mark.slow
def test_a_pattern_moves_as_one_observation():
    def move(seed, state):
        moved = dirichlet.update(
            seed, MODEL, state, precision_operator(state.precision, state.adjacency), True
        )
        return moved._replace(root=jnp.where(moved.root == moved.root[:, moved.leaders], moved.root, jnp.nan))

    assert_invariant(move, OPTIONS, 7, 4, num_steps=6)


def partitions(size, concentration):
    """Each partition as labels, with its probability in a Chinese restaurant."""
    for labels in itertools.product(range(size), repeat=size):
        if all(label <= max(labels[:j], default=-1) + 1 for j, label in enumerate(labels)):
            weights = [concentration * math.gamma(count) for count in np.bincount(labels)]
            yield np.array(labels), np.prod(weights) / np.prod(concentration + np.arange(size))


@pytest.mark.slow
def test_a_tiny_table_matches_enumeration():
    """Every graph and every partition of rows and of cells is summed over. Divisors are quasi-random."""
    y = np.array([[0.3, -3.1, 2.6], [-0.2, 2.7, -3.4], [0.6, 0.4, 0.1]])
    divisors = stats.gamma(1.5, scale=2 / 3).ppf(stats.qmc.Sobol(9, seed=0).random(4096)).reshape(-1, 3, 3)
    total = edges = shared = num_patterns = 0
    for rows, row_prior in partitions(3, DOUBLY["row_alpha"]):
        for cells in itertools.product(partitions(3, DOUBLY["alpha"]), repeat=rows.max() + 1):
            tau = divisors[:, rows[:, None], np.array([labels for labels, _ in cells])[rows]]
            scores, graphs = score_graphs(
                np.sqrt(tau) * y, PRIOR["edge_prior"], PRIOR["scale"] * np.eye(3), 1.0
            )
            weights = (
                np.exp(scores)
                * np.sqrt(tau.prod((1, 2)))[:, None]
                * row_prior
                * np.prod([w for _, w in cells])
            )
            total, edges = total + weights.sum(), edges + np.tensordot(weights.sum(0), graphs, 1)
            shared = shared + weights.sum() * (rows == rows[:, None])
            num_patterns += weights.sum() * len(cells)
    result = dt.fit(y, **DOUBLY, **PRIOR, graph="decomposable", **RUN | {"num_samples": 8192})
    assert (np.abs(result.edge_probs - edges / total) <= 4 * np.hypot(result.edge_mcse, 0.003)).all().all()
    np.testing.assert_allclose(result.shared_patterns(), shared / total, atol=4 * 0.5 / np.sqrt(1024))
    count = result.diagnostics().loc["num_patterns"]
    assert abs(count["mean"] - num_patterns / total) < 4 * np.hypot(count["mcse"], 0.003) < 0.04


@pytest.mark.slow
def test_a_huge_row_concentration_gives_the_dirichlet_t():
    model, y = PRIOR | {"graph": "decomposable", "alpha": 1.5}, Y[:, :3]
    result = dt.fit(y, **DOUBLY | model | {"row_alpha": 1e9}, **RUN)
    assert_agrees(result, enumerate_decomposable(y, Options(**model)))


CLEAN = pd.DataFrame(
    dt.simulate(dt.chain_precision(6), 60, kind="gaussian", seed=0).data, columns=list("abcdef")
)
TABLE = CLEAN.copy()
TABLE.loc[10:17, ["b", "c", "f"]] = 12 * np.sign(CLEAN) + 5 * CLEAN
TABLE.iloc[[3, 12], 0] = np.nan
SHORT = {
    "likelihood": "doubly_dirichlet",
    "num_chains": 2,
    "num_warmup": 200,
    "num_samples": 300,
    "progress_bar": False,
}


@pytest.fixture(scope="module")
def result():
    return dt.fit(TABLE, **SHORT)


@pytest.mark.slow
def test_a_planted_block_is_found_and_a_clean_table_has_none(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    (block,) = loaded.outlier_blocks().itertuples()
    assert (block.rows, block.variables) == (list(range(10, 18)), ["b", "c", "f"])
    shared = loaded.shared_patterns()
    assert shared.loc[10, 11:17].min() > 0.5 > 0.1 > shared.loc[10, 20:].max()
    assert len(loaded.plot_outlier_blocks(ax=Figure().add_subplot()).patches) == 1
    loaded.report(tmp_path / "report.html")
    assert "b, c, f" in (tmp_path / "report.html").read_text("utf-8")
    assert dt.fit(CLEAN, **SHORT).outlier_blocks().empty


@pytest.mark.slow
def test_a_checkpoint_goes_on_with_its_patterns(result, tmp_path):
    dt.fit(TABLE, **SHORT | {"num_samples": 50}, checkpoint=tmp_path / "run.nc")
    assert (
        dt.fit(TABLE, **SHORT, checkpoint=tmp_path / "run.nc")
        .shared_patterns()
        .equals(result.shared_patterns())
    )


@pytest.mark.slow
def test_prediction_knows_the_pattern(result):
    rows = pd.DataFrame([[0, 15, -15, 0, 0, 15], [15, 0, 0, -15, 15, 0]], columns=TABLE.columns)
    known, strange = result.log_predictive_density(rows, num_draws=20).rows["log_density"]
    assert known > strange + 3
    drawn = result.sample_predictive(2000).abs()
    assert (drawn[["b", "c", "f"]] > 6).all(axis=1).mean() > 5 * (drawn[["a", "d", "e"]] > 6).all(
        axis=1
    ).mean()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["GraphGibbs", "ResidualNetwork"])
def test_the_numpyro_adapters_find_the_block(route):
    network, y = dt.ResidualNetwork(likelihood="doubly_dirichlet"), TABLE.to_numpy()

    def model(y):
        network.sample("y", numpyro.sample("level", dist.Normal(0, 1)) + jnp.zeros(y.shape), obs=y)

    kernel = (
        dt.GraphGibbs(likelihood="doubly_dirichlet") if route == "GraphGibbs" else network.kernel(NUTS(model))
    )
    mcmc = MCMC(kernel, num_warmup=200, num_samples=300, progress_bar=False)
    mcmc.run(jax.random.key(0), y)
    assert dt.from_mcmc(mcmc, y).outlier_blocks()["variables"].tolist() == [[1, 2, 5]]


def test_other_likelihoods_name_the_option():
    with pytest.raises(dt.InputError, match="likelihood='doubly_dirichlet'"):
        make_result().outlier_blocks()
