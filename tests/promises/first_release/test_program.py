"""A program written against the first release, with every name, argument and flag that it offered.

`interface.json` lists them. Later releases may add more, and may give better answers.
"""

import inspect
import json
import operator
import pickle
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpyro.infer import MCMC, NUTS, Gibbs, HMCGibbs, Predictive

import dirichlet_t as dt

INTERFACE = json.loads((Path(__file__).parent / "interface.json").read_text("utf-8"))
NAMES, KEY = list("abcd"), jax.random.key(0)
RUN = {"num_chains": 2, "num_warmup": 50, "num_samples": 100, "progress_bar": False}
EDGE_COLUMNS = ["source", "target", "probability", "mcse", "partial_correlation", "lower", "upper"]

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")


@pytest.fixture(scope="module")
def truth():
    precision = np.linalg.inv(0.8 ** np.abs(np.subtract.outer(range(4), range(4)))).round(9)
    return dt.simulate(precision, 30, kind="gaussian", seed=0, nu=3.0, alpha=1.0, mean=0.0, power=1.0)


@pytest.fixture(scope="module")
def table(truth):
    frame = pd.DataFrame(truth.data, [f"r{i}" for i in range(30)], NAMES, copy=True)
    frame.loc["r3", "a"], frame.loc["r5", "b"] = 40.0, np.nan
    return frame


@pytest.fixture(scope="module")
def result(table):
    return dt.fit(table, **RUN)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_call_that_was_valid_still_is(name):
    signature, was = inspect.signature(operator.attrgetter(name)(dt)), INTERFACE["signatures"][name]
    assert list(signature.parameters)[: len(was["positional"])] == was["positional"]
    signature.bind(*was["positional"], **dict.fromkeys(was["keyword"]))
    signature.bind(**dict.fromkeys(was["required"]))


def test_errors_and_warnings_keep_their_families():
    assert issubclass(dt.InputError, ValueError)
    assert issubclass(dt.DirichletTWarning, UserWarning)
    assert all(issubclass(kind, dt.DirichletTWarning) for kind in (dt.DataWarning, dt.ConvergenceWarning))
    assert set(INTERFACE["names"]) <= set(dt.__all__)
    assert isinstance(dt.__version__, str)
    with pytest.raises(dt.InputError):
        dt.fit(np.ones((5, 3)))


def test_simulated_tables_keep_their_numbers():
    precision = dt.clique_precision(10, seed=1)
    for kind, total in INTERFACE["simulated"].items():
        data, clean, tau, theta, adjacency = simulation = dt.simulate(precision, 20, kind=kind, seed=2)
        assert isinstance(simulation, dt.Simulation)
        assert np.abs(data).sum() == pytest.approx(total)
        np.testing.assert_allclose(simulation.data, clean / np.sqrt(tau))
        assert (adjacency == (theta < 0)).all()
    assert dt.chain_precision(2).tolist() == [[2, -1], [-1, 2]]


def test_reading_a_file(table, tmp_path):
    text = table.fillna(-99).assign(note=1.5).T.to_csv(sep=";", decimal=",", index_label="name")
    (tmp_path / "t.csv").write_text(f"title\n{text}", "cp1252")
    options = {"separator": ";", "decimal": ",", "encoding": "cp1252", "skip_rows": 1, "header": True}
    read = dt.read_table(
        tmp_path / "t.csv", **options, transpose=True, row_labels=True, missing=-99, exclude="note"
    )
    np.testing.assert_allclose(read, table)
    table.to_excel(tmp_path / "t.xlsx", sheet_name="data")
    assert list(dt.read_table(tmp_path / "t.xlsx", sheet="data", columns=["c", "a"])) == ["c", "a"]


