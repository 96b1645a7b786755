"""Fits of parts of a whole. The amounts behind them have a chain for their network."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.refit import recalled_problem
from tests.synthetic import dense_precisions

N, P = 300, 12
NAMES = [f"part {j}" for j in range(P)]
CHAIN = np.linalg.inv(0.6 ** np.abs(np.subtract.outer(range(P), range(P)))).round(9)
TRUTH = dt.simulate(CHAIN, N, kind="gaussian", seed=0)
LOGS = TRUTH.data + np.random.default_rng(0).normal(size=P)
RUN = {"num_chains": 2, "num_warmup": 200, "num_samples": 400, "progress_bar": False}

pytestmark = [
    pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def shares_of(logs):
    return pd.DataFrame(np.exp(logs - logsumexp(logs, axis=1, keepdims=True)), columns=NAMES)


def counts_of(logs, log_depth):
    rng = np.random.default_rng(1)
    counts = rng.poisson(shares_of(logs) * rng.lognormal(log_depth, 1, (N, 1)))
    return pd.DataFrame(counts, columns=NAMES, dtype=float)


def mistakes(probabilities):
    """The numbers of false edges and of missed ones."""
    listed = np.triu(np.asarray(probabilities) > 0.5, 1)
    return (listed & ~TRUTH.adjacency).sum(), (np.triu(TRUTH.adjacency, 1) & ~listed).sum()


COUNTS = counts_of(LOGS, 7.5)
DIRTY = COUNTS.copy()
DIRTY.iloc[0, 2] *= 3000
DIRTY.iloc[1] = 0
DIRTY.iloc[10:60, 5] = np.nan


@pytest.fixture(scope="module")
def result():
    return dt.fit(DIRTY, compositional=True, **RUN)


@pytest.mark.slow
def test_counts_give_the_network_of_the_amounts_and_depth_flags_nothing(result):
    assert max(mistakes(result.edge_probs)) <= 1
    assert result.options["compositional"] == NAMES
    assert (result.outlier_probs > 0.5).mean(axis=None) < 0.01
    np.testing.assert_allclose(result.mean - result.mean.mean(), LOGS.mean(0) - LOGS.mean(), atol=0.15)


@pytest.mark.slow
def test_a_sparse_table_gives_it_too():
    counts = counts_of(LOGS, 3.4)
    assert (counts == 0).mean(axis=None) > 0.3
    found = dt.fit(counts, compositional=True, **RUN)
    assert found.compare(TRUTH.adjacency).average_precision > 0.85
    assert mistakes(found.edge_probs)[0] <= 2


@pytest.mark.slow
def test_wrong_and_missing_cells_are_estimated_in_counts(result):
    worst = result.outliers().iloc[0]
    assert (worst["row"], worst["variable"]) == (0, NAMES[2])
    assert worst["lower"] <= COUNTS.iloc[0, 2] <= worst["upper"] < 30 * COUNTS.iloc[0, 2]
    assert result.cleaned.iloc[0, 2] == worst["expected"]
    assert (result.cleaned.iloc[1] == 0).all()
    errors = np.log((result.imputed + 0.5) / (COUNTS + 0.5)).iloc[10:60, 5]
    assert abs(errors.mean()) < 4 * errors.sem()
    assert errors.std() < 0.95  # the part's own spread is 1, and that of depth is 1 too


@pytest.mark.slow
def test_new_rows_are_judged_by_their_ratios(result):
    rows = COUNTS[100:140] * 1000 + 500
    rows.iloc[0, 7] *= 3000
    rows.iloc[1, 3] = -1
    rows.iloc[2] = 0
    screened = result.screen(rows)
    flagged = screened.outlier_probs.to_numpy() > 0.5
    assert flagged[[0, 1], [7, 3]].all()
    assert flagged.sum() <= 5
    assert 0.1 < screened.cleaned.iloc[0, 7] / (1000 * COUNTS.iloc[100, 7]) < 10


@pytest.mark.slow
def test_draws_are_counts_with_the_totals_and_the_ratios_of_the_table(result):
    drawn = result.sample_predictive(3000)
    assert ((drawn >= 0) & (drawn % 1 == 0)).all(axis=None)
    assert stats.ks_2samp(drawn.sum(axis=1), COUNTS.sum(axis=1)).pvalue > 0.01
    ratios = [(table[NAMES[0]] + 0.5) / (table[NAMES[1]] + 0.5) for table in (drawn, COUNTS)]
    assert stats.ks_2samp(*ratios).pvalue > 0.01


@pytest.mark.slow
def test_the_probabilities_of_counts_with_one_total_add_up(result):
    rows = pd.DataFrame({NAMES[0]: range(31), NAMES[1]: range(30, -1, -1)}).reindex(columns=NAMES)
    scored = result.log_predictive_density(rows, num_draws=20, num_particles=512, progress_bar=False)
    assert np.exp(scored.rows["log_density"]).sum() == pytest.approx(1, abs=0.06)


@pytest.mark.slow
def test_a_saved_result_answers_alike_and_holds_the_model(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.outliers().equals(result.outliers())
    assert loaded.sample_predictive(3000).equals(result.sample_predictive(3000))
    problems = recalled_problem(loaded._contents), prepare(DIRTY, FitOptions.of(compositional=True))
    np.testing.assert_equal(*((problem.data, vars(problem.model.term("shares"))) for problem in problems))
    loaded.report(tmp_path / "report.html")
    assert "as parts of a whole" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_density_of_shares_is_the_logistic_normal_and_ignores_their_total():
    shares = shares_of(LOGS)
    options = {"compositional": True, "likelihood": "gaussian", **RUN}
    found = dt.fit(shares, **options)
    scaled = dt.fit(shares.mul(np.random.default_rng(2).lognormal(0, 3, N), axis=0), **options)
    assert max(mistakes(found.edge_probs)) <= 1
    np.testing.assert_allclose(scaled.mean, found.mean, atol=0.02)
    np.testing.assert_allclose(scaled.partial_correlations, found.partial_correlations, atol=0.03)

    contrasts = np.diff(np.eye(P), axis=0)
    rows = np.log(shares[:20].to_numpy())
    draws = zip(
        found._contents.snapshots["mean"].values, dense_precisions(found._contents.snapshots), strict=True
    )
    logs = [
        stats.multivariate_normal(contrasts @ mean, contrasts @ np.linalg.inv(theta) @ contrasts.T).logpdf(
            rows @ contrasts.T
        )
        for mean, theta in draws
    ]
    expected = logsumexp(logs, axis=0) - np.log(len(logs)) - rows.sum(axis=1)
    scored = found.log_predictive_density(shares[:20], progress_bar=False)
    np.testing.assert_allclose(scored.rows["log_density"], expected, atol=0.01)


@pytest.mark.slow
def test_covariates_a_factor_and_another_variable_stand_beside_the_parts():
    """Dose raises one amount, and depth rises with dose. The last variable is measured, and is no part."""
    rng = np.random.default_rng(3)
    dose, hidden = rng.normal(size=(2, N))
    site = np.arange(N) % 3
    logs = LOGS + np.outer(dose, np.arange(P) == 0) + rng.normal(size=(3, P))[site]
    logs += np.outer(hidden, rng.normal(size=P))
    table = shares_of(logs).mul(np.exp(2 * dose), axis=0).assign(**{NAMES[-1]: logs[:, -1]})
    table = table.assign(dose=dose, site=np.array(["a", "b", "c"])[site])
    found = dt.fit(table, compositional=NAMES[:-1], covariates=["dose", "site"], factors=2, **RUN)
    assert found.margins["kind"].tolist() == ["part"] * (P - 1) + ["continuous"]
    assert max(mistakes(found.edge_probs)) <= 2
    assert found.factors()["in_use"].tolist() == [True, False]
    assert found.diagnostics().loc[["offset_size", "factor_variance"], "r_hat"].max() < 1.05
    slopes = found.coefficients().query("covariate == 'dose'")
    np.testing.assert_allclose(slopes["coefficient"], np.arange(P) == 0, atol=0.3)
    assert (slopes["upper"] - slopes["lower"]).max() < 0.6


@pytest.mark.parametrize(
    ("options", "message"), [({"mean": "naive"}, "mean must be"), ({"scale": "covariance"}, "scale cannot")]
)
def test_options_that_read_the_table_as_it_stands_are_refused(options, message):
    with pytest.raises(dt.InputError, match=f"With compositional, {message}"):
        dt.fit(COUNTS, compositional=True, graph="decomposable", **options)


def test_without_the_option_the_model_has_no_such_term():
    problem = prepare(COUNTS, FitOptions.of(compositional=False, factors=0))
    assert [term.name for term in problem.model.terms] == ["mean"]
    assert "compositional" not in problem.settings
