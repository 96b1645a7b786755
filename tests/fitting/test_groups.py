"""Fits with groups, as users make and read them."""

import warnings

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from tests.oracles.joint import draw_value
from tests.synthetic import make_result

NAMES = list("abcde")
RUN = {"num_chains": 2, "num_warmup": 80, "num_samples": 320, "progress_bar": False}
SHARED = np.eye(5) - 0.4 * (np.eye(5, k=1) + np.eye(5, k=-1))
CUT = np.where(np.isin(np.add.outer(10 * np.arange(5), np.arange(5)), [12, 21]), 0.0, SHARED)
UNITS = np.array([1.0, 3.0, 0.5, 10.0, 1.0])

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def draw(precision, n, seed):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(5), np.linalg.inv(precision), n)


def make_table(n, seed):
    """Patients lack the edge b -- c, and have other means and units. The rows are shuffled."""
    controls = pd.DataFrame(draw(SHARED, n, seed), columns=NAMES).assign(arm="control")
    patients = pd.DataFrame(draw(CUT, n, seed + 1) * UNITS + 5, columns=NAMES).assign(arm="patient")
    return pd.concat([controls, patients]).sample(frac=1, random_state=0).reset_index(drop=True)


TABLE = make_table(250, 0)
WRONG = TABLE.index[TABLE["arm"] == "control"][3]
TABLE.loc[WRONG, "d"] = 14.0  # ordinary for a patient
TABLE.loc[5, "a"] = np.nan


@pytest.fixture(scope="module")
def result():
    with warnings.catch_warnings(action="error", category=dt.DataWarning):
        return dt.fit(TABLE, groups="arm", **RUN)


def prepared(table, **options):
    with warnings.catch_warnings(action="ignore", category=dt.DataWarning):
        return prepare(table, FitOptions.of(**options))


def pairs(table):
    return {source + target for source, target in zip(table["source"], table["target"], strict=True)}


def test_the_one_difference_is_found_and_described(result):
    (row,) = result.differences(threshold=0.9).to_dict("records")
    assert [row[name] for name in ("source", "target", "first", "second")] == ["b", "c", "control", "patient"]
    assert row["verdict"] == "different"
    assert row["lower"] < row["difference"] < row["upper"] < -0.15
    assert row["difference"] == row["partial_correlation[patient]"] - row["partial_correlation[control]"]
    every = result.differences(threshold=0)
    assert len(every) == 10
    assert every["bayes_factor"].median() < 1
    classes = pd.cut(every["bayes_factor"], [0, 1 / 3, 3, np.inf], labels=["same", "undecided", "different"])
    assert every["verdict"].tolist() == classes.tolist()
    assert result.difference_probs.loc["c", "b"] == row["probability"]
    assert "'control', 'patient', with 1 difference" in repr(result)


def test_the_networks_as_a_whole_and_the_variables(result):
    overall = result.sameness().loc["all"]
    assert overall["prior_probability"] == pytest.approx(2 / 6)
    assert overall["verdict"] == "different"
    assert overall["upper"] < 0
    nodes = result.node_differences()
    assert set(nodes.index[nodes["probability"] > 0.95]) == {"b", "c"}
    np.testing.assert_allclose(nodes["strength[patient]"], result.groups["patient"].nodes()["strength"])


def test_each_group_answers_as_a_result_does(result):
    assert list(result.groups) == ["control", "patient"]
    controls, patients = result.groups.values()
    assert (
        pairs(controls.edges(threshold=0.9)) == pairs(result.edges(threshold=0.9)) == {"ab", "bc", "cd", "de"}
    )
    assert pairs(patients.edges(threshold=0.9)) == {"ab", "cd", "de"}
    assert patients.data.equals(TABLE.loc[TABLE["arm"] == "patient", NAMES])
    assert (np.abs(patients.mean - 5) < 0.3 * UNITS).all()
    relative = np.diag(patients.precision) * UNITS**2 / np.diag(controls.precision)
    np.testing.assert_allclose(relative, 1, atol=0.35)
    average = (controls.partial_correlations + patients.partial_correlations) / 2
    np.testing.assert_allclose(result.partial_correlations, average, atol=1e-9)
    assert not patients.groups
    with pytest.raises(KeyError, match="It has 'control', 'patient'"):
        result.groups["other"]


def test_a_cell_is_judged_by_its_own_group(result):
    worst = result.outliers().iloc[0]
    assert [worst["row"], worst["variable"]] == [WRONG, "d"]
    assert -4 < worst["lower"] < worst["upper"] < 4
    assert result.groups["control"].outliers().iloc[0].equals(worst)


