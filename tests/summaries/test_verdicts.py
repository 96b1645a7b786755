"""Expected values, screening and prediction with replaced cells, under parameters that are known."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from dirichlet_t.errors import InputError
from dirichlet_t.prediction import screening
from dirichlet_t.results.result import Result
from tests.oracles import replacements
from tests.oracles.joint import draw_divisors
from tests.synthetic import dense_precisions, make_parts

ROWS = np.array([[0.1, 0.2, 0.9], [3.5, -1.0, 0.5], [0.3, 9.0, np.nan], [-5.0, -6.0, 4.0]])
SHARE, WEIGHTS = 0.1, replacements.draw_weights(np.random.default_rng(0), 1)


def known(likelihood):
    """A result whose draws are all alike, and its mean and covariance."""
    parts = make_parts(
        p=3, num_edges=2, likelihood=likelihood, num_snapshots=1, columns=pd.Index(list("abc"))
    )
    kept = parts["snapshots"]
    kept["replaced"], kept["replacement_weights"] = ("snapshot", [SHARE]), (("snapshot", "bin"), WEIGHTS)
    kept["replacement_center"], kept["replacement_spread"] = (
        ("variable", np.full(3, 0.5)),
        ("variable", np.full(3, 1.5)),
    )
    return parts, kept["mean"].values[0], np.linalg.inv(dense_precisions(kept))


def enumerated(likelihood, count=200_000):
    """The density of each of `ROWS`, and its cells' probabilities of being replaced and of being inflated."""
    parts, mean, covariance = known(likelihood)
    nu, alpha = (np.repeat(parts["snapshots"][name].values, count) for name in ("nu", "alpha"))
    tau = draw_divisors(np.random.default_rng(0), likelihood, np.minimum(nu, 1e9), alpha, 1, 3)[0][:, 0]
    small = tau < stats.gamma(min(nu[0], 1e9) / 2, scale=2 / min(nu[0], 1e9)).ppf(0.05)
    found = []
    for row in ROWS:
        floors = replacements.density(np.nan_to_num(row - 0.5) / 1.5, WEIGHTS) / 1.5
        weights, replaced = replacements.enumerate_row(row - mean, covariance, tau, SHARE, floors)
        found.append(
            [
                weights.mean(),
                *(weights @ part / weights.sum() for part in (replaced, small)),
            ]
        )
    return Result(**parts), *map(np.array, zip(*found, strict=True))


def all_but_one_slow(*names):
    return [names[0], *(pytest.param(name, marks=pytest.mark.slow) for name in names[1:])]


@pytest.mark.parametrize("likelihood", all_but_one_slow("gaussian", "classical", "alternative", "dirichlet"))
def test_screening_matches_enumeration(likelihood):
    result, _, replaced, inflated = enumerated(likelihood)
    screened = result.screen(pd.DataFrame(np.tile(ROWS, (300, 1)), np.tile(range(4), 300), list("abc")))
    for found, expected in (screened.replaced_probs, replaced), (screened.inflated_probs, inflated):
        copies = found.groupby(level=0)
        assert (np.abs(copies.mean() - expected) <= 4 * np.hypot(copies.sem(), 0.004)).all().all()
    assert (screened.outlier_probs >= screened.replaced_probs).all().all()


@pytest.mark.parametrize("likelihood", all_but_one_slow("gaussian", "classical", "alternative", "dirichlet"))
def test_predictive_densities_match_enumeration(likelihood):
    result, densities, *_ = enumerated(likelihood)
    logs = result.log_predictive_density(np.tile(ROWS, (40, 1)), num_particles=256).rows["log_density"]
    ratios = np.exp(logs.to_numpy().reshape(40, 4)) / densities
    assert (np.abs(ratios.mean(0) - 1) <= 4 * np.hypot(stats.sem(ratios), 0.008)).all()
    assert ratios.std(0).max() < 0.5


def test_predictive_draws_have_their_share_of_replacements():
    parts, mean, covariance = known("gaussian")
    z = np.linspace(-2, 2, 2001)
    inside = SHARE * np.trapezoid(replacements.density(z, WEIGHTS)[0], z)
    inside += (1 - SHARE) * np.diff(stats.norm(mean[0], covariance[0, 0, 0] ** 0.5).cdf([-2.5, 3.5]))[0]
    drawn = Result(**parts).sample_predictive(40_000)["a"].between(-2.5, 3.5)
    assert abs(drawn.mean() - inside) < 4 * drawn.sem()


def test_a_stream_gives_the_same_verdicts_wherever_it_is_cut():
    result, rows = Result(**known("gaussian")[0]), pd.DataFrame(np.tile(ROWS, (800, 1)), columns=list("abc"))
    coded = result._contents.description.new_rows
    stream = (next(coded(part)) for part in (rows[:7], rows[7:2000], rows[2000:]))
    parts = screening.screen_rows(result._contents, stream, seed=0)
    whole = result.screen(rows)
    np.testing.assert_array_equal(np.concatenate([part.outlier_probs for part in parts]), whole.outlier_probs)
    assert whole.cleaned.index.equals(rows.index)
    assert whole.cleaned.notna().all().all()
    assert whole.outliers().query("row == 2")["variable"].tolist() == ["b"]
    assert "3,200 rows" in repr(whole)
    with pytest.raises(InputError, match="lacks the columns 'c'"):
        result.screen(rows[["a", "b"]])


def test_an_expected_value_is_the_regression_on_the_trusted_cells():
    parts = make_parts(num_snapshots=1)
    parts["summary"]["tau"][:] = 4.0
    parts["summary"]["inflated_probs"] = 0 * parts["summary"]["outlier_probs"]
    result, mean = Result(**parts), parts["snapshots"]["mean"].values[0]
    covariance = np.linalg.inv(dense_precisions(parts["snapshots"])[0]) / 4
    listed = result.outliers(0.0, level=0.8)
    assert len(listed) == result.data.notna().sum().sum()
    for cell in listed.itertuples():
        row, j = result.data.loc[cell.row].to_numpy(), result.data.columns.get_loc(cell.variable)
        given = ~np.isnan(row) & (result.outlier_probs.loc[cell.row].to_numpy() < 0.5) & (np.arange(8) != j)
        slopes = np.linalg.solve(covariance[given][:, given], covariance[given, j])
        center, variance = (
            mean[j] + slopes @ (row - mean)[given],
            covariance[j, j] - slopes @ covariance[given, j],
        )
        expected = stats.norm(center, variance**0.5).ppf([0.1, 0.5, 0.9])
        np.testing.assert_allclose([cell.lower, cell.expected, cell.upper], expected, atol=1e-9)


def test_cleaning_changes_only_the_flagged_and_the_missing_cells(result):
    changed = (result.cleaned != result.imputed).stack()
    listed = result.outliers().set_index(["row", "variable"])
    assert set(changed[changed].index) == set(listed.index) != set()
    np.testing.assert_allclose(result.cleaned.stack()[listed.index], listed["expected"])


def test_the_plot_tells_high_cells_from_low_ones(parts):
    parts["summary"]["data"][0, :2], parts["summary"]["outlier_probs"][0, :2] = [9.0, -9.0], 0.9
    ax = Result(**parts).plot_outliers(ax=Figure().add_subplot())
    assert ax.images[0].get_array()[0, :2].tolist() == [0.9, -0.9]
