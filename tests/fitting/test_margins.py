"""Fits of columns that are not bell-shaped. All share one shape and one mix of kinds."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli

TRUTH = dt.simulate(
    np.linalg.inv(0.7 ** np.abs(np.subtract.outer(range(6), range(6)))).round(9), 800, kind="gaussian", seed=0
)
WORDS = ["never", "seldom", "often", "always"]
RUN = {"num_chains": 2, "num_warmup": 200, "num_samples": 600, "progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.ConvergenceWarning")


def recorded(z):
    return pd.DataFrame(
        {
            "height": 170 + 10 * z[:, 0],
            "income": np.exp(3 + z[:, 1]),
            "smokes": z[:, 2] > 0.5,
            "dose": np.exp(z[:, 3]) * (z[:, 3] > -0.4),
            "walks": pd.cut(z[:, 4], [-np.inf, 0, 0.7, 1.4, np.inf], labels=WORDS),
            "visits": stats.poisson(2).ppf(stats.norm.cdf(z[:, 5])),
        }
    )


WHOLE, HELD_OUT = recorded(TRUTH.data[:400]), recorded(TRUTH.data[400:])
TABLE = WHOLE.copy()
TABLE.loc[0, "income"], TABLE.loc[1, "visits"] = np.exp(11), 200
TABLE.loc[10:69, "income"] = TABLE.loc[70:129, "dose"] = TABLE.loc[130:189, "walks"] = np.nan


@pytest.fixture(scope="module")
def result():
    return dt.fit(TABLE, **RUN)


def test_the_network_and_the_outliers_are_those_of_the_latent_table(result):
    assert list(result.margins["kind"]) == [
        "continuous",
        "skewed",
        "ordinal",
        "censored",
        "ordinal",
        "ordinal",
    ]
    assert result.margins.loc["dose", "transform"] == "log(y), floor at 0"
    assert result.compare(TRUTH.adjacency, threshold=0.5).f1 == 1
    expected = -TRUTH.precision / np.sqrt(np.outer(*[np.diag(TRUTH.precision)] * 2))
    np.testing.assert_allclose(np.diag(result.partial_correlations, 1), np.diag(expected, 1), atol=0.13)
    assert set(map(tuple, result.outliers()[["row", "variable"]].values[:2])) == {
        (0, "income"),
        (1, "visits"),
    }
    assert result.outliers()["value"].max() == np.exp(11)


def test_the_mean_and_the_precision_are_in_the_datas_units(result):
    np.testing.assert_allclose(result.mean[["height", "income", "visits"]], [170, np.exp(3), 2], rtol=0.15)
    spreads = np.sqrt(np.diag(np.linalg.inv(result.precision)))
    np.testing.assert_allclose(spreads[[0, 1, 2]], [10, np.exp(3), WHOLE["smokes"].std()], rtol=0.25)


def test_missing_cells_are_filled_with_records(result):
    seen, filled = result.data.notna(), result.imputed
    assert filled[seen].equals(result.data)
    assert set(filled["walks"]) == {0, 1, 2, 3}
    assert (filled["dose"][70:130] == 0).any()
    for name, truth in (
        ("income", WHOLE["income"]),
        ("dose", WHOLE["dose"]),
        ("walks", WHOLE["walks"].cat.codes),
    ):
        assert filled[name].min() >= 0
        assert stats.spearmanr(filled[name][~seen[name]], truth[~seen[name]]).statistic > 0.45


def test_new_rows_look_like_the_records(result):
    rows = result.sample_predictive(2000)
    assert (rows["income"] > 0).all()
    assert rows["income"].median() == pytest.approx(np.exp(3), rel=0.2)
    assert (rows["dose"] == 0).mean() == pytest.approx((TABLE["dose"].dropna() == 0).mean(), abs=0.07)
    assert rows["smokes"].mean() == pytest.approx(TABLE["smokes"].mean(), abs=0.06)
    assert set(rows["walks"]) == {0, 1, 2, 3}


@pytest.mark.slow
def test_predictive_densities_add_up_on_the_recorded_scale(result):
    def density(**columns):
        rows = pd.DataFrame(columns).reindex(columns=TABLE.columns)
        scored = result.log_predictive_density(rows, num_draws=8, num_particles=512)
        return np.exp(scored.rows["log_density"].to_numpy())

    logs = np.linspace(-9, 15, 49)
    assert np.trapezoid(density(income=np.exp(logs)) * np.exp(logs), logs) == pytest.approx(1, abs=0.03)
    shares = density(walks=WORDS)
    assert shares.sum() == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(shares, TABLE["walks"].value_counts(normalize=True, sort=False), atol=0.07)
    with pytest.raises(dt.InputError, match=r"Column 'walks' .* categories 'never'"):
        density(walks=["daily"])


def test_the_saved_file_the_report_and_the_plot_know_the_margins(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = dt.load(tmp_path / "result.nc")
    assert loaded.margins.equals(result.margins)
    assert loaded.sample_predictive(2000).equals(result.sample_predictive(2000))
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        text in page for text in ("floor at 0", "never &lt; seldom", "--margins continuous", "--scale 0.2")
    )
    assert "1 skewed, 3 ordinal, 1 censored" in repr(loaded)
    assert {"skewed", "ordinal", "censored"} < {
        text.get_text() for text in loaded.plot_network(ax=Figure().add_subplot()).get_legend().texts
    }


def test_a_checkpoint_keeps_the_margins_that_it_began_with(result, tmp_path, monkeypatch):
    dt.fit(TABLE, **RUN | {"num_samples": 100}, checkpoint=tmp_path / "run.nc")
    monkeypatch.setattr("dirichlet_t.tables.review.Request.choose_margins", None)
    assert dt.fit(TABLE, **RUN, checkpoint=tmp_path / "run.nc").edge_probs.equals(result.edge_probs)
    with pytest.raises(dt.InputError, match="other margins"):
        dt.fit(TABLE, **RUN, margins={"height": "ordinal"}, checkpoint=tmp_path / "run.nc")


def test_the_command_takes_margins_and_says_what_it_chose(tmp_path):
    TABLE.assign(smokes=1 * TABLE["smokes"], walks=WHOLE["walks"].cat.codes).to_csv(tmp_path / "t.csv")
    words = f"--margins height=ordinal --num-chains 2 --num-warmup 5 --num-samples 8 --out {tmp_path}".split()
    outcome = CliRunner().invoke(cli.app, ["fit", str(tmp_path / "t.csv"), *words])
    assert "Transformed column 'income'" in outcome.stderr
    assert dt.load(tmp_path / "result.nc").margins.loc["height", "kind"] == "ordinal"


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"likelihood": "gaussian", "graph": "decomposable"},
        {"likelihood": "classical", "graph": "decomposable", "chain_method": "vectorized"},
        {"likelihood": "alternative"},
    ],
)
def test_other_models_take_the_same_table(model):
    result = dt.fit(TABLE, **model, **RUN)
    assert result.compare(TRUTH.adjacency).roc_auc == 1
    shuffled = HELD_OUT[:20].apply(lambda column: np.random.default_rng(len(column.name)).permutation(column))
    scores = [result.log_predictive_density(rows, num_draws=10).total for rows in (HELD_OUT[:20], shuffled)]
    assert scores[0] > scores[1] + 10


@pytest.mark.slow
def test_a_wide_clean_table_has_no_outliers_unless_the_scale_is_fixed():
    truth = dt.simulate(dt.clique_precision(100), 25, kind="gaussian")
    run = RUN | {"likelihood": "classical", "num_warmup": 100, "num_samples": 100}
    result = dt.fit(truth.data, **run)
    assert len(result.outliers()) == len(result.info.warnings) == 0
    assert 1 / 1.4 < np.median(np.diag(result.precision) / np.diag(truth.precision)) < 1.4
    with pytest.warns(dt.DataWarning, match="drifted.*scale=None"):
        result = dt.fit(truth.data, scale=0.2, **run)
    assert len(result.outliers()) > 400
