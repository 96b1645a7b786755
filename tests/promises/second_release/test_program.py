"""A program written against the second release, with what it offered beyond the first.

`interface.json` lists all its names, arguments and flags. Later releases may add more, and may give better
answers. The tables have the shapes of those in the other promises, so that they share compiled samplers.
"""

import inspect
import json
import operator
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpyro.infer import Predictive, log_likelihood
from scipy import stats

import dirichlet_t as dt

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_text("utf-8"))
PANEL = HERE.parent / "format_2/table.csv"
NAMES = list("abcd")
VARIABLES = ["height", "größe", "rating", "dose"]
RUN = {"num_chains": 2, "num_warmup": 50, "num_samples": 100, "progress_bar": False}
RUN_FLAGS = ["--num-chains", 2, "--num-warmup", 50, "--num-samples", 100, "--no-progress"]
OUTLIER_COLUMNS = {"row", "variable", "value", "probability", "tau", "replaced", "expected", "lower", "upper"}
EVIDENCE_COLUMNS = {"source", "target", "probability", "prior_probability", "bayes_factor", "mcse"}
COEFFICIENT_COLUMNS = {"variable", "covariate", "coefficient", "lower", "upper"}
LAGGED_COLUMNS = {"source", "target", "lag", "probability", "mcse", "coefficient", "lower", "upper"}
BLOCK_COLUMNS = {"rows", "variables", "num_rows", "num_variables", "probability", "sharing", "tau"}
MEASURES = ["strength", "expected_influence", "degree", "predictability"]

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")


@pytest.fixture(scope="module")
def table():
    """Four variables in a chain, with 40 in row r3 of a, and a gap in row r5 of b."""
    return dt.load(HERE / "automatic_result.nc").data


@pytest.fixture(scope="module")
def result(table):
    return dt.fit(table, margins="auto", replaced=True, cache=True, **RUN)


@pytest.fixture(scope="module")
def panel():
    return pd.read_csv(PANEL)


@pytest.fixture(scope="module")
def panel_result(panel):
    return dt.fit(
        panel.drop(columns="age"),
        likelihood="doubly_dirichlet",
        row_alpha=dist.Gamma(2.0, 0.2),
        replaced=dist.Beta(1.0, 9.0),
        margins={"height": "continuous", "größe": "skewed", "rating": "ordinal", "dose": "censored"},
        covariates=panel[["age"]],
        series="subject",
        lags=1,
        **RUN,
    )


def command(*words, status=0):
    run = subprocess.run(
        [sys.executable, "-m", "dirichlet_t", *map(str, words)], capture_output=True, text=True
    )
    assert run.returncode == status, run.stderr
    return run.stdout + run.stderr


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_call_that_was_valid_still_is(name):
    signature = inspect.signature(operator.attrgetter(name)(dt))
    was = INTERFACE["signatures"][name]
    assert list(signature.parameters)[: len(was["positional"])] == was["positional"]
    signature.bind(*was["positional"], **dict.fromkeys(was["keyword"]))
    signature.bind(**dict.fromkeys(was["required"]))


def test_every_name_is_still_there():
    assert set(INTERFACE["names"]) <= set(dt.__all__)
    assert set(INTERFACE["result_members"]) <= set(dir(dt.Result))


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_every_flag_is_still_offered(name, monkeypatch):
    for variable in "COLUMNS", "TERMINAL_WIDTH":
        monkeypatch.setenv(variable, "300")
    plain = re.sub(r"\x1b\[[\d;]*m", "", command(name, "--help"))
    assert set(INTERFACE["flags"][name]) <= set(re.findall(r"--[\w-]+", plain))


def test_simulated_tables_keep_their_numbers():
    precision = dt.clique_precision(10, seed=1)
    simulation = dt.simulate(precision, 20, kind="doubly_dirichlet", seed=2, row_alpha=2.0)
    assert np.abs(simulation.data).sum() == pytest.approx(INTERFACE["simulated"]["doubly_dirichlet"])


def test_the_densities_as_functions():
    y = np.array([0.3, -1.0])
    tau = np.array([0.5, 2.0])
    psi = np.eye(2) + 0.5
    tril = np.linalg.cholesky(psi)
    normal = stats.multivariate_normal(cov=psi)
    assert dt.gaussian_log_prob(y, 0.0, tril) == pytest.approx(normal.logpdf(y))
    assert dt.classical_t_log_prob(y, 4.0, 0.0, tril) == pytest.approx(
        stats.multivariate_t(shape=psi, df=4).logpdf(y)
    )
    assert dt.log_prob_given_tau(y, tau, 0.0, tril) == pytest.approx(normal.logpdf(np.sqrt(tau) * y))
    np.testing.assert_allclose(dt.divisor_log_prob(tau, 4.0), stats.gamma(2, scale=0.5).logpdf(tau))
    assert dt.partition_log_prob(np.array([7, 7]), 3.0) == pytest.approx(np.log(0.25))


