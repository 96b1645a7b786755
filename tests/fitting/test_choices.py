"""A fit with no option, on a table that calls for several, and what then uses its choices."""

import logging

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.refit import recalled_problem
from tests.tables.helpers import noise, ratings

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")

N, P = 300, 6
RUN = {"likelihood": "gaussian", "num_chains": 2, "num_warmup": 64, "num_samples": 128, "progress_bar": False}
CHAIN = {(f"v{j}", f"v{j + 1}") for j in range(P - 1)}


def pairs(result):
    return set(result.edges(threshold=0.5)[["source", "target"]].itertuples(index=False, name=None))


@pytest.fixture(scope="module")
def table():
    """Serial rows that are shuffled, with sites, a code, a total and an id."""
    rng = np.random.default_rng(0)
    values = noise(0, N, P).to_numpy(copy=True)
    for row in range(1, N):
        values[row] += 0.7 * values[row - 1]
    site = rng.integers(3, size=N)
    table = pd.DataFrame(values + rng.normal(0, 2, (3, P))[site]).add_prefix("v")
    table["total"] = table.v0 + table.v2 + table.v5
    table.loc[::40, "v3"] = -999
    table = table.assign(site=np.array(["a", "b", "c"])[site], day=pd.date_range("2020", periods=N))
    return table.sample(frac=1, random_state=0).assign(record=range(N))


@pytest.fixture(scope="module")
def fitted(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.nc"
    return dt.fit(table, **RUN, checkpoint=path), path


def test_the_network_is_right_with_no_option(fitted):
    result = fitted[0]
    assert pairs(result) == CHAIN
    wanted = {"lags": 1, "time": "day", "covariates": ["site"], "missing": [-999], "past": "adjusted"}
    assert wanted.items() <= dict(result.choices).items()
    assert sorted(result.choices["exclude"]) == ["record", "total"]
    assert result.info.warnings == ()


def test_each_choice_is_said_with_the_option_that_undoes_it(table, fitted, caplog, tmp_path):
    with caplog.at_level(logging.WARNING, "dirichlet_t"):
        dt.fit(table, **RUN)
    result = fitted[0]
    result.report(tmp_path / "report.html")
    for text in caplog.text, repr(result), repr(result.choices), " ".join(result.info.notices):
        assert all(option in text for option in ("lags=0", "covariates=None", "as_is=['total']"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("shift the means of") == 1
    assert "We left out total and record." in page


def test_the_choices_give_the_same_draws_in_silence(table, fitted, caplog):
    again = dt.fit(table, **RUN, **fitted[0].choices)
    np.testing.assert_array_equal(again.draws["log_posterior"], fitted[0].draws["log_posterior"])
    assert (dict(again.choices), again.info.warnings, caplog.records) == ({}, (), [])


def test_the_choices_of_margins_give_the_same_margins():
    rng = np.random.default_rng(0)
    z = noise(n=N, p=10)
    table = np.exp(z).assign(v0=z.v0, v1=ratings(n=N).v1, v2=rng.negative_binomial(1.5, 0.15, N))
    table = table.assign(
        v3=table.v3.clip(lower=0.7), v4=table.v4.mask(z.v4 < -0.5), v5=table.v5.mask(z.v0 > 1)
    )
    first = prepare(table, FitOptions.of())
    assert set(first.choices["margins"].values()) == {"continuous", "ordinal", "counts", "censored", "skewed"}
    again = prepare(table, FitOptions.of(**first.choices))
    assert again.margins == first.margins
    np.testing.assert_array_equal(again.table.censoring, first.table.censoring)


def test_a_saved_result_keeps_its_choices_and_screens_and_refits_with_them(table, fitted, tmp_path):
    fitted[0].save(tmp_path / "result.nc")
    result = dt.load(tmp_path / "result.nc")
    assert (dict(result.choices), repr(result.choices)) == (dict(fitted[0].choices), repr(fitted[0].choices))
    cleaned = result.screen(table).cleaned
    assert list(cleaned) == [f"v{j}" for j in range(P)]
    assert cleaned.v3.min() > -50
    terms = [term.name for term in recalled_problem(result._contents).model.terms]
    assert terms == ["levels", "mean", "lags"]


def test_a_checkpoint_resumes_with_its_choices_and_is_not_inspected_again(table, fitted, monkeypatch):
    monkeypatch.setattr("dirichlet_t.choosing.settle.settle_source", None)
    resumed = dt.fit(table, **RUN, checkpoint=fitted[1])
    assert dict(resumed.choices) == dict(fitted[0].choices)
    np.testing.assert_array_equal(resumed.edge_probs, fitted[0].edge_probs)
    with pytest.raises(dt.InputError, match="names 'site'"):
        dt.fit(table.drop(columns="site"), **RUN, checkpoint=fitted[1])
    with pytest.raises(dt.InputError, match="belongs to a run with other"):
        dt.fit(table, **RUN, lags=2, checkpoint=fitted[1])


def test_many_tables_each_get_their_own_choices(table, caplog):
    plain, messy = dt.fit_many([noise(0, N, P), table], **RUN)
    assert (plain.choices["lags"], messy.choices["lags"]) == (0, 1)
    assert len(caplog.records) == 1
    assert "for table 1" in caplog.text


def test_a_curve_takes_away_the_edges_that_a_line_leaves():
    x = np.random.default_rng(0).normal(size=N)
    table = (noise(0, N, P) + np.outer(x**2, [2, 0, 0, 2, 0, -2])).assign(x=x)
    result = dt.fit(table, covariates="x", **RUN)
    assert pairs(result) == CHAIN
    drawn = result.sample_predictive(400, covariates=pd.DataFrame({"x": [1.5]}))
    assert drawn.v0.mean() == pytest.approx(2 * 1.5**2, abs=0.5)
    assert pairs(dt.fit(table, covariates="x", effects="line", **RUN)) > CHAIN - {("v3", "v4")}


def test_blanks_below_a_limit_keep_their_edges_and_are_low_in_new_rows_too():
    table = noise(0, N, P)
    blanked = table.mask(table < table.quantile(0.4))
    result = dt.fit(blanked, **RUN)
    assert pairs(result) == CHAIN
    assert result.partial_correlations.iloc[2, 3] == pytest.approx(
        dt.fit(table, **RUN).partial_correlations.iloc[2, 3], abs=0.1
    )
    (rows,) = result._contents.description.new_rows(blanked[:20])
    np.testing.assert_array_equal(
        rows.censoring < 0, blanked[:20].isna() & blanked[:20].notna().any(axis=1).to_numpy()[:, None]
    )


def test_the_estimator_chooses_once_and_passes_other_columns_through():
    table = noise(0, N, P).assign(x=np.arange(N)).to_numpy()
    estimator = dt.NetworkEstimator(**RUN).fit(table)
    assert estimator.result_.choices["exclude"] == [str(P)]
    np.testing.assert_allclose(estimator.transform(table[::-7]), table[::-7])


def test_point_estimates_set_aside_codes_and_totals_too():
    table = noise(0, N, P).assign(total=lambda table: table.sum(axis=1))
    table.loc[::30, "v2"] = -999
    assert dt.tlasso(table, penalty=0.2).reweighted.isna().sum().to_dict()["v2"] == 10
    assert dt.tlasso(table, penalty=0.2).precision.shape == (P, P)
    assert dt.tlasso(table, penalty=0.2, as_is=True).precision.shape == (P + 1, P + 1)