def test_the_summaries_of_a_result(result, table):
    assert isinstance(result, dt.Result)
    for pairs in result.edge_probs, result.edge_mcse, result.precision, result.partial_correlations:
        assert list(pairs.index) == list(pairs.columns) == NAMES
    for cells in result.data, result.imputed, result.tau, result.outlier_probs:
        assert cells.index.equals(table.index)
    assert result.chain_edge_probs.shape == (2, 4, 4)
    assert result.mean.abs().max() < 1
    assert np.isfinite(result.imputed.loc["r5", "b"])
    for name in "num_edges", "log_posterior", "log_det_precision", "alpha", "num_clusters", "mean_log_tau":
        assert result.draws[name].shape == (2, 100)
        assert result.diagnostics().loc[name, ["mean", "sd", "mcse", "ess", "r_hat"]].notna().all()
    assert (result.converged, result.interrupted) == (not result.doubts, False)
    assert (result.options["likelihood"], result.options["graph"]) == ("dirichlet", "general")
    assert {"edge_prior", "scale", "slab_scale", "nu", "alpha", "mean", "standardize"} <= set(result.options)
    info = result.info
    assert (info.seed, info.num_chains, info.num_warmup, info.num_samples) == (0, 2, 50, 100)
    assert (info.source, info.version) == (None, dt.__version__)
    assert all(
        isinstance(text, str) for text in (*info.notices, *info.warnings, repr(result), result._repr_html_())
    )


def test_the_tables_of_a_result(result, truth):
    assert list(result.edges(fdr=0.2, level=0.8).columns[:7]) == EDGE_COLUMNS
    assert len(result.edges(threshold=0.0)) == 6
    outliers = result.outliers(0.5)
    assert list(outliers.columns[:5]) == ["row", "variable", "value", "probability", "tau"]
    assert outliers.iloc[0][["row", "variable", "value"]].tolist() == ["r3", "a", 40.0]
    assert result.shared_divisors("r3").equals(result.shared_divisors(position=3))
    for known in truth.adjacency, [("a", "b"), ("b", "c"), ("c", "d")], nx.path_graph(NAMES):
        scores = result.compare(known, threshold=0.5)
        assert min(scores.roc_auc, scores.average_precision, scores.precision, scores.recall, scores.f1) > 0.3
    assert {"threshold", "false_positive_rate", "recall", "precision"} <= set(scores.curves)


@pytest.mark.slow
def test_prediction_plots_and_files(result, table, tmp_path):
    score = result.log_predictive_density(table[:2], seed=1, num_draws=10, num_particles=32)
    assert score.total == pytest.approx(score.rows["log_density"].sum())
    assert min(score.mcse, *score.rows["mcse"]) > 0
    assert list(result.sample_predictive(5, seed=1).columns) == NAMES
    plots = [
        lambda ax: result.plot_network(threshold=0.5, ax=ax),
        lambda ax: result.plot_edge_probs(ax=ax),
        lambda ax: result.plot_outliers(max_rows=10, ax=ax),
        lambda ax: result.plot_shared_divisors("r3", ax=ax),
        lambda ax: result.plot_traces("alpha", ax=ax)[0],
        lambda ax: result.plot_chains((0, 1), ax=ax),
    ]
    for plot, ax in zip(plots, Figure().subplots(6), strict=True):
        assert plot(ax) is ax
    result.to_graphml(tmp_path / "graph.xml", fdr=0.1)
    assert len(nx.read_graphml(tmp_path / "graph.xml").edges) == len(result.to_networkx(fdr=0.1).edges)
    assert result.to_arviz().posterior["alpha"].shape == (2, 100)
    result.report(tmp_path / "report.html", threshold=0.5)
    assert "r3" in (tmp_path / "report.html").read_text("utf-8")
    result.save(tmp_path / "result.nc")
    for copy in dt.load(tmp_path / "result.nc"), pickle.loads(pickle.dumps(result)):
        assert copy.edge_probs.equals(result.edge_probs)


