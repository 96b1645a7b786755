"""Diaries and panels, from the table to every answer that a result gives about its subjects."""

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpyro.infer import MCMC
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t.cli.commands import app
from tests.diaries import COLUMNS, SPREAD, diary

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")

RUN = {"num_chains": 2, "num_warmup": 80, "num_samples": 160, "progress_bar": False}
DIARY = {"series": "person", "time": "day", "lags": 1}
GAUSSIAN = {"likelihood": "gaussian", "replaced": False, "margins": "continuous"}
TRUTH = diary(40, 60, varies=True)
TABLE = TRUTH.frame.query("day < 50").copy()
TABLE.loc[7, "mood"] += 25
TABLE.loc[[20, 21, 300], "sleep"] = np.nan


def pairs(edges):
    return set(map(tuple, edges[["source", "target"]].to_numpy()))


def own_pasts(result):
    return result.lagged_nodes()["own_past"].to_numpy()


@pytest.fixture(scope="module")
def result():
    return dt.fit(TABLE, **RUN)


@pytest.mark.slow
def test_a_diary_gets_its_three_networks_with_no_option(result):
    chosen = {name: result.choices[name] for name in (*DIARY, "varying")}
    assert chosen == DIARY | {"varying": True}
    assert pairs(result.lagged_edges()) == {("sleep", "mood")}
    assert pairs(result.edges()) == {("mood", "worry")}
    assert pairs(result.between.edges()) == {("sleep", "energy")}
    np.testing.assert_allclose(own_pasts(result), 0.4, atol=0.06)
    assert result.lagged_edge_probs.sel(lag=1, target="mood", source="sleep") > 0.95
    assert result.lagged_edges(include_own=True)["bayes_factor"].isna().sum() == len(COLUMNS)
    assert result.between.nodes()["strength"].idxmax() in ("sleep", "energy")


@pytest.mark.slow
def test_what_varies_is_found_and_each_subject_gets_its_own_value(result):
    varying = result.subjects.variation().query("probability > 0.5")
    assert pairs(varying) == {("sleep", "mood"), ("mood", "worry")}
    np.testing.assert_allclose(varying["spread"], SPREAD, atol=0.08)
    lagged = result.subjects.lagged_coefficients.sel(lag=1, target="mood", source="sleep")
    partials = result.subjects.partial_correlations.sel(variable="mood", variable_2="worry")
    assert np.corrcoef(lagged, TRUTH.lagged)[0, 1] > 0.7
    assert np.corrcoef(partials, TRUTH.partials)[0, 1] > 0.7
    assert np.corrcoef(result.subjects.relative_spreads.mean(axis=1), TRUTH.spreads)[0, 1] > 0.9

    label = str(partials.idxmax().item())
    own = result.subjects[label]
    assert own.partial_correlations.loc["mood", "worry"] == partials.max()
    assert pairs(own.edges()) == {("mood", "worry")}
    found = own.lagged_edges(threshold=0).set_index(["source", "target"]).loc["sleep", "mood"]
    assert found["coefficient"] == pytest.approx(lagged.sel(subject=label).item(), abs=0.03)
    assert own.nodes()["strength"].idxmax() in ("mood", "worry")
    with pytest.raises(KeyError, match="no subject 'nobody'"):
        result.subjects["nobody"]


@pytest.mark.slow
def test_a_wrong_cell_is_an_outlier_and_a_lively_subject_is_not(result):
    assert result.outliers()[["row", "variable"]].to_numpy().tolist() == [[7, "mood"]]
    assert result.imputed.shape == (len(TABLE), len(COLUMNS))
    assert np.isfinite(result.imputed).all().all()


@pytest.mark.slow
def test_later_rows_of_known_and_new_subjects_are_screened(result):
    later = TRUTH.frame.query("day >= 50 and person in ['p00', 'p01']")
    lively = diary(2, 30, seed=5).frame.replace({"p00": "new", "p01": "newer"})
    lively[COLUMNS] = 1.6 * lively[COLUMNS] + 1
    new = pd.concat([later, lively], ignore_index=True)
    new.loc[[5, 40], "worry"] += 20
    assert result.screen(new).outliers()[["row", "variable"]].sort_values("row").to_numpy().tolist() == [
        [5, "worry"],
        [40, "worry"],
    ]
    scores = [
        result.log_predictive_density(rows, num_draws=20, progress_bar=False).total
        for rows in (later, later.replace({"p00": "p01", "p01": "p00"}))
    ]
    assert scores[0] > scores[1] + 10
    with pytest.raises(dt.InputError, match="whom the fit never saw"):
        result.log_predictive_density(new)
    drawn = result.sample_predictive(1000)
    np.testing.assert_allclose(drawn.std(), TRUTH.frame[COLUMNS].std(), rtol=0.2)