@pytest.fixture
def survey(table, tmp_path):
    """A file with a title, answers in words, sites that are numbers, and a last row of totals."""
    frame = table.add_prefix("x_").assign(other=1.5, site=[1, 2] * 15, mood=["low", "fair", "high"] * 10)
    path = tmp_path / "survey.csv"
    path.write_text(f"title\n{frame.to_csv(index_label='who')}sum,1,2,3,4,5,1,low\n")
    return path


@pytest.fixture
def long_file(table, tmp_path):
    path = tmp_path / "long.csv"
    table.reset_index(names="who").melt("who", var_name="what").to_csv(path, index=False)
    return path


def test_reading_a_file(table, survey, long_file):
    common = {"header_row": 2, "drop_rows": "sum"}
    np.testing.assert_allclose(dt.read_table(survey, **common, column_pattern="x_*"), table)
    read = dt.read_table(survey, **common, text_columns="site", levels=["low", "fair", "high"])
    assert read["site"].tolist()[:2] == ["1", "2"]
    assert read["mood"].astype(float).tolist()[:3] == [1, 2, 3]
    np.testing.assert_allclose(dt.read_table(long_file, pivot=["who", "what", "value"]), table)


@pytest.mark.slow
def test_replaced_cells_and_their_expected_values(result, table):
    assert result.margins["kind"].to_dict() == dict.fromkeys(NAMES, "continuous")
    assert "transform" in result.margins
    assert {"replaced", "scale"} <= set(result.draws)
    assert (result.replaced_probs <= result.outlier_probs + 1e-9).all().all()
    outliers = result.outliers(0.5, level=0.8)
    assert set(outliers) >= OUTLIER_COLUMNS
    wild = outliers.set_index(["row", "variable"]).loc["r3", "a"]
    assert wild["lower"] < wild["expected"] < wild["upper"] < 10
    assert result.cleaned.loc["r3", "a"] == pytest.approx(wild["expected"])
    assert result.cleaned.index.equals(table.index)


@pytest.mark.slow
def test_screening(result, table):
    screening = result.screen(table[:6], seed=1)
    assert screening.outlier_probs.loc["r3", "a"] > 0.5
    assert screening.replaced_probs.shape == (6, 4)
    assert screening.cleaned.abs().max(skipna=False).lt(10).all()
    assert set(screening.outliers(0.5, level=0.8)) >= OUTLIER_COLUMNS


@pytest.mark.slow
def test_evidence_nodes_and_subgraphs(result, tmp_path):
    assert 0 < result.prior_edge_probs.loc["a", "b"] < result.options["edge_prior"]
    assert result.bayes_factors.loc["c", "d"] > 1
    evidence = result.evidence(threshold=5.0)
    assert set(evidence) >= EVIDENCE_COLUMNS | {"verdict", "strong"}
    assert set(evidence["verdict"]) <= {"present", "absent", "undecided"}
    nodes = result.nodes(level=0.8)
    assert list(nodes.index) == NAMES
    assert {name + end for name in MEASURES for end in ("", "_lower", "_upper")} <= set(nodes)
    subgraphs = result.subgraphs(["a", "b", "c"])
    assert {"edges", "num_edges", "probability", "mcse"} <= set(subgraphs)
    assert subgraphs["probability"].sum() == pytest.approx(1)
    assert result.precision_draws(5).shape == (5, 4, 4)
    ax = Figure().add_subplot()
    assert result.plot_evidence(5.0, ax=ax) is ax
    axes = Figure().subplots(1, 4)
    assert list(result.plot_nodes(max_variables=3, level=0.8, ax=axes)) == list(axes)
    result.report(tmp_path / "report.html", evidence=True)
    assert "Bayes factor" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_covariates_lags_and_patterns(panel_result):
    result = panel_result
    assert result.margins["kind"].tolist() == ["continuous", "skewed", "ordinal", "censored"]
    assert result.draws["row_alpha"].shape == (2, 100)
    coefficients = result.coefficients(level=0.8)
    assert set(coefficients) >= COEFFICIENT_COLUMNS
    assert {"age", "height[t-1]"} <= set(coefficients["covariate"])
    assert set(result.lagged_edges(fdr=0.2, level=0.8)) >= LAGGED_COLUMNS
    assert len(result.lagged_edges(threshold=0.0)) == 12
    assert result.shared_patterns().shape == (40, 40)
    assert set(result.outlier_blocks(0.3)) >= BLOCK_COLUMNS
    first, second = Figure().subplots(2)
    assert result.plot_lagged_edges(threshold=0.0, ax=first) is first
    assert result.plot_outlier_blocks(0.3, ax=second) is second


