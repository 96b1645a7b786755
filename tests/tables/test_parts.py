"""The margins of parts of a whole, and the checks of the option that asks for them."""

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.shares import find_parts, with_parts
from dirichlet_t.tables.table import Table

N, P = 600, 12
RNG = np.random.default_rng(0)
CENTERS = np.linspace(-2, 2, P)
AMOUNTS = np.exp(CENTERS + RNG.normal(size=(N, P)))
SHARES = AMOUNTS / AMOUNTS.sum(axis=1, keepdims=True)
DEPTHS = RNG.lognormal(5, 1.2, (N, 1))
COUNTS = np.round(SHARES * DEPTHS)


def table_of(values):
    return Table(values, pd.RangeIndex(len(values)), pd.Index(list("abcdefghijkl")[: values.shape[1]]))


def margins_of(values):
    return with_parts(Margins.continuous(P), table_of(values), range(P))


@pytest.mark.parametrize("values", [SHARES, (100 * SHARES).round(0) / 100, COUNTS / DEPTHS])
def test_multiplying_a_row_of_shares_changes_no_latent_value(values):
    values = np.where(np.random.default_rng(1).random((N, P)) < 0.05, np.nan, values)
    scaled = values * DEPTHS
    np.testing.assert_allclose(
        margins_of(scaled).latent(scaled), margins_of(values).latent(values), atol=1e-8
    )


def test_depth_and_zeros_leave_the_centres_and_the_spreads_of_the_amounts():
    margins = margins_of(COUNTS)
    centers, spreads = margins.scaling
    assert (COUNTS[:, 0] == 0).mean() > 0.4
    assert margins.coarse.tolist()[:: P - 1] == [True, False]
    np.testing.assert_allclose(centers - centers.mean(), CENTERS, atol=0.2)
    np.testing.assert_allclose(spreads, 1, atol=0.2)


@pytest.mark.parametrize(
    ("values", "unit", "ratio"),
    [
        (COUNTS, "count", lambda row: 0.5 / row.max()),
        (COUNTS / DEPTHS, "least", lambda row: 0.5 * row[row > 0].min() / row.max()),
        (np.where(SHARES < 0.005, 0, SHARES), "total", lambda row: 0.005 / row.max()),
    ],
)
def test_a_zero_lies_below_a_bound_that_follows_its_row(values, unit, ratio):
    margins = margins_of(values)
    assert margins.whole.unit == unit
    latent = margins.latent(values)
    rows = (values[:, 0] == 0) & (values.max(axis=1) > 0)
    assert np.isneginf(latent.lower[rows, 0]).all()
    assert (latent.values[rows, 0] < latent.upper[rows, 0]).all()
    largest = np.take_along_axis(latent.values, values.argmax(axis=1)[:, None], 1)[rows, 0]
    np.testing.assert_allclose(
        np.exp(latent.upper[rows, 0] - largest), [*map(ratio, values[rows])], rtol=0.05
    )
    np.testing.assert_allclose(margins.recorded(latent.values + 1e-9, values)[rows], values[rows])


def test_small_counts_are_intervals_and_a_row_of_zeros_is_missing():
    rows = np.zeros((2, P))
    rows[0, :3] = 1, 10, 11
    values, lower, upper = margins_of(COUNTS).latent(rows)
    np.testing.assert_allclose((upper - lower)[0, :3], np.log([1.5 / 0.5, 10.5 / 9.5, 1]))
    assert np.isnan(values[1]).all()
    assert np.isinf([lower[1], upper[1]]).all()


def test_a_wild_cell_hardly_moves_the_rest_of_its_row():
    margins = margins_of(SHARES)
    wild = SHARES * np.where(np.arange(P) == 3, 1e9, 1)
    shifts = (margins.latent(wild).values - margins.latent(SHARES).values)[:, 4]
    assert np.abs(shifts).mean() < 0.2  # the row's total moves by a factor of about exp(17)


def test_the_margins_can_be_saved():
    margins = with_parts(Margins.continuous(P), table_of(COUNTS), [1, 4, 5, 9])
    assert Margins.from_json(margins.to_json()) == margins
    assert np.flatnonzero(margins.kinds == "part").tolist() == [1, 4, 5, 9]


def test_the_option_names_all_columns_some_or_none():
    found = [find_parts(option, table_of(SHARES), ["auto"] * P) for option in (True, ["e", "a", "c"], False)]
    assert found == [tuple(range(P)), (0, 2, 4), ()]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (["a", "b"], "at least 3 parts"),
        (["a", "b", "cc"], "no such variable. Did you mean 'c'"),
        ("a", "True, False or a list"),
        (["a", "b", "d"], "row 7, column 'd' holds -1.*missing="),
        (["a", "b", "e"], "Column 'e'.*cannot be 'ordinal'.*margins="),
        (["a", "b", "f"], "No row has a positive value in column 'f'"),
    ],
)
def test_columns_that_cannot_be_parts_are_refused(option, message):
    values = SHARES.copy()
    values[7, 3], values[:, 5] = -1, 0
    with pytest.raises(InputError, match=message):
        find_parts(option, table_of(values), ["ordinal" if j == 4 else "auto" for j in range(P)])
