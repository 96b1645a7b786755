"""Fits of a strongly correlated table in which some cells are wrong for their rows alone."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS, HMCGibbs
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare

PRECISION = np.linalg.inv(0.95 ** np.abs(np.subtract.outer(range(6), range(6)))).round(9)
TRUE = pd.DataFrame(dt.simulate(PRECISION, 600, kind="gaussian", seed=0).data, columns=list("abcdef"))
WRONG = np.zeros(TRUE.shape, bool)
WRONG[np.arange(0, 600, 5), np.arange(120) % 4 + 1] = True
WRONG &= TRUE.abs().to_numpy() > 1
RECORDS = TRUE.mask(WRONG, -TRUE)
RECORDS.iloc[1::50, 0] = np.nan
TABLE, NEW = RECORDS[:400], RECORDS[400:]
RUN = {"num_chains": 2, "num_warmup": 100, "num_samples": 300, "progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def assert_found(probabilities, wrong):
    flagged = np.asarray(probabilities) >= 0.5
    assert flagged[wrong].mean() > 0.9
    assert flagged[~wrong].mean() < 0.003


@pytest.fixture(scope="module")
def result():
    return dt.fit(TABLE, **RUN)


def test_the_default_fit_finds_them_and_their_true_values(result):
    assert_found(result.replaced_probs, WRONG[:400])
    assert (result.outlier_probs >= result.replaced_probs).all().all()
    assert result.compare(PRECISION != 0, threshold=0.5).f1 == 1
    listed = result.outliers()
    true = TRUE.stack()[list(zip(listed["row"], listed["variable"], strict=True))].to_numpy()
    assert 0.75 < np.mean((listed["lower"] < true) & (true < listed["upper"])) <= 1
    assert (listed["upper"] - listed["lower"]).median() < 1
    assert (result.cleaned - TRUE[:400]).abs().max().max() < 1.5
    assert any("--no-replaced" in notice for notice in result.info.notices)


@pytest.mark.slow
def test_a_saved_result_screens_new_rows(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.replaced_probs.equals(result.replaced_probs)
    screened = loaded.screen(NEW)
    assert_found(screened.outlier_probs, WRONG[400:])
    assert (screened.cleaned - TRUE[400:]).abs().max().max() < 1.5
    NEW.rename("r{}".format).iloc[:, ::-1].to_csv(tmp_path / "new.csv")
    arguments = ["screen", tmp_path, tmp_path / "new.csv", "--out", tmp_path / "out"]
    assert CliRunner().invoke(cli.app, list(map(str, arguments))).exit_code == 0
    assert_found(pd.read_csv(tmp_path / "out" / "outlier_probs.csv", index_col=0), WRONG[400:])


def test_a_checkpoint_goes_on_with_its_replacements(result, tmp_path):
    dt.fit(TABLE, **RUN | {"num_samples": 50}, checkpoint=tmp_path / "run.nc")
    assert dt.fit(TABLE, **RUN, checkpoint=tmp_path / "run.nc").replaced_probs.equals(result.replaced_probs)
    with pytest.raises(dt.InputError, match=r"other.*replaced"):
        dt.fit(TABLE, **RUN, replaced=False, checkpoint=tmp_path / "run.nc")


@pytest.mark.parametrize("replaced", [1.0, -0.1, "yes", dist.Normal(0.0, 1.0)])
def test_a_share_that_is_not_one_is_refused(replaced):
    with pytest.raises(dt.InputError, match=r"replaced must be.* between 0 and 1"):
        dt.fit(TABLE, replaced=replaced)


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (TABLE, {}, True),
        (TABLE, {"replaced": False}, False),
        (TABLE, {"standardize": False}, True),
        (TABLE, {"mean": 0.0}, True),
        (TABLE, {"mean": 0.0, "scale": 0.2}, False),
        (TABLE, {"likelihood": "alternative"}, False),
        (TABLE, {"graph": "decomposable"}, False),
        (TABLE, {"graph": "decomposable", "replaced": 0.1}, True),
        (TABLE > 0, {"replaced": True}, False),
    ],
)
def test_where_it_is_on(table, options, expected):
    model = prepare(table, FitOptions.of(**options)).model
    assert (model.records is not None) == ("replaced" in model.fixed | model.priors) == expected


@pytest.mark.slow
@pytest.mark.parametrize("route", ["GraphGibbs", "kernel", "HMCGibbs"])
def test_the_numpyro_adapters_find_them(route):
    options = {"likelihood": "gaussian", "graph": "decomposable", "replaced": True}
    network, y = dt.ResidualNetwork(**options), TABLE.to_numpy() + 3

    def model(y):
        network.sample("y", numpyro.sample("level", dist.Normal(3, 1)) + jnp.zeros(y.shape), obs=y)

    kernel = {
        "GraphGibbs": dt.GraphGibbs(**options),
        "kernel": network.kernel(NUTS(model)),
        "HMCGibbs": HMCGibbs(NUTS(model), network.gibbs_fn(model, y), network.sites),
    }[route]
    mcmc = MCMC(kernel, num_warmup=150, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0), y)
    result = dt.from_mcmc(mcmc, y, network=network if route == "HMCGibbs" else None)
    assert_found(result.replaced_probs, WRONG[:400])
    assert result.compare(PRECISION != 0).roc_auc == 1
    assert result.draws["replaced"].mean() < 0.06
    assert "replacement_weights" not in result.draws
