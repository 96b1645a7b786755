"""Answers in words, times of day with points, and the types of column that other libraries give."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from typer.testing import CliRunner

import dirichlet_t as dt
from dirichlet_t.cli.commands import app
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.tables.description import Description
from dirichlet_t.tables.design.times import given_times

ANSWERS = np.random.default_rng(0).integers(1, 6, (60, 4))
HOW_OFTEN = ["Never", "Rarely", "Sometimes", "Often", "Always"]
AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
WARMTH = ["icy", "cool", "mild", "warm", "hot"]
SIZES = ["tiny", "small", "middling", "large", "huge"]
NUMBERS = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 3)), columns=list("abc"))


def in_words(first, second):
    columns = [
        np.array(scale)[own - 1] for scale, own in zip([first, first, second, second], ANSWERS.T, strict=True)
    ]
    return pd.DataFrame(dict(zip(["sleep today", "mood today", "good", "Item (4)"], columns, strict=True)))


def saved(frame, folder, title=""):
    (folder / "table.csv").write_text(title + frame.to_csv(index=False), "utf-8")
    return folder / "table.csv"


def prepared(table, **options):
    return prepare(table, FitOptions.of(factors=0, **options))


@pytest.mark.parametrize("title", ["", "Survey of spring\n"])
def test_a_number_after_its_words_is_the_answer(tmp_path, title):
    scale = [f"{word} true ({number})" for number, word in enumerate(HOW_OFTEN, 1)]
    np.testing.assert_array_equal(dt.read_table(saved(in_words(scale, scale), tmp_path, title)), ANSWERS)


def test_common_scales_need_no_option_in_a_file_a_frame_or_one_new_row(tmp_path):
    frame = in_words(HOW_OFTEN, AGREEMENT)
    np.testing.assert_array_equal(dt.read_table(saved(frame, tmp_path)), ANSWERS)
    problem = prepared(frame)
    np.testing.assert_array_equal(problem.table.values, ANSWERS)
    description = Description(problem.table.columns, problem.table.coding, problem.margins)
    np.testing.assert_array_equal(next(description.new_rows(frame[:1])).records, ANSWERS[:1])


@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
@pytest.mark.parametrize("labels", [["Never", "Former", "Current"], ["Never", "Sometimes", "Occasionally"]])
def test_labels_whose_order_is_not_known_stay_labels(labels):
    assert prepared(NUMBERS.assign(smoking=labels * 20)).table.columns.tolist() == list("abc")


def test_words_at_the_ends_of_numbers_are_not_guessed(tmp_path):
    frame = NUMBERS.assign(d=["Never", "2", "3", "4", "5", "6", "Always", "4", "3", "2"] * 6)
    with pytest.raises(dt.InputError, match=r"'Never'.* is not a number"):
        dt.read_table(saved(frame, tmp_path))


def test_levels_takes_several_scales(tmp_path):
    path = saved(in_words(WARMTH, SIZES), tmp_path)
    np.testing.assert_array_equal(dt.read_table(path, levels=[WARMTH, SIZES]), ANSWERS)
    outcome = CliRunner().invoke(
        app, ["inspect", str(path), "--levels", ",".join(WARMTH), "--levels", ",".join(SIZES)]
    )
    assert outcome.output.count("5 levels from 1 to 5") == 4
    with pytest.raises(dt.InputError, match="different scales"):
        dt.read_table(path, levels=[WARMTH[:2], WARMTH[2:], SIZES])


def test_a_word_that_two_scales_share_keeps_both_in_order(tmp_path):
    shifted = ["tiny", "mild", "middling", "large", "huge"]
    found = dt.read_table(saved(in_words(WARMTH, shifted), tmp_path), levels=[WARMTH, shifted])
    np.testing.assert_array_equal(found, np.add(ANSWERS, [0, 0, 1, 1]))


HOURS = pd.Series(pd.date_range("2021-03-10 18:00", periods=100, freq="h"))


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": HOURS.dt.strftime("%Y-%m-%d"), "Time": HOURS.dt.strftime("%H.%M.%S")},
        {"Date": HOURS.dt.strftime("%Y-%m-%d %H.%M")},
        {"Date": HOURS.dt.tz_localize("Asia/Tokyo"), "Time": HOURS.dt.strftime("%H:%M")},
        {"Date": HOURS.dt.strftime("%Y-%m-%d %H:%M+09:00"), "Time": HOURS.dt.strftime("%H:%M")},
    ],
    ids=["points", "points after the date", "a zone", "an offset"],
)
def test_the_hours_follow_each_other(columns):
    np.testing.assert_allclose(np.diff(given_times(pd.DataFrame(columns)).moments), 1 / 24, rtol=1e-6)


DAYS = pd.Series(pd.date_range("2024-01-01", periods=60))


@pytest.mark.parametrize("dtype", [pd.ArrowDtype(pa.date32()), "M8[s]", "M8[ms]"])
def test_a_date_is_the_same_covariate_in_any_type(dtype):
    wanted = prepared(NUMBERS.assign(day=DAYS), covariates=["day"]).covariates.fitted.values
    for table, given in (NUMBERS.assign(day=DAYS.astype(dtype)), ["day"]), (NUMBERS, DAYS.astype(dtype)):
        np.testing.assert_array_equal(prepared(table, covariates=given).covariates.fitted.values, wanted)


@pytest.mark.parametrize("steps", [np.arange(60), DAYS.dt.strftime("%Y%m%d").astype(int)])
def test_whole_numbers_of_arrow_order_the_rows(steps):
    table = NUMBERS.assign(day=steps)[::-1].convert_dtypes(dtype_backend="pyarrow")
    past = prepared(table, lags=1, time="day", replaced=False).covariates.fitted.past
    np.testing.assert_allclose(past[:-1], NUMBERS[::-1][1:])
    assert prepared(table).table.columns.tolist() == list("abc")


def test_labels_in_single_precision_are_the_same_levels():
    table = NUMBERS.assign(dose=np.tile([0.1, 0.2], 30))
    formulas = [
        prepared(table.astype({"dose": kind}), groups="dose").covariates.formula for kind in ("f4", "f8")
    ]
    assert formulas[0] == formulas[1]
