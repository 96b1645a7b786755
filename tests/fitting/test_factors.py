"""Fits with hidden factors, as users make and read them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli

N, P = 256, 12
RUN = {"num_chains": 2, "num_warmup": 80, "num_samples": 200, "progress_bar": False}
NAMES = [f"v{j}" for j in range(P)]
PRECISION = np.eye(P) - 0.4 * (np.eye(P, k=1) + np.eye(P, k=-1))
UNITS = np.geomspace(0.1, 100, P)
LOADINGS = np.array([1.4, -1.2, 1.0, 1.5, -1.3, 1.1, -1.5, 1.2, 1.4, -1.0, 1.3, 1.1])

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def draw(n, seed):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=n)
    latent = rng.multivariate_normal(np.zeros(P), np.linalg.inv(PRECISION), n)
    return pd.DataFrame((latent + np.outer(scores, LOADINGS) + 3) * UNITS, columns=NAMES), scores


TABLE, SCORES = draw(N, 0)
TRUE_VALUE = TABLE.loc[7, "v3"]
TABLE.loc[7, "v3"] = 25 * UNITS[3]
TABLE.loc[9, "v1"] = np.nan


@pytest.fixture(scope="module")
def result():
    with warnings.catch_warnings(action="error", category=dt.DataWarning):
        return dt.fit(TABLE, factors=3, margins="continuous", **RUN)


def test_the_network_is_what_the_factor_leaves(result):
    assert result.compare(PRECISION).average_precision > 0.97
    assert len(result.edges(threshold=0.5)) <= P + 1


def test_spare_factors_stay_idle_and_a_wild_cell_is_none(result):
    factors = result.factors()
    truth = np.mean(LOADINGS**2 / (LOADINGS**2 + np.diag(np.linalg.inv(PRECISION))))
    assert factors["in_use"].tolist() == [True, False, False]
    assert factors["share"].iloc[0] == pytest.approx(truth, abs=0.06)
    assert factors["lower"].iloc[0] < factors["share"].iloc[0] < factors["upper"].iloc[0]
    assert factors["share"].iloc[1:].max() < 0.02
    assert result.outlier_probs.loc[7, "v3"] > 0.95


def test_loadings_and_scores_are_the_true_ones_in_the_units_of_the_data(result):
    assert result.loadings.shape == (P, 3)
    assert result.loadings.index.tolist() == NAMES
    np.testing.assert_allclose(result.loadings["factor 1"] / UNITS, LOADINGS, atol=0.3)
    assert np.corrcoef(result.factor_scores["factor 1"], SCORES)[0, 1] > 0.95
    assert result.factor_scores["factor 1"].std() == pytest.approx(1, abs=0.1)
    assert not result.factor_scores["factor 3"].any()


def test_a_wrong_cell_is_expected_where_its_rows_score_puts_it(result):
    cell = result.outliers(level=0.99).iloc[0]
    assert (cell["row"], cell["variable"]) == (7, "v3")
    assert cell["lower"] < TRUE_VALUE < cell["upper"]
    assert cell["upper"] - cell["lower"] < 7 * UNITS[3]


def test_screening_allows_for_the_unknown_scores(result):
    """The first row has an extreme score. The second has a cell that is ordinary for its column alone."""
    new, scores = draw(40, 1)
    new.iloc[0] += (3.5 - scores[0]) * LOADINGS * UNITS
    new.iloc[1] += (3 - scores[1]) * LOADINGS * UNITS
    new.iloc[1, 3] = 1.0 * UNITS[3]
    screened = result.screen(new)
    assert screened.outliers()[["row", "variable"]].values.tolist() == [[1, "v3"]]
    assert screened.outlying_rows().empty
    assert screened.cleaned.iloc[1, 3] > 5 * UNITS[3]


def test_prediction_has_the_spread_and_the_density_of_the_whole_model(result):
    covariance = (np.linalg.inv(PRECISION) + np.outer(LOADINGS, LOADINGS)) * np.outer(UNITS, UNITS)
    drawn = result.sample_predictive(2000, replaced=False)
    truth = covariance[0, 6] / np.sqrt(covariance[0, 0] * covariance[6, 6])
    assert drawn["v0"].corr(drawn["v6"], "spearman") == pytest.approx(truth, abs=0.15)
    new, _ = draw(32, 2)
    density = result.log_predictive_density(new, num_draws=20, progress_bar=False)
    best = stats.multivariate_normal(3 * UNITS, covariance).logpdf(new).mean()
    assert best - 0.8 < density.total / len(new) < best + 0.2


def test_the_factors_are_saved_drawn_and_reported(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(loaded.loadings, result.loadings)
    pd.testing.assert_frame_equal(loaded.factor_scores, result.factor_scores)
    ax = loaded.plot_loadings(ax=Figure().add_subplot())
    assert ax.images[0].get_array().shape == (P, 1)
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="factor-table"' in page
    assert "up to 3 latent factors" in page
    assert "1 factor in use, of at most 3" in repr(loaded)


def test_a_checkpoint_resumes_to_the_same_result(result, tmp_path):
    options = RUN | {"factors": 3, "margins": "continuous", "checkpoint": tmp_path / "run.nc"}
    dt.fit(TABLE, **options | {"num_samples": 50})
    pd.testing.assert_frame_equal(dt.fit(TABLE, **options).loadings, result.loadings)
    with pytest.raises(dt.InputError, match="other factors"):
        dt.fit(TABLE, **options | {"factors": 2})


def test_the_command_writes_the_factors(tmp_path):
    TABLE.to_csv(tmp_path / "table.csv", index=False)
    flags = [
        "--factors",
        "3",
        "--margins",
        "continuous",
        "--num-chains",
        "2",
        "--num-warmup",
        "40",
        "--num-samples",
        "40",
    ]
    run = CliRunner().invoke(
        cli.app, ["fit", str(tmp_path / "table.csv"), "--out", str(tmp_path / "out"), *flags]
    )
    assert run.exit_code == 0, run.output
    assert pd.read_csv(tmp_path / "out/factors.csv")["in_use"].tolist() == [True, False, False]
    assert pd.read_csv(tmp_path / "out/loadings.csv")["variable"].tolist() == NAMES
    assert pd.read_csv(tmp_path / "out/factor_scores.csv").shape == (N, 4)


@pytest.mark.slow
def test_factors_work_beside_groups_covariates_and_a_gaussian_likelihood():
    table, scores = draw(N, 3)
    rng = np.random.default_rng(0)
    table["arm"] = rng.choice(["a", "b"], N)
    table["age"] = rng.normal(size=N)
    table["v0"] += 2 * UNITS[0] * table["age"]
    result = dt.fit(table, factors=1, groups="arm", covariates="age", likelihood="gaussian", **RUN)
    assert result.compare(PRECISION).average_precision > 0.95
    assert result.differences(threshold=0.9).empty
    own = result.groups["a"].factor_scores
    assert np.corrcoef(own["factor 1"], scores[own.index])[0, 1] > 0.9
    assert np.isfinite(result.log_predictive_density(table[:5], progress_bar=False).total)
    assert not result.screen(table[:5]).cleaned.isna().any().any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": 6}, "too many for 256 rows of 12 variables. Give at most factors=5"),
        ({"factors": -1}, "whole number"),
        ({"factors": True}, "whole number"),
        ({"factors": 1, "mean": "robust"}, "mean cannot be 'robust'"),
        ({"factors": 1, "scale": "covariance", "graph": "decomposable"}, "scale cannot be"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(dt.InputError, match=message):
        dt.fit(TABLE, **options)
