"""The sample files beside the checkout, where there are any."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.table import as_table
from tests.tables.helpers import prepare, warned

# The shape, or None for a refusal, and what must be said. An empty pattern means that nothing is.
RESPONSES = {
    "01": ((300, 10), "lags=1"),
    "02": ((300, 10), ""),
    "03a": ((12, 3), ""),
    "03b": ((12, 3), "Left out column 'description'"),
    "03c": ((12, 3), "Left out column 'Start'"),
    "04a": ((60, 4), "missing=-200 "),
    "04b": ((60, 4), r"missing=\[-9, -8, -7\]"),
    "04c": ((60, 4), r"missing=\[98, 99\]"),
    "04d": ((300, 10), "missing=0 "),
    "05a": ((300, 10), "repeats earlier rows"),
    "05b": ((24, 20), "^The table repeats earlier rows"),
    "05c": ((300, 10), "covariates="),
    "06a": ((300, 10), "sum to a constant, 100"),
    "06b": ((60, 4), "'scale', one is a sum"),
    "06c": ((300, 10), "differ in depth"),
    "07": ((13, 3), r"drop_rows=\['Transform:'\]"),
    "08a": ((24, 3), "labels the rows"),
    "08b": ((40, 3), "'ParticipantID'"),
    "09a": (None, "correlation or covariance matrix"),
    "09b": (None, "weights"),
    "10": ((20, 4), "Took line 1 for the header"),
    "11": ((20, 15), ""),
    "12": ((24, 3), "skip_rows=28"),
    "13a": (None, "are words"),
    "13b": ((20, 3), ""),
    "13c": (None, "is long"),
    "13d": (None, "is 3 x 1"),
    "13e": ((10, 3), ""),
    "14": ((300, 10), "One hidden factor"),
    "15a": ((12, 6), ""),
    "15b": ((12, 6), ""),
    "16a": (None, "declares 60 genes"),
    "16b": (None, "cut short"),
    "17": ((20, 3), ""),
    "18a": ((20, 3), "never calculated"),
    "18b": ((20, 3), ""),
    "20a": ((400, 8), '6 is labelled "Don.t know".* 167 cells.*missing=6 '),
    "20b": ((400, 8), "-1 is labelled 'Not applicable'.* 167 cells.*missing=-1 "),
    "20c": ((400, 8), "-1 occurs 167 times.*missing=-1 "),
    "20d": ((400, 8), r"missing=\[-5, -2, -1\]"),
    "21": ((400, 8), "'region' nominal.*covariates="),
    "22a": ((400, 8), r"time=\['day', 'beep'\]"),
    "22b": ((400, 8), r"time=\['day', 'beep'\]"),
    "23": ((400, 5), "lags=1"),
    "24a": ((400, 8), ""),
    "24b": ((400, 8), ""),
    "25a": ((400, 5), "^Every cell is missing in row 399"),
    "25b": ((400, 5), ""),
    "25c": ((400, 5), "^Every cell is missing in rows"),
    "26a": ((400, 5), ""),
    "26b": ((400, 5), ""),
    "28a": ((400, 8), ""),
    "28b": ((400, 5), ""),
    "29": ((400, 8), "dummies.*covariates="),
    "30": ((400, 8), "stop sharply at 13"),
    "31a": ((600, 24), "transpose=True"),
    "31b": (None, "column_pattern='LFQ intensity \\*'"),
    "32": ((400, 8), ""),
    "33": ((300, 5), "^Left out[^:]*: text[^:]*'no', 'yes'.*levels=[^.]*.$"),
}


@pytest.mark.parametrize("number", RESPONSES)
def test_each_file_gets_its_response(shared, number):
    (path,), (shape, pattern) = (shared / "inputs").glob(f"{number}_*"), RESPONSES[number]
    with warnings.catch_warnings(action="ignore"):
        if shape is None:
            with pytest.raises(InputError, match=pattern):
                as_table(path, for_margins=True)
            return
        table = Request.of(path, "auto", True).review().table
    assert table.values.shape == shape
    assert re.search(pattern or "^$", " ".join(table.warnings))


def sample(shared, number):
    return next((shared / "inputs").glob(f"{number}_*"))


@pytest.mark.parametrize("number", ["19a", "19b", "19c"])
def test_newest_rows_first_are_put_in_order(shared, number):
    assert (prepare(sample(shared, number), lags=1).covariates.fitted.usable == (np.arange(400) < 399)).all()
    assert "Confirm that with time='Date'" in warned(sample(shared, number), lags=1)
    assert warned(sample(shared, number), lags=1, time="Date") == ""


@pytest.mark.parametrize("number", ["22a", "22b", "22c"])
def test_a_diary_starts_anew_each_day(shared, number):
    options = {"lags": 1, "series": "subject", "time": ["day", "beep"]}
    table, _, covariates = prepare(sample(shared, number), **options)
    assert (covariates.fitted.usable == (table.side["beep"] > 1)).all()
    assert table.warnings == ()


def test_a_date_beside_a_time_of_day(shared):
    table, _, covariates = prepare(sample(shared, "27"), lags=1)
    assert (table.values.shape, covariates.fitted.usable.sum(), table.warnings) == ((400, 4), 399, ())


def test_real_series(shared):
    assert "lags=1" in warned(shared / "data/chickenpox.csv")
    (left,) = prepare(shared / "data/chickenpox.csv", lags=1).table.warnings
    assert left.startswith("One hidden factor")  # the counties share each week's swing
    diary = pd.read_csv(shared / "data/gratitude.csv").drop(columns=["group", "wellBeing"])
    options = {"lags": 1, "series": "subjnr", "time": ["dayno", "beepno"]}
    in_order = diary.sort_values(["subjnr", "dayno", "beepno"])
    given, ordered = (prepare(rows, **options).covariates.fitted for rows in (diary, in_order))
    np.testing.assert_allclose(given.past[in_order.index], ordered.past, atol=1e-9)
    assert warned(diary, **options) == ""


@pytest.mark.parametrize("name", ["gasch_100", "gasch_gal8", "isoprenoid", "marks", "sachs", "topgear"])
def test_tables_that_are_no_series_are_not_advised_to_use_lags(shared, name):
    assert "lags=" not in warned(shared / f"data/{name}.csv")