PAPER = dt.Schedule(edge_proposals=3, edge_weights="correlation", recluster_every=2, extra_moves=False)
GAUSSIAN = {"likelihood": "gaussian", "graph": "decomposable"}
MODELS = [
    {
        "graph": "decomposable",
        "schedule": PAPER,
        "alpha": 1.0,
        "delta": 2.0,
        "rho": 0.1,
        "mean": "approximate",
    },
    {"likelihood": "classical", "nu": dist.Gamma(2.0, 0.1), "edge_prior": "uniform_size", "slab_scale": 1.0},
    {"likelihood": "alternative", "graph": "decomposable", "scale": "covariance", "mean": "robust"},
    GAUSSIAN | {"edge_prior": np.full((4, 4), 0.3), "scale": np.eye(4), "mean": dist.Normal(0.0, 5.0)},
    GAUSSIAN | {"scale": dist.Gamma(2.0, 4.0), "mean": "naive", "chain_method": "vectorized"},
    GAUSSIAN | {"standardize": False, "mean": [0.0, 0.0, 0.0, 0.0], "seed": 3, "chain_method": "parallel"},
]


@pytest.mark.slow
@pytest.mark.parametrize("options", MODELS)
def test_the_options_of_fit(truth, options, tmp_path):
    result = dt.fit(truth.data, **options, **RUN, checkpoint=tmp_path / "run.nc")
    assert result.compare(truth.adjacency).roc_auc > 0.6
    assert dt.fit(truth.data, **options, **RUN, checkpoint=tmp_path / "run.nc").tau.equals(result.tau)


@pytest.mark.slow
def test_point_estimates(truth):
    limits = {"max_steps": 2000, "tolerance": 1e-5}
    for estimate in (
        dt.tlasso(truth.data, penalty=0.1, likelihood="alternative", nu=4.0, **limits),
        dt.fit_classical_t(truth.data, nu=4.0, **limits),
        dt.refit_precision(truth.data, truth.adjacency, likelihood="classical", nu=4.0, **limits),
    ):
        assert isinstance(estimate, dt.PointEstimate)
        assert (estimate.converged, estimate.nu, estimate.num_steps > 0) == (True, 4.0, True)
        assert estimate.precision.shape == estimate.scatter.shape == estimate.adjacency.shape == (4, 4)
        assert (np.diag(estimate.partial_correlations) == 1).all()
        assert estimate.tau.shape == estimate.reweighted.shape == (30, len(estimate.mean))


@pytest.mark.slow
def test_distributions():
    psi, tau = jnp.eye(3) + 0.5, jnp.array([0.5, 0.5, 2.0])
    ts = [
        dt.ClassicalT(5.0, jnp.zeros(3), psi),
        dt.AlternativeT(5.0, 0.0, precision_matrix=jnp.linalg.inv(psi), validate_args=True),
        dt.DirichletT(5.0, 1.0, scale_tril=jnp.linalg.cholesky(psi)),
    ]
    for t in ts:
        y = t.sample(KEY, (2,))
        np.testing.assert_allclose(t.log_prob_given_tau(y, tau), t.given_tau(tau).log_prob(y), rtol=1e-5)
        found = t.estimate_log_prob(KEY, y, num_samples=64)
        assert found.estimate.shape == found.standard_error.shape == (2,)
        np.testing.assert_allclose(t.scale_matrix @ t.precision_matrix, np.eye(3), atol=1e-5)
        np.testing.assert_allclose(t.variance, np.diag(t.covariance_matrix))
        assert (t.mean.shape, t.scale_tril.shape, t.tau_distribution.event_dim) == ((3,), (3, 3), 1)
    path = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    for exact in ts[0], dt.DirichletGamma(5.0, 1.0, 3), dt.HyperInverseWishart(path, 6.0, psi):
        assert np.isfinite(exact.log_prob(exact.sample(KEY)))
        assert exact.mean.shape == exact.variance.shape == exact.event_shape
    assert jax.vmap(lambda nu: dt.ClassicalT(nu, 0.0, psi))(jnp.array([3.0, 4.0])).batch_shape == (2,)


def sampled(kernel, *arguments, **more):
    mcmc = MCMC(kernel, num_warmup=30, num_samples=40, progress_bar=False)
    mcmc.run(KEY, *arguments, **more)
    return mcmc


