"""Draws and estimates must look like data, however heavy the latent tails and whatever the transform."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dirichlet_t.core.replacements import BIN_MASSES
from dirichlet_t.results.result import Result
from dirichlet_t.tables.margins.choice import choose_margins
from dirichlet_t.tables.margins.tails import Tails, drawn_in
from dirichlet_t.tables.table import Table
from tests.synthetic import make_parts

Z = np.random.default_rng(0).normal(size=400)
TABLE = pd.DataFrame(
    {
        "plain": Z,
        "log": np.exp(Z),
        "shifted log": np.exp(Z) - 3,
        "mirrored": -np.exp(Z),
        "power": (Z + 3.2) ** 2,
        "humps": Z + 8 * (Z > 0),
        "floor": np.exp(Z) * (Z > -0.5),
        "counts": stats.nbinom(0.7, 0.05).ppf(stats.norm.cdf(Z)),
    }
)
MARGINS = choose_margins(Table(TABLE.to_numpy(), TABLE.index, TABLE.columns), ["auto"] * 8)


def ranges_beyond(values):
    """For each column, how far the values reach past the table's."""
    low, high = TABLE.min(), TABLE.max()
    return np.maximum(values.max(skipna=False) - high, low - values.min(skipna=False)) / (high - low)


@pytest.fixture(scope="module")
def result():
    """An invented fit of `TABLE`, with Cauchy tails and replaced cells."""
    parts = make_parts(n=len(TABLE), likelihood="classical", columns=TABLE.columns, num_snapshots=4)
    center, spread = MARGINS.scaling
    kept = parts["snapshots"]
    kept["mean"][:], kept["nu"][:] = center, 1.0
    kept["diagonal"] /= spread**2
    kept["entry_value"] /= spread[kept["entry_source"]] * spread[kept["entry_target"]]
    kept["replaced"] = "snapshot", np.full(4, 0.05)
    kept["replacement_weights"] = ("snapshot", "bin"), np.tile(BIN_MASSES, (4, 1))
    kept["replacement_center"], kept["replacement_spread"] = ("variable", center), ("variable", spread)
    parts["summary"]["data"][:] = TABLE.to_numpy()
    parts["summary"]["tau"][:] = 1e-4
    return Result(**vars(replace(Result(**parts)._contents, margins=MARGINS)))


def test_the_table_has_every_kind_of_transform():
    texts = map(str, MARGINS.columns)
    starts = "none", "log(y)", "log(y +", "-log(", "y^0.", "two humps", "log(y), floor", "counts"
    assert all(map(str.startswith, texts, starts)), MARGINS.describe(TABLE.columns)


def test_draws_stay_within_a_range_of_the_fitted_values(result):
    drawn = result.sample_predictive(20_000)
    assert ranges_beyond(drawn).between(0.2, 1.01).all()
    assert drawn["log"].min() > 1e-3 * TABLE["log"].min()
    assert (drawn["counts"] % 1 == 0).all()
    assert ((drawn.median() - TABLE.median()).abs() < 0.1 * TABLE.std()).drop("humps").all()


def test_intervals_of_transformed_columns_do_too(result):
    table = result.outliers(0.0, level=0.99)
    for end in "lower", "upper":
        ends = table.pivot(index="row", columns="variable", values=end)[TABLE.columns]
        assert (ranges_beyond(ends).drop("plain") <= 1.01).all()
        assert ranges_beyond(ends)["plain"] > 10
    assert (table["lower"] <= table["expected"]).all()
    assert (table["expected"] <= table["upper"]).all()


def test_an_estimate_in_a_wild_row_does_not_overflow():
    center, spread = MARGINS.scaling
    latent = center + spread * np.array([[-1e4], [0.5], [1e4]])
    found = Tails(MARGINS, TABLE.to_numpy()).estimates(latent, TABLE.to_numpy()[:3])
    assert (ranges_beyond(pd.DataFrame(found, columns=TABLE.columns)).drop("plain") <= 1.01).all()
    np.testing.assert_array_equal(found[1], MARGINS.recorded(latent[1:2])[0])


def test_only_far_values_move_and_they_keep_their_order():
    values = np.linspace(-8, 10, 181)[:, None]
    fitted = np.array([[0.0], [np.nan], [2.0]])
    found = drawn_in(values, fitted)
    is_near = np.abs(values - 1) <= 2
    assert (np.diff(found[:, 0]) > 0).all()
    np.testing.assert_array_equal(found[is_near], values[is_near])
    np.testing.assert_allclose(found[[0, -1], 0], [-2, 4], atol=1e-4)
    np.testing.assert_array_equal(drawn_in(values + 100, fitted, np.full((1, 1), 100.0)), values + 100)
