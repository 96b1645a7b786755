import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from dirichlet_t.errors import DataWarning, InputError
from dirichlet_t.reading.read import read_table
from tests.tables.helpers import as_table

pytestmark = pytest.mark.filterwarnings("error")


def normal(n=40, p=5, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


@pytest.fixture
def frame():
    return pd.DataFrame(normal(), [f"r{i}" for i in range(40)], list("abcde"))


def test_a_frame_keeps_its_labels_and_is_copied(frame):
    original = frame.copy()
    table = as_table(frame)
    np.testing.assert_array_equal(table.values, frame)
    assert table.rows.equals(frame.index)
    assert table.columns.equals(frame.columns)
    table.values[:] = 0
    pd.testing.assert_frame_equal(frame, original)


@pytest.mark.parametrize(
    "convert",
    [np.array, jnp.array, np.ndarray.tolist, np.float32, np.asfortranarray, lambda x: x.astype(">i4")],
)
def test_arrays_become_float64_with_numbered_labels(convert):
    values = (normal() * 1000).round()
    table = as_table(convert(values))
    assert table.values.dtype == np.float64
    np.testing.assert_array_equal(table.values, values)
    assert table.columns.equals(pd.RangeIndex(5))


@pytest.mark.parametrize(
    "data",
    [
        np.ma.masked_equal([[1, 7], [2, 0], [5, 3]], 0),
        [[1, 7], [2, None], [5, 3]],
        pd.DataFrame([[1, 7], [2, None], [5, 3]], dtype="Int64"),
        pd.DataFrame([["1", "7"], ["2", "NA"], ["5", "3"]]),
    ],
)
def test_every_way_to_mark_a_missing_cell(data):
    np.testing.assert_array_equal(as_table(data).values, [[1, 7], [2, np.nan], [5, 3]])


def test_retyping_is_noted(frame):
    assert as_table(frame.astype({"b": str})).notices == ("Converted column 'b' to numbers.",)


@pytest.mark.parametrize("shape", [(2, 2), (3, 200), (5, 4), (6, 4), (5, 5), (31, 200), (42, 40)])
def test_small_and_wide_tables_draw_no_warning(shape):
    assert all(as_table(normal(*shape, seed)).warnings == () for seed in range(5))


def test_every_row_is_kept_when_many_cells_are_missing():
    values = normal(100, 10)
    values[np.random.default_rng(1).random(values.shape).argsort(axis=1) < 4] = np.nan
    np.testing.assert_array_equal(as_table(values).values, values)


def test_extreme_but_legitimate_values_draw_no_warning():
    values = normal()
    values[:, 1] = 0.9999 * values[:, 0] + (1 - 0.9999**2) ** 0.5 * values[:, 1]
    values[3, 2:4] = 1e12
    assert as_table(values * [1, 1, 1e-8, 1e8, 1] + [0, 0, 0, 0, 1e9]).warnings == ()


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (slice(None), 2.0, "constant in column 'c'"),
        (slice(None), np.nan, "Every cell is missing in column 'c'"),
        (slice("r1", None), np.nan, "constant in column 'c'"),
        ("r7", -np.inf, "row 'r7', column 'c' is infinite"),
        ("r7", 1e300, "row 'r7', column 'c' is 1e\\+300, too large"),
    ],
)
def test_unusable_values_are_named(frame, rows, value, message):
    frame.loc[rows, "c"] = value
    with pytest.raises(InputError, match=message):
        as_table(frame)
    with pytest.raises(InputError, match="column 2"):
        as_table(frame.to_numpy())


def test_a_stray_word_is_named(frame):
    frame = frame.astype({"c": object})
    frame.loc["r7", "c"] = "lost"
    with pytest.raises(InputError, match="'lost' in row 'r7', column 'c'"):
        as_table(frame)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (normal(1, 5), "at least 2 rows"),
        (normal(5, 1), "2 columns"),
        (pd.DataFrame(), "at least 2 rows"),
        (np.arange(5.0), r"shape \(5,\)"),
        (None, "Give a DataFrame"),
        ([[1, 2], [3]], "differ in length"),
        (normal() * 1j, "complex"),
        (normal() * 1e-200, "Change their units"),
        (normal(3, 2001), "limit is 2,000.*transpose"),
        (np.broadcast_to(1.0, (10**9, 100)), "20,000,000 cells"),
        (np.cov(normal().T), "covariance matrix"),
        (np.corrcoef(normal().T).round(2), "correlation or"),
        (np.where(np.tri(5), np.corrcoef(normal().T), np.nan), "correlation or"),
    ],
)
def test_what_is_not_a_table_of_observations(data, message):
    with pytest.raises(InputError, match=message):
        as_table(data)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda f: f.a.where(f.b > 0.5, 0), "one value in column 'new'.*suits such data badly"),
        (lambda f: np.arange(40) % 3, "two or three levels in column 'new'"),
        (lambda f: "control", "Left out column 'new': text"),
        (lambda f: pd.date_range("2020", periods=40), "Left out column 'new'"),
    ],
)
def test_advice_is_given_and_kept_but_changes_nothing(frame, column, message):
    with pytest.warns(DataWarning, match=message) as caught:
        table = as_table(frame.assign(new=column))
    assert table.warnings == (str(caught[0].message),)
    assert caught[0].filename == as_table.__code__.co_filename  # the caller's, and not the library's
    np.testing.assert_array_equal(table.values[:, :5], frame)


def test_an_empty_row_is_kept_with_a_warning(frame):
    frame.loc["r3"] = np.nan
    with pytest.warns(DataWarning, match="row 'r3'"):
        assert len(as_table(frame).rows) == 40


def test_repeated_names_are_made_unique(frame):
    frame.columns = ["a", "a", "a.1", "b", "a"]
    with pytest.warns(DataWarning, match="share the name 'a'"):
        assert list(as_table(frame).columns) == ["a", "a.2", "a.1", "b", "a.3"]


def test_notes_travel_with_the_frame_and_warn_only_once(frame, tmp_path):
    path = tmp_path / "table.csv"
    frame.assign(group="control").to_csv(path)
    with pytest.warns(DataWarning, match="'group'"):
        frame = read_table(path)
    table = as_table(frame)
    assert "Line 1 is the header." in table.notices
    with pytest.warns(DataWarning, match="'group'"):
        direct = as_table(path)
    assert (direct.notices, direct.warnings, direct.source) == (table.notices, table.warnings, "table.csv")


@pytest.mark.parametrize(
    ("name", "shape", "num_warnings"),
    [
        ("gasch_gal8", (173, 8), 0),
        ("isoprenoid", (118, 39), 0),
        ("marks", (88, 5), 0),
        ("bfi", (2800, 28), 1),
    ],
)
def test_real_tables(shared, name, shape, num_warnings):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        table = as_table(shared / "data" / f"{name}.csv")
    assert (table.values.shape, len(table.warnings)) == (shape, num_warnings)
