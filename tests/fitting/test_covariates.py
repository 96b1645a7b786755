"""Fits with covariates, a category of many levels, and lags."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.driver import sample
from dirichlet_t.running.run_options import RunOptions

PRECISION, N = dt.chain_precision(4), 360
RUN = {
    "likelihood": "classical",
    "replaced": True,
    "num_chains": 2,
    "num_warmup": 150,
    "num_samples": 300,
    "progress_bar": False,
}
OPTIONS = {"covariates": ["dose", "shift"], "series": "subject", "lags": 1}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def simulate():
    """Three subjects. Each variable keeps 0.5 of its past, `a` drives `d`, and the dose raises `b` by 2."""
    rng = np.random.default_rng(0)
    y, dose, shift = (
        dt.simulate(PRECISION, N, kind="gaussian", seed=rng).data,
        rng.normal(5, 1, N),
        rng.integers(2, size=N),
    )
    y += (
        np.repeat(rng.normal(0, 1, (3, 4)), N // 3, 0)
        + np.outer(dose - 5, [0, 2, 0, 0])
        + np.outer(shift, [0, 0, -1.5, 0])
    )
    for i in np.flatnonzero(np.arange(N) % (N // 3)):
        y[i] += 0.5 * y[i - 1] + [0, 0, 0, 0.6 * y[i - 1, 0]]
    dates = pd.Index(np.tile(pd.date_range("2020-01-01", periods=N // 3), 3), name="date")
    side = {
        "dose": dose,
        "shift": np.array(["day", "night"])[shift],
        "subject": np.repeat(list("xyz"), N // 3),
    }
    return pd.DataFrame(y * [1, 1, 1, 100], dates, list("abcd")).assign(**side)


TRUE = simulate()
TABLE, WILD = TRUE.copy(), np.arange(7, N, 30)
TABLE.iloc[WILD, 0] += 25
TABLE.iloc[5::40, 2] = np.nan


@pytest.fixture(scope="module")
def result():
    return dt.fit(TABLE, **OPTIONS, **RUN)


def test_both_networks_and_the_coefficients_are_found_despite_wild_cells(result):
    assert result.compare(PRECISION != 0, threshold=0.5).f1 == 1
    (edge,) = result.lagged_edges(threshold=0.5).itertuples()
    assert (edge.source, edge.target, edge.lag) == ("a", "d", 1)
    assert abs(edge.coefficient - 60) < edge.upper - edge.lower < 25
    found = result.coefficients().set_index(["variable", "covariate"])
    for name, true in {
        ("b", "dose"): 2,
        ("a", "dose"): 0,
        ("c", "shift[night]"): -1.5,
        ("a", "a[t-1]"): 0.5,
    }.items():
        coefficient, lower, upper = found.loc[name]
        assert abs(coefficient - true) < upper - lower < 0.6
    assert (result.outlier_probs.iloc[WILD, 0] > 0.9).all()
    assert np.abs(result.cleaned.to_numpy()[:, :3] - TRUE.iloc[:, :3].to_numpy()).max() < 4


def test_a_saved_result_keeps_it_all(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    for method in "coefficients", "lagged_edges", "outliers":
        pd.testing.assert_frame_equal(getattr(loaded, method)(), getattr(result, method)())
    assert (
        loaded.plot_lagged_edges(threshold=0.5, ax=Figure().add_subplot()).get_title().startswith("1 lagged")
    )
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("shift[night]", "lagged edge", "previous observation"))


def test_a_checkpoint_goes_on_only_with_the_same_covariates(result, tmp_path):
    run = OPTIONS | RUN | {"checkpoint": tmp_path / "run.nc"}
    dt.fit(TABLE, **run | {"num_samples": 50})
    assert dt.fit(TABLE, **run).coefficients().equals(result.coefficients())
    with pytest.raises(dt.InputError, match="values of the covariates"):
        dt.fit(TABLE.assign(dose=TABLE["dose"] ** 2), **run)


def test_shuffled_rows_are_put_in_order_by_their_dates(result):
    shuffled = dt.fit(TABLE.sample(frac=1, random_state=0), **OPTIONS, **RUN)
    gaps = (shuffled.coefficients()["coefficient"] - result.coefficients()["coefficient"]).abs()
    assert (gaps < 0.15 * result.coefficients().eval("upper - lower")).all()


@pytest.mark.slow
def test_new_rows_are_judged_by_their_own_covariates(result, tmp_path):
    new = TRUE[:40].copy()
    new.iloc[20, 1] += 9
    assert result.screen(new).outliers()[["row", "variable"]].values.tolist() == [[new.index[20], "b"]]
    right, wrong = (
        result.log_predictive_density(rows, num_draws=8).total for rows in (new, new.assign(dose=7.0))
    )
    assert right > wrong + 40
    with pytest.raises(dt.InputError, match="never saw 'w'"):
        result.screen(new.assign(shift="w"))
    result.save(tmp_path / "result.nc")
    new.to_csv(tmp_path / "new.csv")
    arguments = ["screen", tmp_path / "result.nc", tmp_path / "new.csv", "--out", tmp_path / "out"]
    assert "40 rows, and flagged 1 " in CliRunner().invoke(cli.app, list(map(str, arguments))).stdout
    assert abs(pd.read_csv(tmp_path / "out" / "cleaned.csv")["b"][20] - TRUE["b"].iloc[20]) < 3


@pytest.mark.slow
def test_the_command_writes_the_coefficients(result, tmp_path):
    TABLE.to_csv(tmp_path / "table.csv")
    flags = "--covariates dose,shift --series subject --lags 1 --likelihood classical --replaced"
    outcome = CliRunner().invoke(
        cli.app, ["fit", str(tmp_path / "table.csv"), "--out", str(tmp_path), *flags.split()]
    )
    assert "Lagged edges" in outcome.stdout
    assert pd.read_csv(tmp_path / "lagged_edges.csv").iloc[0, :2].tolist() == ["a", "d"]
    assert pd.read_csv(tmp_path / "coefficients.csv")["covariate"].equals(result.coefficients()["covariate"])


@pytest.mark.slow
def test_hundreds_of_subjects_with_ordinal_and_skewed_columns():
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(300), 4)
    z = dt.simulate(PRECISION, 1200, kind="gaussian", seed=rng).data + rng.normal(size=(300, 1))[subject] * [
        1,
        0,
        1,
        1,
    ]
    table = pd.DataFrame(
        {"a": np.exp(z[:, 0]), "b": np.digitize(z[:, 1], [-1, 0, 1]), "c": z[:, 2], "d": z[:, 3]}
    )
    result = dt.fit(table, covariates=pd.Categorical(subject), **RUN | {"likelihood": "dirichlet"})
    assert result.margins["kind"].tolist() == ["skewed", "ordinal", "continuous", "continuous"]
    assert result.compare(PRECISION != 0, threshold=0.5).f1 == 1
    assert len(result.coefficients()) == 4 * 299


@pytest.mark.slow
def test_the_draws_agree_with_nuts_under_the_same_priors():
    """That model has Normal(0, 5) on an intercept and on two predictors, made orthonormal here."""
    script = runpy.run_path(str(Path(__file__).parents[2] / "models" / "regression.py"))
    x, y, _, _ = script["simulate"](n=40, p=4)
    orthogonal, triangle = np.linalg.qr(x)
    x = orthogonal * np.sign(np.diag(triangle)) * np.sqrt(len(x))
    shared = {"likelihood": "classical", "standardize": False, "margins": "continuous", "replaced": False}
    options = FitOptions.of(covariates=x[:, 1:], mean=dist.Normal(0, 5), **shared)
    problem = prepare(y, options)
    mean, slopes = problem.model.terms
    model = replace(problem.model, terms=(mean, replace(slopes, prior_precision=np.full(4, 5.0**-2))))
    ours = dt.Result(
        **vars(sample(replace(problem, model=model), RunOptions(num_samples=4096, progress_bar=False)))
    )
    theirs = script["fit"](x, y, num_samples=3000, **shared)
    errors = np.hypot(ours.edge_mcse, theirs.edge_mcse)
    assert ((ours.edge_probs - theirs.edge_probs).abs() <= 4 * errors + 1e-3).all().all()
    for row in ours.coefficients().itertuples():
        check = theirs.diagnostics().loc[f"coefficients[{int(row.covariate[1]) + 1}, {row.variable}]"]
        assert abs(row.coefficient - check["mean"]) < 4 * np.hypot(check["mcse"], check["sd"] / np.sqrt(1024))
        assert (row.upper - row.lower) / (3.29 * check["sd"]) == pytest.approx(1, abs=0.15)