def test_a_saved_result_and_its_report_keep_the_groups(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.differences(threshold=0).equals(result.differences(threshold=0))
    assert loaded.sameness().equals(result.sameness())
    loaded.groups["patient"].save(tmp_path / "patients.nc")
    assert dt.load(tmp_path / "patients.nc").edges().equals(result.groups["patient"].edges())
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ('id="difference-table"', "patient minus control", "2 groups in arm"))


def test_the_panels_have_one_layout(result):
    axes = result.plot_groups(ax=Figure(figsize=(12, 4)).subplots(1, 3), threshold=0.9)
    places = [{text.get_text(): text.get_position() for text in ax.texts} for ax in axes]
    assert places[0] == places[1] == places[2] != {}
    assert [len(ax.collections[0].get_segments()) for ax in axes] == [4, 3, 1]
    with pytest.raises(dt.InputError, match="must hold 3 axes"):
        result.plot_groups(ax=axes[:2])


def test_rescaling_one_group_changes_nothing(result):
    rescaled = TABLE.copy()
    rescaled.loc[TABLE["arm"] == "control", NAMES] *= [1000, 0.001, 7, 1, 50]
    other = dt.fit(rescaled, groups="arm", **RUN)
    assert other.margins["kind"].equals(result.margins["kind"])
    errors = np.hypot(
        *(
            fit.differences(threshold=0).sort_values(["source", "target"])["mcse"].values
            for fit in (result, other)
        )
    )
    gaps = (other.difference_probs - result.difference_probs).to_numpy()[np.triu_indices(5, 1)]
    assert (np.abs(gaps) <= 4 * errors + 0.01).all()
    assert other.outliers().iloc[0]["row"] == WRONG


def test_a_checkpoint_resumes_and_knows_its_groups(result, tmp_path):
    dt.fit(TABLE, groups="arm", **RUN | {"num_samples": 64}, checkpoint=tmp_path / "run.nc")
    resumed = dt.fit(TABLE, groups="arm", **RUN, checkpoint=tmp_path / "run.nc")
    assert resumed.differences(threshold=0).equals(result.differences(threshold=0))
    with pytest.raises(dt.InputError, match="other prior of a difference"):
        dt.fit(TABLE, groups="arm", difference_prior=0.1, **RUN, checkpoint=tmp_path / "run.nc")


def test_the_command_writes_the_differences(result, tmp_path):
    TABLE.to_csv(tmp_path / "trial.csv", index=False)
    run = ["--num-chains", "2", "--num-warmup", "80", "--num-samples", "320", "--no-progress"]
    arguments = ["fit", str(tmp_path / "trial.csv"), "--groups", "arm", "--out", str(tmp_path / "out"), *run]
    assert "the groups have the same network is 0.0" in CliRunner().invoke(cli.app, arguments).stdout
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}
    assert pairs(tables["differences"].query("selected")) == {"bc"}
    assert set(tables["group_edges"]["group"]) == {"control", "patient"}
    assert tables["node_differences"]["variable"].tolist() == NAMES
    assert tables["sameness"]["groups"].tolist() == ["all"]


@pytest.mark.slow
def test_new_rows_are_judged_by_their_own_group(result):
    new = make_table(20, 7)
    row = new.index[new["arm"] == "control"][0]
    new.loc[row, "d"] = 14.0
    screened = result.screen(new)
    assert screened.outliers().iloc[0][["row", "variable"]].tolist() == [row, "d"]
    assert abs(screened.cleaned.loc[row, "d"]) < 4

    patients = new[new["arm"] == "patient"]
    whole = result.log_predictive_density(new, num_draws=24).rows.loc[patients.index, "log_density"]
    alone = result.groups["patient"].log_predictive_density(patients[NAMES], num_draws=24).rows["log_density"]
    true = stats.multivariate_normal(np.full(5, 5.0), np.linalg.inv(CUT) * np.outer(UNITS, UNITS))
    assert abs(np.mean(whole - alone)) < 0.1
    assert abs(np.mean(whole - true.logpdf(patients[NAMES]))) < 0.6

    arms = pd.DataFrame({"arm": ["control", "patient"] * 2000})
    drawn = result.sample_predictive(4000, covariates=arms, replaced=False).groupby(arms["arm"])
    assert drawn.median().loc["patient"].between(4, 6).all()
    assert drawn.corr("spearman").loc[("control", "b"), "c"] > 0.35
    assert abs(drawn.corr("spearman").loc[("patient", "b"), "c"]) < 0.15


@pytest.mark.slow
def test_the_edges_of_a_group_have_bayes_factors(result):
    patients = result.groups["patient"]
    assert (patients.prior_edge_probs <= result.prior_edge_probs).all(axis=None)
    assert pairs(patients.evidence(10).query("verdict == 'present'")) == {"ab", "cd", "de"}