@pytest.mark.slow
def test_the_kernel(truth):
    mcmc = sampled(dt.GraphGibbs(**GAUSSIAN), truth.data, extra_fields=["tau"])
    assert {"adjacency", "precision", "mean", "num_edges"} <= set(mcmc.get_samples())
    assert mcmc.get_extra_fields()["tau"].shape == (40, 30, 4)
    assert dt.from_mcmc(mcmc, truth.data).compare(truth.adjacency).roc_auc > 0.6


@pytest.mark.slow
def test_a_network_inside_a_model(truth):
    network, y = dt.ResidualNetwork(**GAUSSIAN), truth.data

    def model(y=None):
        network.sample("y", numpyro.sample("level", dist.Normal()) + jnp.zeros((30, 4)), obs=y)

    for kernel in (
        network.kernel(NUTS(model)),
        Gibbs([(NUTS(model), None), network.block(model)]),
        HMCGibbs(NUTS(model), network.gibbs_fn(model, y), network.sites),
    ):
        mcmc = sampled(kernel, y)
        result = dt.from_mcmc(mcmc, y, network=network)
        assert result.draws["level"].shape == (1, 40)
        assert result.compare(truth.adjacency).roc_auc > 0.6
    assert Predictive(model, mcmc.get_samples())(KEY)["y"].shape == (40, 30, 4)


def command(*words, status=0):
    run = subprocess.run(
        [sys.executable, "-m", "dirichlet_t", *map(str, words)], capture_output=True, text=True
    )
    assert run.returncode == status, run.stderr
    return run.stdout


@pytest.mark.slow
def test_the_command(table, tmp_path):
    file, book, out = tmp_path / "t.csv", tmp_path / "t.xlsx", tmp_path / "out"
    file.write_text("title\n" + table.fillna(-99).assign(e=1).to_csv(sep=";", decimal=",", index_label="who"))
    table.T.to_excel(book, sheet_name="data", header=False, index=False)
    text = "--separator ; --decimal , --encoding utf-8 --skip-rows 1 --header --no-transpose --missing -99"
    readings = [
        [file, *text.split(), "--label-column", "who", "--exclude", "e"],
        [file, *text.split(), "--row-labels", "--columns", "a,b,c,d"],
        [book, "--sheet", "data", "--transpose", "--no-header", "--no-row-labels"],
    ]
    models = [
        "--standardize --fdr 0.2 --progress",
        "--likelihood dirichlet --graph general --nu 4 --alpha learn --edge-prior 0.3 --scale 0.3 "
        "--slab-scale 1 --mean sample --no-standardize --threshold 0.5 --no-progress",
        "--likelihood classical --graph decomposable --nu learn --edge-prior uniform_size --scale covariance "
        "--delta 2 --mean 0",
    ]
    run = ["--num-chains", 2, "--num-warmup", 50, "--num-samples", 100, "--seed", 1]
    for place, (reading, model) in enumerate(zip(readings, models, strict=True)):
        assert "30 observations of 4 variables" in command("inspect", *reading)
        printed = command(
            "fit", *reading, "--out", out, *model.split(), *run, "--checkpoint", tmp_path / str(place)
        )
        assert printed.split()[:3] == EDGE_COLUMNS[:3]
        assert list(pd.read_csv(out / "edges.csv").columns[:7]) == EDGE_COLUMNS
        assert pd.read_csv(out / "edge_probs.csv", index_col=0).shape == (4, 4)
        assert {"row", "variable", "value", "probability", "tau"} <= set(pd.read_csv(out / "outliers.csv"))
        assert dt.load(out / "result.nc").info.seed == 1
        assert (out / "report.html").stat().st_size > 0
    assert command("--version").startswith("dirichlet-t ")
    assert all(flag in command("demo", "-h") for flag in ("out", "progress"))
    assert command("demo", "--out", file, "--no-progress", status=2) == ""
    assert command("fit", file, "--out", out, "--nu", 0, status=2) == ""