@pytest.mark.slow
def test_a_saved_result_gives_the_same_answers_figures_and_report(result, tmp_path):
    result.save(tmp_path / "diary.nc")
    loaded = dt.load(tmp_path / "diary.nc")
    pd.testing.assert_frame_equal(loaded.subjects.variation(), result.subjects.variation())
    pd.testing.assert_frame_equal(loaded.between.edges(), result.between.edges())
    pd.testing.assert_frame_equal(loaded.subjects["p03"].edges(), result.subjects["p03"].edges())
    assert loaded.subjects.lagged_coefficients.equals(result.subjects.lagged_coefficients)
    assert "Subjects: 40" in repr(loaded)

    titles = [ax.get_title() for ax in loaded.plot_networks(ax=Figure().subplots(1, 3))]
    assert titles == ["Over time: 1 edge", "Within a step: 1 edge", "Between subjects: 1 edge"]
    assert "p03" in loaded.subjects.plot("p03", ax=Figure().subplots(1, 4))[1].get_title()
    ax = loaded.subjects.plot_variation("sleep", "mood", lag=1, ax=Figure().add_subplot())
    assert "varies with a probability of 1.00" in ax.get_title()
    loaded.report(tmp_path / "report.html", evidence=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(part in page for part in ('id="between-table"', 'id="variation-table"', "random effects"))
    assert loaded.evidence().iloc[0][["source", "target", "verdict"]].tolist() == ["mood", "worry", "present"]


@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_same_draws(result, tmp_path):
    dt.fit(TABLE, **RUN | {"num_samples": 32}, checkpoint=tmp_path / "run.nc")
    resumed = dt.fit(TABLE, **RUN, checkpoint=tmp_path / "run.nc")
    pd.testing.assert_frame_equal(resumed.subjects.variation(), result.subjects.variation())
    pd.testing.assert_frame_equal(resumed.between.edge_probs, result.between.edge_probs)


@pytest.mark.slow
def test_other_priors_refit_the_same_model(result):
    changes = result.sensitivity(include_absent=True, progress_bar=False)
    assert "probability[sparser]" in changes
    assert not changes["selection_changes"].any()


@pytest.mark.slow
def test_the_command_writes_the_subjects_tables(result, tmp_path):
    TABLE.to_csv(tmp_path / "diary.csv", index=False)
    flags = ["--num-chains", "2", "--num-warmup", "80", "--num-samples", "160"]
    done = CliRunner().invoke(
        app, ["fit", str(tmp_path / "diary.csv"), "--out", str(tmp_path / "out"), *flags]
    )
    assert "Edges between subjects" in done.output, done.output
    assert pairs(pd.read_csv(tmp_path / "out" / "between_edges.csv")) == {("sleep", "energy")}
    assert len(pd.read_csv(tmp_path / "out" / "variation.csv")) == 6 + 16
    networks = pd.read_csv(tmp_path / "out" / "subject_networks.csv")
    own = networks.query("lag == 1 and source == 'sleep' and target == 'mood'")["value"]
    assert np.corrcoef(own, TRUTH.lagged)[0, 1] > 0.7


@pytest.mark.slow
def test_three_waves_give_the_own_pasts_without_bias():
    found = dt.fit(diary(700, 3).frame, **DIARY, **GAUSSIAN, **RUN | {"num_warmup": 200, "num_samples": 400})
    assert own_pasts(found).mean() == pytest.approx(0.4, abs=0.08)
    assert pairs(found.lagged_edges()) == {("sleep", "mood")}
    assert not found.choices["varying"]


@pytest.mark.slow
def test_two_waves_give_the_cross_lagged_panel_model():
    table = diary(500, 2, between=0.0).frame
    found = dt.fit(table, **DIARY, **GAUSSIAN, **RUN)
    assert any("too few waves" in notice for notice in found.info.notices)
    np.testing.assert_allclose(own_pasts(found), 0.4, atol=0.12)
    with pytest.raises(dt.InputError, match="no random means"):
        found.between.edges()


@pytest.mark.slow
def test_uneven_steps_ratings_and_unequal_lengths_leave_the_coefficients_as_they_are():
    rng = np.random.default_rng(0)
    table = diary(30, 120).frame
    table = table[(rng.random(len(table)) < 0.55) & (table["day"] < 40 + table.index // 45)]
    table["energy"] = np.digitize(table["energy"], [-1.5, 0, 1.5])
    found = dt.fit(table, **DIARY, varying=False, likelihood="gaussian", replaced=False, **RUN)
    assert any("steps in time are uneven" in notice for notice in found.info.notices)
    np.testing.assert_allclose(own_pasts(found), 0.4, atol=0.1)
    assert pairs(found.edges()) == {("mood", "worry")}
    assert found.tau.shape == (len(table), len(COLUMNS))


@pytest.mark.slow
def test_subjects_are_pooled_within_their_group_beside_covariates():
    rng = np.random.default_rng(0)
    control, treated = diary(25, 30, seed=1).frame, diary(25, 30, seed=2, partial=-0.1).frame
    table = pd.concat([control, treated.assign(person="t" + treated["person"])], ignore_index=True)
    table = table.assign(arm=np.repeat(["control", "treated"], 750), rain=rng.normal(size=1500))
    table["age"] = np.repeat(rng.normal(size=50), 30)
    table["energy"] += 0.5 * table["rain"]
    table["worry"] += table["age"]
    given = {"groups": "arm", "covariates": ["rain", "age"], "past": "adjusted", "likelihood": "classical"}
    found = dt.fit(table, **DIARY, **given, schedule=dt.Schedule(lockstep=True), **RUN)
    assert pairs(found.differences()) == {("mood", "worry")}
    partials = found.subjects.partial_correlations.sel(variable="mood", variable_2="worry").to_series()
    np.testing.assert_allclose(partials.groupby(partials.index.str[0]).mean(), [0.4, -0.1], atol=0.1)
    assert found.subjects["tp03"].partial_correlations.loc["mood", "worry"] == partials["tp03"]
    assert list(found.groups["treated"].subjects) == list(partials.index[25:])
    slopes = found.coefficients().set_index(["variable", "covariate"])["coefficient"]
    np.testing.assert_allclose(slopes[[("energy", "rain"), ("worry", "age")]], [0.5, 1.0], rtol=0.35)
    assert found.screen(table.iloc[740:760]).outliers().empty


@pytest.mark.slow
def test_the_kernel_has_the_subjects_of_fit():
    table = diary(20, 12).frame
    options = {"series": table["person"].to_numpy(), "varying": True, **GAUSSIAN}
    run = RUN | {"num_samples": 1000}
    mcmc = MCMC(dt.GraphGibbs(**options), chain_method="vectorized", **run)
    mcmc.run(jax.random.key(0), table[COLUMNS])
    ours, theirs = dt.from_mcmc(mcmc, table[COLUMNS]), dt.fit(table[COLUMNS], **options, lags=0, **run)
    np.testing.assert_allclose(ours.edge_probs, theirs.edge_probs, atol=0.1)
    assert len(ours.subjects.variation()) == 6
    np.testing.assert_allclose(ours.between.edge_probs, theirs.between.edge_probs, atol=0.1)
    np.testing.assert_allclose(
        ours.subjects.partial_correlations, theirs.subjects.partial_correlations, atol=0.05
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": None, "exclude": ["person"], "lags": 0}, "there are no series"),
        (DIARY | {"graph": "decomposable"}, "graph='general'"),
        (DIARY | {"weights": np.arange(1.0, len(TABLE) + 1)}, "sampling weights"),
        (DIARY | {"groups": TABLE["day"].to_numpy() < 25}, "lie in several groups"),
    ],
)
@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_own_networks_are_refused_where_they_cannot_be_had(options, message):
    with pytest.raises(dt.InputError, match=message):
        dt.fit(TABLE, varying=True, **options)
