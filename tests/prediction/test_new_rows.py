"""New rows are matched with the fitted columns as `fit` named them."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.prediction.new_rows import match_columns
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import as_table
from tests.synthetic import make_result

VALUES = np.random.default_rng(0).normal(size=(30, 4))

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(VALUES, columns=["a", "b", "a", "a"]),
        pd.DataFrame(VALUES, columns=["a", "a", "a.1", "b"]),
        pd.DataFrame(VALUES, columns=[0, 1, 1, 2]),
        pd.DataFrame(VALUES).assign(text="word").set_axis(list("abcda"), axis=1),
    ],
)
def test_a_frame_with_repeated_names_gives_the_table_that_was_fitted(frame):
    table = as_table(frame)
    np.testing.assert_array_equal(match_columns(frame, table.columns, Margins.continuous(4)), table.values)


def test_a_frame_with_repeated_names_screens_itself():
    frame = pd.DataFrame(VALUES, columns=["a", "b", "a", "a"])
    columns = as_table(frame).columns
    result = make_result(p=4, num_edges=3, likelihood="gaussian", columns=columns)
    pd.testing.assert_frame_equal(result.screen(frame).cleaned, frame.set_axis(columns, axis=1))


def test_a_repeat_that_the_fit_did_not_have_is_refused():
    frame = pd.DataFrame(VALUES, columns=["a", "b", "c", "a"])
    with pytest.raises(dt.InputError, match="fitted columns once"):
        match_columns(frame, pd.Index(["a", "b", "c"]), Margins.continuous(3))
