"""The sample files beside the checkout, where there are any."""

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.errors import InputError
from tests.tables.helpers import chosen, prepare, settled, warned

DIARY = {"series": "subject", "time": ["day", "beep"], "lags": 1, "varying": True}
DATED = {"time": "Date", "lags": 1}

# The shape of the table that is fitted, and what is chosen for it. Three dots stand for any value.
RESPONSES = {
    "01": ((300, 10), DATED),
    "02": ((300, 10), {}),
    "03a": ((12, 3), {}),
    "03b": ((12, 3), {"exclude": ["description"]}),
    "03c": ((12, 3), {"exclude": ["Start"]}),
    "04a": ((60, 4), {"missing": [-200]}),
    "04b": ((60, 4), {"missing": [-9, -8, -7]}),
    "04c": ((60, 4), {"missing": [98, 99]}),
    "04d": ((300, 10), {"missing": [0]}),
    "05a": ((30, 10), {"drop_rows": list(range(30, 300))}),
    "05b": ((18, 20), {"drop_rows": [4, 8, 12, 15, 16, 22]}),
    "05c": ((300, 10), {"series": "person", "varying": True}),
    "06a": ((300, 10), {"compositional": True}),
    "06b": ((60, 3), {"exclude": ["scale"]}),
    "06c": ((300, 10), {"compositional": True}),
    "07": ((12, 3), {"drop_rows": ["Transform:"]}),
    "08a": ((24, 3), {}),
    "08b": ((40, 2), {"exclude": ["ParticipantID"]}),
    "10": ((20, 4), {}),
    "11": ((20, 15), {}),
    "12": ((24, 3), {}),
    "13a": ((30, 4), {}),
    "13b": ((20, 3), {}),
    "13e": ((10, 3), {}),
    "14": ((300, 10), {"factors": 1}),
    "15a": ((12, 6), {}),
    "15b": ((12, 6), {}),
    "17": ((20, 3), {}),
    "18b": ((20, 3), {}),
    "19a": ((400, 4), DATED),
    "19b": ((400, 4), DATED),
    "19c": ((400, 4), DATED),
    "20a": ((400, 8), {"missing": {"a": [6], "d": [6], "g": [6]}}),
    "20b": ((400, 8), {"missing": {"a": [-1], "d": [-1], "g": [-1]}}),
    "20c": ((400, 8), {"missing": [-1]}),
    "20d": ((400, 8), {"missing": [-5, -2, -1]}),
    "21": ((400, 7), {"covariates": ["region"]}),
    "22a": ((400, 6), DIARY),
    "22b": ((400, 6), DIARY),
    "22c": ((400, 6), DIARY),
    "23": ((400, 5), DATED),
    "24a": ((400, 8), {}),
    "24b": ((400, 8), {}),
    "25a": ((400, 5), {}),
    "25b": ((400, 5), {}),
    "25c": ((400, 5), {}),
    "26a": ((400, 5), {}),
    "26b": ((400, 5), {}),
    "27": ((400, 4), {"time": ["Date", "Time"], "lags": 1}),
    "28a": ((400, 8), {}),
    "28b": ((400, 5), {}),
    "29": ((400, 5), {"exclude": ["job_1", "job_2", "job_3"]}),
    "32": ((400, 8), {}),
    "33": ((300, 5), {"exclude": ...}),
    "36": ((400, 8), {"missing": [0]}),
    "37a": ((400, 8), {"series": "participant", "varying": True}),
    "37b": ((150, 8), {"imputation": ".imp", "exclude": [".id"]}),
    "38b": ((400, 8), {"missing": ...}),
    "43b": ((576, 4), {"series": "subjno", "time": ["dayvar", "beepvar"], "lags": 1, "varying": True}),
    "45": ((400, 9), {}),
}
REFUSALS = {
    "09a": "correlation or covariance matrix",
    "09b": "weights",
    "13c": "is long",
    "13d": "is 3 x 1",
    "16a": "declares 60 genes",
    "16b": "cut short",
    "18a": "never calculated",
    "30": "stop sharply at 13",
    "31a": "transpose=True",
    "31b": r"column_pattern='LFQ intensity \*'",
    "44": r"pivot=\['SampleID', 'Assay', 'NPX'\]",
}
REAL = {
    "bfi": {},
    "boredom": {"covariates": ["language"]},
    "chickenpox": {"lags": 1, "factors": 1},
    "gasch_100": {},
    "gasch_gal8": {},
    "gratitude": {
        "series": "subjnr",
        "time": ["dayno", "beepno"],
        "lags": 1,
        "exclude": ["wellBeing", "group"],
    },
    "isoprenoid": {},
    "marks": {},
    "sachs": {},
    "topgear": {},
    "urine": {"drop_rows": list(range(77, 101)), "factors": 1},
}


def sample(shared, number):
    return next((shared / "inputs").glob(f"{number}_*"))


@pytest.mark.parametrize("number", RESPONSES)
def test_each_file_gets_its_choices(shared, number):
    shape, wanted = RESPONSES[number]
    assert settled(sample(shared, number)).table.values.shape == shape
    found = chosen(sample(shared, number))
    assert {name: ... if wanted.get(name) is ... else value for name, value in found.items()} == wanted


@pytest.mark.parametrize("number", REFUSALS)
def test_the_others_are_refused(shared, number):
    with pytest.raises(InputError, match=REFUSALS[number]):
        settled(sample(shared, number))


@pytest.mark.parametrize("name", REAL)
def test_each_real_table_gets_its_choices(shared, name):
    assert chosen(shared / f"data/{name}.csv") == REAL[name]


@pytest.mark.parametrize("number", ["19a", "19b", "19c"])
def test_newest_rows_first_are_put_in_order(shared, number):
    assert (prepare(sample(shared, number), lags=1).covariates.fitted.usable == (np.arange(400) < 399)).all()


@pytest.mark.parametrize("number", ["22a", "22b", "22c"])
def test_a_diary_starts_anew_each_day(shared, number):
    options = {"lags": 1, "series": "subject", "time": ["day", "beep"]}
    table, _, covariates, _ = prepare(sample(shared, number), **options)
    assert (covariates.fitted.usable == (table.side["beep"] > 1)).all()
    assert table.warnings == ()


def test_a_date_beside_a_time_of_day(shared):
    table, _, covariates, _ = prepare(sample(shared, "27"), lags=1)
    assert (table.values.shape, covariates.fitted.usable.sum(), table.warnings) == ((400, 4), 399, ())


def test_a_real_diary_has_the_same_past_in_any_order(shared):
    diary = pd.read_csv(shared / "data/gratitude.csv").drop(columns=["group", "wellBeing"])
    options = {"lags": 1, "series": "subjnr", "time": ["dayno", "beepno"]}
    in_order = diary.sort_values(["subjnr", "dayno", "beepno"])
    given, ordered = (prepare(rows, **options).covariates.fitted for rows in (diary, in_order))
    np.testing.assert_allclose(given.past[in_order.index], ordered.past, atol=1e-9)
    assert warned(diary, **options) == ""
