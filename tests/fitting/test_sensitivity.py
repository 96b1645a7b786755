"""Refits under other priors."""

import warnings

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t import cli
from dirichlet_t.compiling import executables
from dirichlet_t.preparation.variations import VARIATIONS
from dirichlet_t.running.driver import sample
from dirichlet_t.running.refit import recalled_problem
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.summaries.evidence.factors import VERDICTS
from dirichlet_t.summaries.sensitivity import Finding, Findings, Sensitivity
from tests.problems import NUM_ROWS, with_every_choice
from tests.synthetic import make_result

RUN = {"likelihood": "gaussian", "num_chains": 2, "num_warmup": 50, "num_samples": 600, "progress_bar": False}


def table_with(partial_correlation, n=300):
    """Its sample precision is exactly a strong chain, and a link of this size from the first to the last."""
    precision = np.eye(5) - 0.4 * (np.eye(5, k=1) + np.eye(5, k=-1))
    precision[0, 4] = precision[4, 0] = -partial_correlation
    noise = np.random.default_rng(0).normal(size=(n, 5))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n)
    return pd.DataFrame(white @ np.linalg.cholesky(np.linalg.inv(precision)).T, columns=list("abcde"))


@pytest.fixture(scope="module")
def borderline():
    return dt.fit(table_with(0.125), **RUN)


def test_strong_edges_and_clear_gaps_do_not_change():
    assert dt.fit(table_with(0.0), **RUN).sensitivity(progress_bar=False).empty


def test_a_borderline_edge_is_listed_and_follows_the_prior_odds(borderline):
    (row,) = borderline.sensitivity(progress_bar=False).to_dict("records")
    assert (row["source"], row["target"]) == ("a", "e")
    assert row["selection_changes"]

    def odds(name):
        return row[name] / (1 - row[name])

    assert odds("probability[denser]") / odds("probability") == pytest.approx(2, rel=0.15)
    assert odds("probability[sparser]") / odds("probability") == pytest.approx(0.5, rel=0.15)
    assert row["probability[wider_slab]"] < row["probability"] < row["probability[narrower_slab]"]


def test_a_loaded_result_gives_the_same_and_compiles_nothing(borderline, tmp_path, monkeypatch):
    expected = borderline.sensitivity(progress_bar=False)
    borderline.save(tmp_path / "result.nc")
    monkeypatch.setattr(executables, "compiler_options", None)
    pd.testing.assert_frame_equal(dt.load(tmp_path / "result.nc").sensitivity(progress_bar=False), expected)


def test_the_changes_are_drawn_and_reported(borderline, tmp_path):
    ax = borderline.plot_sensitivity(ax=Figure().add_subplot())
    assert "* a -- e" in [label.get_text() for label in ax.get_yticklabels()]
    borderline.report(tmp_path / "report.html", sensitivity=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="sensitivity-table"' in page
    assert "changed the finding for 1 pair of variables" in page


def test_the_command_writes_the_changes(tmp_path):
    table_with(0.125).to_csv(tmp_path / "table.csv", index=False)
    flags = ["--likelihood=gaussian", "--num-chains=2", "--num-samples=600", "--sensitivity"]
    run = CliRunner().invoke(
        cli.app, ["fit", str(tmp_path / "table.csv"), "--out", str(tmp_path / "out"), *flags]
    )
    assert run.exit_code == 0, run.output
    assert pd.read_csv(tmp_path / "out/sensitivity.csv")["target"].tolist() == ["e"]
    assert pd.read_csv(tmp_path / "out/communities.csv")["variable"].tolist() == list("abcde")


def test_a_change_within_monte_carlo_error_is_not_listed():
    def findings(probabilities, log_factors, classes):
        errors = np.array([0.01, 0.05, 0.01])
        return Findings(np.array(probabilities), errors, np.array(log_factors), 4 * errors, np.array(classes))

    fitted = findings([0.45, 0.45, 0.05], [1.0, 1.0, -1.4], [1, 1, 2])
    other = findings([0.55, 0.55, 0.1], [1.4, 1.4, -0.7], [0, 0, 1])
    sensitivity = Sensitivity(pd.Index(list("abc")), [Finding("edge", VERDICTS, fitted, {"denser": other})])
    assert sensitivity.table()[["source", "target"]].values.tolist() == [["a", "b"]]
    assert sensitivity.table(include_absent=True)["verdict[denser]"].tolist() == ["present", "undecided"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": np.arange(NUM_ROWS) % 2, "edge_prior": np.full((5, 5), 0.3), "slab_scale": 1.0},
        {"graph": "decomposable", "edge_prior": 0.2, "mean": dist.Normal(0.0, 2.0)},
    ],
)
def test_every_variation_changes_numbers_only(options):
    with jax.enable_x64(True):
        model = with_every_choice(**options).model
        leaves, structure = jax.tree.flatten(model)
        for variation in VARIATIONS:
            varied, own_structure = jax.tree.flatten(variation.of(model))
            assert own_structure == structure
            assert list(map(jax.typeof, varied)) == list(map(jax.typeof, leaves))
            assert not all(np.array_equal(a, b, equal_nan=True) for a, b in zip(leaves, varied, strict=True))


@pytest.mark.slow
def test_a_saved_result_recalls_its_model_and_its_groups_answer_too(tmp_path):
    problem = with_every_choice(
        groups=np.arange(NUM_ROWS) % 2, likelihood="classical", mean=dist.Normal(0.0, 2.0)
    )
    dt.Result(
        **vars(sample(problem, RunOptions(num_chains=2, num_warmup=10, num_samples=20, progress_bar=False)))
    ).save(tmp_path / "r.nc")
    loaded = dt.load(tmp_path / "r.nc")
    recalled = recalled_problem(loaded._contents)
    np.testing.assert_array_equal(recalled.data, problem.data)
    for given, found in zip(jax.tree.leaves(problem.model), jax.tree.leaves(recalled.model), strict=True):
        np.testing.assert_allclose(found, given)
    with warnings.catch_warnings(action="ignore", category=dt.ConvergenceWarning):
        assert "finding" in loaded.sensitivity(progress_bar=False)
    assert "finding" not in loaded.groups[0].sensitivity(progress_bar=False)
    loaded.groups[0].save(tmp_path / "group.nc")
    with pytest.raises(dt.InputError, match="one group only"):
        dt.load(tmp_path / "group.nc").sensitivity()


def test_results_of_both_releases_recall_their_problems(request):
    for path in sorted((request.config.rootpath / "tests").glob("*/*/*result.nc")):
        result = dt.load(path)
        if "TransformedDistribution" in str(result.options):  # format 2 did not keep its transform
            with pytest.raises(dt.InputError, match="not enough to rebuild"):
                result.sensitivity()
            continue
        problem = recalled_problem(result._contents)
        assert problem.model.likelihood == result.options["likelihood"]
        if result.options["standardize"]:
            assert np.abs(np.nanmedian(problem.data, axis=0)).max() < 3


def test_a_result_from_numpyro_says_what_it_lacks():
    with pytest.raises(dt.InputError, match="does not hold the NumPyro model"):
        make_result(seed=None).sensitivity()