@pytest.mark.slow
def test_new_rows_with_covariates(panel_result, panel):
    rows = panel[VARIABLES]
    side = panel[["age", "subject"]]
    assert np.isfinite(panel_result.screen(rows, covariates=side).cleaned).all().all()
    assert np.isfinite(panel_result.log_predictive_density(rows, covariates=side, num_draws=2).total)
    drawn = panel_result.sample_predictive(5, covariates=None, seed=1)
    assert list(drawn.columns) == VARIABLES
    assert set(drawn["rating"]) <= set(panel["rating"])


@pytest.mark.slow
def test_the_new_options_inside_numpyro(table):
    options = {"likelihood": "doubly_dirichlet", "row_alpha": 2.0, "replaced": 0.05, "scale": None}
    assert dt.GraphGibbs(**options).sample_field == "z"
    network = dt.ResidualNetwork(**options)
    assert {"replaced_cells", "replacement_weights", "scale"} <= set(network.sites)

    def model(y=None):
        network.sample("y", jnp.zeros((30, 4)), obs=y)

    draws = Predictive(model, num_samples=2)(jax.random.key(0))
    sites = {name: draws[name] for name in network.sites}
    assert np.isfinite(log_likelihood(model, sites, table.to_numpy())["y"]).all()


@pytest.mark.slow
def test_the_command_reads_more_files(survey, long_file):
    common = ["--header-row", 2, "--drop-rows", "sum"]
    words = ["--levels", "low,fair,high", "--exclude", "other"]
    site = ["--text-columns", "site", "--covariates", "site"]
    assert "30 observations of 4 variables" in command("inspect", survey, *common, "--column-pattern", "x_*")
    assert "30 observations of 5 variables" in command("inspect", survey, *common, *words, *site)
    assert "30 observations of 4 variables" in command("inspect", long_file, "--pivot", "who,what,value")


@pytest.mark.slow
def test_the_command_weighs_evidence_and_screens(table, tmp_path):
    file = tmp_path / "table.csv"
    table.to_csv(file)
    out = tmp_path / "out"
    command("fit", file, "--out", out, "--replaced", "--margins", "auto", "--evidence", "--cache", *RUN_FLAGS)
    assert set(pd.read_csv(out / "evidence.csv")) >= EVIDENCE_COLUMNS
    assert set(pd.read_csv(out / "nodes.csv")) >= set(MEASURES)
    assert abs(pd.read_csv(out / "cleaned.csv", index_col=0).loc["r3", "a"]) < 10
    assert (out / "network.graphml").stat().st_size > 0
    screened = tmp_path / "screened"
    command("screen", out, file, "--out", screened, "--threshold", 0.6, "--seed", 1)
    assert set(pd.read_csv(screened / "outliers.csv")) >= OUTLIER_COLUMNS
    assert pd.read_csv(screened / "outlier_probs.csv", index_col=0).loc["r3", "a"] > 0.6
    assert abs(pd.read_csv(screened / "cleaned.csv", index_col=0).loc["r3", "a"]) < 10
    refusal = command("fit", file, "--out", out, "--replaced-share", 2, "--no-cache", status=2)
    assert "--replaced-share must be" in refusal


@pytest.mark.slow
def test_the_command_takes_covariates_lags_and_patterns(tmp_path):
    margins = ["--margins", "größe=skewed,rating=ordinal,dose=censored"]
    rows = ["--covariates", "age", "--series", "subject", "--lags", 1]
    model = ["--likelihood", "doubly_dirichlet", "--row-alpha", "learn", "--replaced"]
    assert "censored" in command("inspect", PANEL, *margins, *rows)
    command("fit", PANEL, "--out", tmp_path, *margins, *rows, *model, *RUN_FLAGS)
    assert set(pd.read_csv(tmp_path / "coefficients.csv")) >= COEFFICIENT_COLUMNS
    assert set(pd.read_csv(tmp_path / "lagged_edges.csv")) >= LAGGED_COLUMNS
    assert set(pd.read_csv(tmp_path / "outlier_blocks.csv")) >= BLOCK_COLUMNS
