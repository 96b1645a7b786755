"""`NetworkEstimator` among scikit-learn's tools."""

import inspect
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import check_estimator

import dirichlet_t as dt

RUN = {"num_chains": 2, "num_warmup": 60, "num_samples": 100}
TABLE = pd.DataFrame(dt.simulate(dt.chain_precision(5), 300, kind="gaussian").data, columns=list("abcde"))

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")


def test_the_estimator_takes_the_options_of_fit():
    options = set(inspect.signature(dt.fit).parameters) - {"data", "checkpoint", "drop_rows"}
    assert set(dt.NetworkEstimator().get_params()) == options


def test_the_attributes_are_those_of_the_result():
    estimator = dt.NetworkEstimator(likelihood="gaussian", **RUN).fit(TABLE)
    np.testing.assert_array_equal(estimator.location_, estimator.result_.mean)
    np.testing.assert_allclose(estimator.covariance_ @ estimator.precision_, np.eye(5), atol=1e-10)
    np.testing.assert_allclose(estimator.covariance_, TABLE.cov(), atol=0.25)
    density = estimator.result_.log_predictive_density(TABLE[:9], num_draws=150, progress_bar=False)
    assert estimator.score(TABLE[:9]) == pytest.approx(density.total / 9)


def test_values_in_place_of_a_columns_name_are_refused():
    with pytest.raises(dt.InputError, match="among the columns of X"):
        dt.NetworkEstimator(groups=np.arange(300) % 2).fit(TABLE)


@pytest.mark.slow
def test_a_row_is_cleaned_and_scored_whatever_the_other_rows():
    estimator = dt.NetworkEstimator(**RUN).fit(TABLE)
    new = TABLE[:40].copy()
    new.iloc[3, 1] = 30.0
    new.iloc[35, 2] = np.nan
    new.iloc[5:25, 0] += np.linspace(2, 5, 20)  # some of these are flagged by a hair
    cleaned = estimator.transform(new)
    assert abs(cleaned[3, 1]) < 3
    assert np.isfinite(cleaned).all()
    np.testing.assert_array_equal(cleaned[0], new.iloc[0])
    scores = estimator.score_samples(new)
    assert scores.argmin() == 3
    for rows in np.arange(40)[::-1], [35], [3, 14, 15]:
        np.testing.assert_allclose(estimator.transform(new.iloc[rows]), cleaned[rows], atol=1e-9)
        np.testing.assert_allclose(estimator.score_samples(new.iloc[rows]), scores[rows], atol=1e-9)


@pytest.mark.slow
def test_it_works_in_a_pipeline_and_a_grid_search_with_pandas_output():
    table = TABLE.assign(x=np.sin(np.arange(300))).set_axis(np.arange(300) + 1000)
    table.iloc[4, 1] = np.nan
    estimator = dt.NetworkEstimator(likelihood="gaussian", covariates="x", **RUN)
    pipeline = make_pipeline(StandardScaler(), estimator).set_output(transform="pandas")
    search = GridSearchCV(
        pipeline, {"networkestimator__edge_prior": [1e-200, 0.3]}, cv=2, error_score="raise"
    ).fit(table)
    assert search.best_params_ == {"networkestimator__edge_prior": 0.3}
    cleaned = search.transform(table[:6])
    assert cleaned.columns.equals(table.columns)
    assert cleaned.index.equals(table.index[:6])
    assert cleaned.notna().all().all()


@pytest.mark.slow
def test_it_passes_the_checks_of_scikit_learn():
    """With no exemption. The Gaussian likelihood serves here, as the checks compile for many shapes."""
    estimator = dt.NetworkEstimator(
        likelihood="gaussian", margins="continuous", num_chains=1, num_warmup=4, num_samples=8
    )
    outcomes = check_estimator(estimator, on_fail=None, on_skip=None)
    assert len(outcomes) > 40
    assert [
        (check["check_name"], check["exception"]) for check in outcomes if check["status"] == "failed"
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_it_passes_the_checks_of_pandas_and_polars_output(check):
    estimator = dt.NetworkEstimator(
        likelihood="gaussian", margins="continuous", num_chains=1, num_warmup=4, num_samples=8
    )
    getattr(estimator_checks, check)("NetworkEstimator", estimator)


@pytest.mark.slow
def test_labels_pass_through_and_numbers_stay_numbers():
    table = TABLE.assign(site=["north", "south"] * 150)
    estimator = dt.NetworkEstimator(likelihood="gaussian", covariates="site", **RUN)
    cleaned = clone(estimator.set_output(transform="pandas")).fit_transform(table)
    assert cleaned.dtypes.equals(table.dtypes)
    cleaned = estimator.set_output(transform="polars").fit_transform(pl.from_pandas(table))
    assert cleaned.schema == pl.from_pandas(table).schema
    assert estimator.result_.edge_probs.columns.tolist() == list("abcde")


@pytest.mark.slow
def test_the_groups_of_an_array_are_given_by_their_position():
    table = np.insert(TABLE.to_numpy(), 3, np.arange(300) % 2, axis=1)
    estimator = dt.NetworkEstimator(likelihood="gaussian", groups=3, **RUN).fit(table)
    np.testing.assert_array_equal(estimator.transform(table[:8]), table[:8])


def test_a_clone_shares_the_device():
    assert clone(dt.NetworkEstimator(device=jax.devices()[0])).device is jax.devices()[0]


def test_the_rest_of_the_library_needs_no_scikit_learn():
    script = """
import sys
sys.modules["sklearn"] = None
import dirichlet_t as dt
assert "NetworkEstimator" not in [*dt.__all__, *dir(dt)]
try:
    dt.NetworkEstimator
except ImportError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'scikit-learn" in run.stdout, run.stderr
