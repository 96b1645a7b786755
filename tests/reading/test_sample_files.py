"""The sample files beside the checkout, where there are any."""

import re
import warnings

import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.table import as_table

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
    "14": ((300, 10), ""),
    "15a": ((12, 6), ""),
    "15b": ((12, 6), ""),
    "16a": (None, "declares 60 genes"),
    "16b": (None, "cut short"),
    "17": ((20, 3), ""),
    "18a": ((20, 3), "never calculated"),
    "18b": ((20, 3), ""),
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
