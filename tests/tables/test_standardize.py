import numpy as np
import pytest

from dirichlet_t.tables.standardize import robust_scaling


def test_estimates_the_mean_and_standard_deviation_despite_holes_and_an_outlier():
    values = np.random.default_rng(0).normal(5, 2, size=(20_000, 2))
    values[::3, 0], values[1, 1] = np.nan, 1e12
    center, spread = robust_scaling(values)
    np.testing.assert_allclose(center, 5, atol=0.06)
    np.testing.assert_allclose(spread, 2, atol=0.06)


@pytest.mark.parametrize(("unit", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_standardised_values_do_not_depend_on_units(unit, shift):
    values = np.random.default_rng(0).normal(size=(50, 2))
    values[:40, 1] = 0
    center, spread = robust_scaling(values)
    changed = values * unit + shift
    new_center, new_spread = robust_scaling(changed)
    np.testing.assert_allclose((changed - new_center) / new_spread, (values - center) / spread, atol=1e-5)


def test_the_spread_of_a_mostly_zero_column_is_positive_and_robust():
    column = np.r_[np.zeros(90), np.ones(9), 1e12]
    assert robust_scaling(column[:, None])[1] == pytest.approx([0.1**0.5])


def test_constant_and_empty_columns_are_left_unscaled():
    np.testing.assert_array_equal(robust_scaling([[3, np.nan], [3, np.nan]]), [[3, 0], [1, 1]])
