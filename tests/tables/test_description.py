"""New rows are matched with the fitted columns as `fit` named them."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import dirichlet_t as dt
from dirichlet_t.storage import netcdf
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.description import Description
from dirichlet_t.tables.margins.margins import Margins
from tests.synthetic import make_parts, make_result
from tests.tables.helpers import as_table, noise, prepare

VALUES = np.random.default_rng(0).normal(size=(30, 4))

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")


def match_columns(frame, columns, margins):
    return next(Description(columns, Coding(), margins).new_rows(frame)).records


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


def result_for(table, **parts):
    """An invented result with the columns of this table."""
    invented = make_parts(p=len(table.columns), num_edges=3, likelihood="gaussian", columns=table.columns)
    return dt.Result(**invented | parts)


def described(table, **options):
    reviewed = prepare(table, **options)
    names = tuple(options.get("covariates", ()))
    return reviewed, Description(
        reviewed.table.columns, reviewed.table.coding, reviewed.margins, reviewed.covariates, names
    )


def every_kind(seed, n=60):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n).round(3)

    def answers(*levels, ordered=True):
        return pd.Categorical(rng.permutation(np.resize(levels, n)), levels, ordered=ordered)

    variables = {
        "holed": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n).round(3)),
        "skewed": np.exp(rng.normal(size=n)).round(3),
        "counts": rng.poisson(2, n),
        "truth": rng.random(n) < 0.5,
        "reversed": answers(5, 4, 3, 2, 1),
        "numerals": answers("1", "2", "3", "4", "5"),
        "rising": answers(0, 10, 20),
        "words": answers("none", "mild", "severe"),
        "mixed": answers("0", "1", "2+"),
        "numbered": np.asarray(answers("1 - never", "2 - seldom", "3 - often"), object),
        "limits": np.where(z < -0.5, "<-0.5", z.astype(str)).astype(object),
    }
    covariates = {
        "age": rng.normal(50, 9, n).round(1),
        "smokes": rng.random(n) < 0.5,
        "site": np.asarray(answers("north", "None", "007"), object),
        "batch": answers(3, 1, 2, ordered=False),
        "seen": pd.Timestamp("2020") + pd.to_timedelta(rng.permutation(n), "D"),
    }
    return variables, covariates


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv.gz": lambda frame, path: frame.to_csv(path, index=False, sep="\t", date_format="%d %b %Y"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "ods": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sav": lambda frame, path: pyreadstat.write_sav(plain(frame), path),
    "dta": lambda frame, path: pyreadstat.write_dta(plain(frame), path),
    "xpt": lambda frame, path: pyreadstat.write_xport(plain(frame), path),
    "rds": lambda frame, path: rdata.write_rds(path, plain(frame)),
}


def plain(frame):
    """With numbers and text alone, which every writer takes."""
    columns = {name: np.asarray(column) for name, column in frame.items()}
    return pd.DataFrame(
        {
            name: cells.astype(float)
            if cells.dtype.kind in "biuf"
            else pd.Series(cells.astype(str), dtype=object)
            for name, cells in columns.items()
        }
    )


@pytest.mark.parametrize("form", ["frame", *WRITERS])
@settings(max_examples=4)
@given(seed=st.integers(0, 99), lags=st.integers(0, 1), fitted_from_file=st.booleans())
def test_a_fits_own_table_comes_back_as_the_same_numbers(
    tmp_path_factory, form, seed, lags, fitted_from_file
):
    variables, covariates = every_kind(seed)
    keeps_types = form == "parquet" and fitted_from_file
    frame = new = pd.DataFrame(variables | covariates)
    if keeps_types:  # a file's first reading takes "None" for a missing cell
        frame["site"] = frame["site"].replace("None", "south")
    if form != "frame":
        new = tmp_path_factory.mktemp("rows") / f"table.{form}"
        WRITERS[form](frame, str(new))
    reviewed, description = described(new if keeps_types else frame, covariates=list(covariates), lags=lags)
    (rows,) = description.new_rows(new)
    assert list(reviewed.table.columns) == list(variables)
    np.testing.assert_allclose(rows.records, reviewed.table.values, rtol=1e-12)
    np.testing.assert_array_equal(rows.censoring, reviewed.table.censoring)
    for found, fitted in zip(rows.regressors, reviewed.covariates.fitted, strict=True):
        np.testing.assert_allclose(found, fitted, rtol=1e-9, atol=1e-9)


def test_new_files_are_read_with_the_options_of_the_fit_even_after_saving(tmp_path):
    frame = noise(p=3).round(2).assign(mood=np.resize(["low", "high", "9"], 200))
    frame.to_csv(tmp_path / "fit.csv", sep=";", decimal=",", index=False)
    frame.to_excel(tmp_path / "new.xlsx", index=False)
    table = as_table(dt.read_table(tmp_path / "fit.csv", missing=9, levels=["low", "high"], separator=";"))
    result_for(table, coding=table.coding).save(tmp_path / "result.nc")
    description = netcdf.read(tmp_path / "result.nc").description
    for new in tmp_path / "fit.csv", tmp_path / "new.xlsx", frame:
        np.testing.assert_array_equal(next(description.new_rows(new)).records, table.values)


def test_a_few_new_rows_are_dated_and_spaced_as_the_fitted_ones_were():
    days = pd.date_range("2023", periods=200).strftime("%d/%m/%Y")
    table = noise().assign(day=days)
    _, description = described(table, lags=1)
    (rows,) = description.new_rows(table.iloc[[31, 1, 0, 32, 40]])
    assert rows.regressors.usable.tolist() == [False, True, False, True, False]


@pytest.mark.parametrize(
    ("column", "value"), [("skewed", -999), ("skewed", -0.5), ("answers", 7), ("answers", 0), ("plain", 1e90)]
)
def test_a_value_that_its_column_could_not_give_is_flagged(column, value):
    table = noise(p=4).set_axis(["skewed", "answers", "plain", "other"], axis=1)
    table = table.assign(skewed=np.exp(1.5 * table["skewed"]), answers=np.resize([1.0, 2, 3, 4, 5], 200))
    result = result_for(table, margins=prepare(table).margins)
    with pytest.warns(dt.DataWarning, match=f"could not have given 40 of the new cells.*'{column}'"):
        screened = result.screen(table[:40].assign(**{column: value}))
    assert (screened.outlier_probs[column] == 1).all()
    assert (screened.cleaned[column] != value).all()


@pytest.mark.parametrize(("cell", "message"), [(1e300, "too large"), ("high", "not a number.*missing=")])
def test_a_cell_that_cannot_be_used_is_named(cell, message):
    frame = pd.DataFrame(VALUES, dtype=object)
    frame.iloc[3, 2] = cell
    with pytest.raises(dt.InputError, match=f"row 3, column 2 .*{message}"):
        match_columns(frame, pd.RangeIndex(4), Margins.continuous(4))