@pytest.mark.slow
def test_three_groups_combine_with_every_other_choice():
    """Subjects lie within the groups. The last group lacks b -- c, and a -- e is forbidden."""
    values = np.vstack([draw(precision, 300, seed) for seed, precision in enumerate([SHARED, SHARED, CUT])])
    table = pd.DataFrame(values, columns=NAMES).assign(dose=np.repeat([0.5, 1, 2], 300))
    table["age"] = np.random.default_rng(0).normal(size=900)
    table["a"] = np.exp(table["a"] + 0.5 * table["age"])
    table["e"] = np.digitize(table["e"], [-1, 0, 1])
    table["subject"] = np.repeat(list("stuvwx"), 150)
    table.loc[::50, "d"] = np.nan
    edge_prior = np.full((5, 5), 0.25)
    edge_prior[[0, 4, 0, 1], [4, 0, 1, 0]] = 0, 0, 1, 1
    rows = {"groups": "dose", "covariates": "age", "series": "subject", "lags": 1}
    priors = {"edge_prior": edge_prior, "difference_prior": dist.Beta(1.0, 9.0)}
    result = dt.fit(table, likelihood="doubly_dirichlet", replaced=True, **rows, **priors, **RUN)

    assert pairs(result.differences(threshold=0.9)) == {"bc"}
    assert result.differences().iloc[0]["second"] == 2
    assert result.sameness()["verdict"].drop("0.5 and 1.0").eq("different").all()
    assert result.sameness().loc["0.5 and 1.0", "verdict"] != "different"
    last = result.groups[2]
    assert last.edge_probs.loc["a", ["b", "e"]].tolist() == [1, 0]
    assert last.shared_patterns().shape == (300, 300)
    assert last.sample_predictive(50).notna().all(axis=None)
    assert np.isfinite(last.log_predictive_density(table[-6:].drop(columns="dose"), num_draws=2).total)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"graph": "decomposable"}, "needs graph='general'"),
        (TABLE, {"mean": 0.0}, "mean must be 'sample'"),
        (TABLE, {"difference_prior": 1.5}, "difference_prior must be a finite number between 0 and 1"),
        (TABLE[NAMES], {"groups": None, "difference_prior": 0.1}, "difference_prior needs groups="),
        (TABLE.assign(arm="x"), {}, "fewer than two levels"),
        (TABLE.assign(arm=TABLE.index % 21), {}, "21 levels, but at most 20"),
        (TABLE.assign(arm=TABLE["arm"].mask(TABLE.index < 3, "rare")), {}, "fewer than 5 rows .* 'rare'"),
        (TABLE.assign(arm=TABLE["arm"].mask(TABLE.index == 7)), {}, "no usable value in row 7"),
        (
            TABLE.assign(a=TABLE["a"].mask(TABLE["arm"] == "control", 1.0)),
            {"margins": "continuous"},
            "'control' .* never changes in 'a'",
        ),
        (TABLE.assign(e=TABLE["e"].mask(TABLE["arm"] == "patient")), {}, "'patient' .* recorded in 'e'"),
        (TABLE.assign(site="x"), {"groups": ["arm", "site"]}, "groups must be one column"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_remedy(table, options, message):
    with pytest.raises(dt.InputError, match=message):
        prepared(table, **{"groups": "arm"} | options)


def test_a_small_group_draws_a_warning_and_pooled_levels_a_notice():
    small = prepared(TABLE.assign(arm=TABLE["arm"].mask(TABLE.index < 12, "rare")), groups="arm")
    assert any("fewer than 30 rows for group 'rare'" in warning for warning in small.table.warnings)
    assert any("use groups=" in notice for notice in prepared(TABLE, covariates="arm").table.notices)


@pytest.mark.parametrize("prior", [0.02, dist.Beta(2.0, 30.0), dist.Uniform(0.01, 0.05)])
def test_the_prior_probabilities_are_those_of_simulation(prior):
    problem = prepared(TABLE, groups="arm", difference_prior=prior)
    of_pairs, of_sameness = problem.model.network.prior_summary(problem.model)
    rng = np.random.default_rng(0)
    differs = (rng.random((100_000, 2, 10)) < draw_value(rng, prior, 100_000)[:, None, None]).any(axis=1)
    for found, event in (of_pairs[0, 1], differs[:, 0]), (of_sameness[0], ~differs.any(axis=1)):
        assert abs(found - event.mean()) < 4 * stats.sem(event)


def test_a_result_without_groups_says_how_to_get_them():
    plain = make_result()
    assert not plain.groups
    for ask in plain.differences, plain.sameness, plain.node_differences, plain.plot_groups:
        with pytest.raises(dt.InputError, match="Fit with groups="):
            ask()
