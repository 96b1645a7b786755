import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

from dirichlet_t.errors import InputError
from dirichlet_t.prediction import density
from dirichlet_t.results.result import Result
from tests.synthetic import dense_precisions, make_parts, make_result

SMALL = {"p": 2, "num_edges": 1, "columns": pd.Index(["a", "b"])}


def draws_of(parts):
    snapshots = parts["snapshots"]
    scales = np.linalg.inv(dense_precisions(snapshots))
    return list(zip(*(snapshots[name].values for name in ("mean", "nu", "alpha")), scales, strict=True))


def classical_log_density(row, mean, nu, scale):
    seen = ~np.isnan(row)
    if not seen.any():
        return 0.0
    return stats.multivariate_t(mean[seen], scale[np.ix_(seen, seen)], df=nu).logpdf(row[seen])


def alternative_density(row, mean, nu, scale):
    """By the midpoint rule over the quantiles of two divisors."""
    roots = np.sqrt(stats.gamma(nu / 2, scale=2 / nu).ppf((np.arange(300) + 0.5) / 300))
    grid = np.stack(np.meshgrid(roots, roots), axis=-1)
    return np.mean(stats.multivariate_normal(cov=scale).pdf(grid * (row - mean)) * grid.prod(axis=-1))


@pytest.mark.parametrize("likelihood", ["gaussian", "classical"])
def test_closed_forms_match_scipy_with_cells_missing(likelihood):
    parts = make_parts(likelihood=likelihood, num_snapshots=12)
    result = Result(**parts)
    new = result.imputed.iloc[:5]
    new.iloc[1, 2] = new.iloc[2, :5] = new.iloc[3] = np.nan
    with jax.enable_x64(False):
        scored = result.log_predictive_density(new.iloc[:, ::-1].assign(note="ignored"))
    logs = [
        [classical_log_density(row, mean, nu, scale) for row in new.to_numpy()]
        for mean, nu, _, scale in draws_of(parts)
    ]
    expected = logsumexp(logs, axis=0) - np.log(12)
    np.testing.assert_allclose(scored.rows["log_density"], expected, atol=1e-9)
    assert scored.total == pytest.approx(expected.sum())
    assert scored.rows.index.equals(new.index)
    assert result.log_predictive_density(new.to_numpy()).total == pytest.approx(scored.total)


@pytest.mark.parametrize("likelihood", ["alternative", "dirichlet"])
def test_estimates_match_quadrature(likelihood):
    parts = make_parts(likelihood=likelihood, num_snapshots=10, **SMALL)
    new = np.array([[0.3, -0.2], [4.0, -3.0], [np.nan, 2.0]])
    densities = []
    for mean, nu, alpha, scale in draws_of(parts):
        shared = 1 / (1 + alpha) if likelihood == "dirichlet" else 0
        together = np.exp([classical_log_density(row, mean, nu, scale) for row in new])
        apart = [*(alternative_density(row, mean, nu, scale) for row in new[:2]), together[2]]
        densities.append(shared * together + (1 - shared) * np.array(apart))
    result = Result(**parts)
    scores = [result.log_predictive_density(new, seed=seed, num_particles=2**15) for seed in (0, 0, 1)]
    np.testing.assert_allclose(scores[0].rows["log_density"], np.log(np.mean(densities, axis=0)), atol=0.03)
    assert scores[0].total == scores[1].total != scores[2].total


def test_the_error_matches_the_spread_of_repeated_runs():
    rng = np.random.default_rng(0)
    runs = [rng.normal(0, 0.5, (100, 1)) + rng.normal(0, 0.2, (100, 6)) for _ in range(200)]
    scores = [density._average(logs, pd.RangeIndex(6)) for logs in runs]
    spread = np.std([score.total for score in scores])
    assert np.mean([score.mcse for score in scores]) == pytest.approx(spread, rel=0.15)


def test_units_shift_the_density_by_their_logarithm():
    parts, units = make_parts(likelihood="classical"), np.logspace(-8, 9, 8)
    new = parts["summary"]["imputed"].values
    plain = Result(**parts).log_predictive_density(new).total
    snapshots = parts["snapshots"]
    snapshots["mean"] *= units
    snapshots["diagonal"] /= units**2
    snapshots["entry_value"] /= units[snapshots["entry_source"]] * units[snapshots["entry_target"]]
    scaled = Result(**parts).log_predictive_density(new * units).total
    assert scaled == pytest.approx(plain - len(new) * np.log(units).sum())


@pytest.mark.parametrize("likelihood", ["gaussian", "classical", "alternative", "dirichlet"])
def test_draws_follow_the_mixture_over_snapshots(likelihood):
    parts = make_parts(likelihood=likelihood, num_snapshots=10, **SMALL)
    parts["snapshots"]["mean"][::2] += 3
    result = Result(**parts)
    with jax.enable_x64(False):
        sample = result.sample_predictive(4001, seed=1)
    assert (sample.shape, list(sample.columns), sample["a"].dtype) == ((4001, 2), ["a", "b"], np.float64)
    margins = [stats.t(nu, mean[1], np.sqrt(scale[1, 1])) for mean, nu, _, scale in draws_of(parts)]
    for values in sample["b"], sample["b"][:300]:
        assert stats.kstest(values, lambda x: np.mean([t.cdf(x) for t in margins], axis=0)).pvalue > 0.001
    assert sample.equals(result.sample_predictive(4001, seed=1))
    assert not sample.equals(result.sample_predictive(4001, seed=2))


def test_draws_have_the_covariance_of_the_snapshot():
    parts = make_parts(likelihood="gaussian", num_snapshots=1)
    parts["summary"]["data"] *= 3  # as wide as the snapshot says, or the tails would be drawn in
    ((*_, scale),) = draws_of(parts)
    np.testing.assert_allclose(
        Result(**parts).sample_predictive(50_000).cov(), scale, atol=0.03 * scale.max()
    )


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (pd.DataFrame({"a": [1.0]}), "lacks the columns 'b'"),
        (pd.DataFrame([[1, 2, 3]], columns=["a", "b", "a"]), "once"),
        (pd.DataFrame({"a": [1.0], "b": ["high"]}), "is not a number"),
        (pd.DataFrame({"a": [1.0], "b": [np.inf]}, index=["first"]), "row 'first', column 'b' is infinite"),
        (np.ones((4, 3)), "2 fitted columns"),
        (np.ones((0, 2)), "at least one row"),
        ([1.0, 2.0], "2-D"),
    ],
)
def test_unusable_rows_are_refused(new, message):
    with pytest.raises(InputError, match=message):
        make_result(**SMALL).log_predictive_density(new)


def test_unusable_counts_are_refused(result):
    with pytest.raises(InputError, match="num_draws"):
        result.sample_predictive(0)
    with pytest.raises(InputError, match="seed"):
        result.sample_predictive(1, seed=-1)
    with pytest.raises(InputError, match="too short"):
        make_result(num_snapshots=0).sample_predictive(1)
