"""Values that are written as words or limits, and what statistical packages declare of them."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare as prepare_problem
from dirichlet_t.reading.non_answers import non_answers
from dirichlet_t.reading.notes import Notes
from dirichlet_t.tables.description import Description
from tests.tables.helpers import chosen, noise, prepare

R_FILES = Path(__file__).parent / "r_files"
ANSWERS = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (120, 4)), columns=list("abcd"), dtype=float)
LABELS = dict(zip(range(1, 6), ["never", "seldom", "at times", "often", "always"], strict=True))

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("style", ["{} - {}", "({}) {}", "{}. {}", "{} = {}", "{} ({})", "{}: {}"])
@pytest.mark.parametrize("worded", [(1, 5), LABELS])
def test_answers_that_carry_their_number(write, style, worded):
    frame = ANSWERS.astype(int).map(lambda k: style.format(k, LABELS[k]) if k in worded else k)
    frame.columns = ["1. Are you calm?", "2. Are you tense?", "3. Tired?", "4. Keen?"]
    for source in frame, write(frame.to_csv(index=False)):
        np.testing.assert_array_equal(prepare(source).table.values, ANSWERS)


def test_numbered_labels_and_groups_stay_text(write):
    frame = noise(n=40, p=3).assign(arm=np.resize(["1 - placebo", "2 - low", "3 - high"], 40))
    frame.index = [f"{k}. {chr(65 + k % 26) * (1 + k // 26)}" for k in range(40)]
    table, _, covariates, _ = prepare(write(frame.to_csv()), covariates="arm")
    assert list(table.rows) == list(frame.index)
    assert covariates.formula.num_levels == 3


def test_levels_never_merge_two_answers(write):
    path = write(ANSWERS.astype(int).astype(object).replace({1: "never", 5: "always"}).to_csv(index=False))
    with pytest.raises(dt.InputError, match="List every point of the scale"):
        dt.read_table(path, levels=["never", "always"])
    np.testing.assert_array_equal(dt.read_table(path, levels=["never", 2, 3, 4, "always"]), ANSWERS)


@pytest.mark.parametrize("decimal", [".", ","])
def test_cells_beyond_limits_of_their_own_are_intervals(write, decimal):
    exact = np.exp(noise(p=3)).round(2)
    limits = np.resize([0.5, 0.8], 200)
    cells = exact.astype(str)
    cells["v0"] = cells["v0"].where(exact["v0"] >= limits, [f"< {limit}" for limit in limits])
    cells["v1"] = cells["v1"].where(exact["v1"] <= 0.7, ">0.7")  # most of the column
    path = write(cells.to_csv(sep=";", index=False).replace(".", decimal))
    for source in path, dt.read_table(path)[::-1][::-1], cells:
        problem = prepare_problem(source, FitOptions.of())
        lower, upper = problem.model.intervals[:2]
        assert problem.margins.kinds.tolist() == ["censored", "censored", "skewed"]
        assert (np.isinf(lower[0]) == (exact["v0"] < limits)).all()
        assert (np.isinf(upper[1]) == (exact["v1"] > 0.7)).all()
        assert len(set(upper[0][np.isinf(lower[0])].tolist())) == 2
    with pytest.raises(dt.InputError, match=r"Only dirichlet_t\.fit"):
        dt.tlasso(cells, penalty=0.1)


@pytest.mark.parametrize(
    ("write", "code", "label"), [("write_sav", 6, "Don't know"), ("write_dta", 0, "Refused")]
)
def test_a_value_that_is_labelled_as_no_answer_is_missing(tmp_path, write, code, label):
    frame = ANSWERS.copy()
    frame.iloc[:9, 1] = code
    path = str(tmp_path / "survey")
    getattr(pyreadstat, write)(
        frame, path, variable_value_labels=dict.fromkeys("abcd", LABELS | {code: label})
    )
    table = prepare(path).table
    np.testing.assert_array_equal(table.values, frame.replace(code, np.nan))
    assert table.warnings == ()
    assert all(part in " ".join(table.notices) for part in (label, "9 cells", "as_is=['b']"))
    assert Notes.attached_to(dt.read_table(path)).codes == {"b": [code]}
    for as_is in ["b"], True:
        kept = dt.read_table(path, as_is=as_is)
        np.testing.assert_array_equal(prepare(kept).table.values, frame)
        assert Notes.attached_to(kept).codes == {}


@pytest.mark.parametrize(("written", "codes"), [("6 - Not applicable", {"b": [6]}), ("Don't know", {})])
@pytest.mark.parametrize("worded", [(), (1, 5), LABELS])
def test_a_non_answer_in_words_is_missing_in_files_frames_and_new_rows(write, written, codes, worded):
    frame = ANSWERS.astype(int).map(lambda k: f"{k} - {LABELS[k]}" if k in worded else str(k))
    frame.iloc[20:29, 1] = written
    wanted = ANSWERS.mask(frame == written)
    path = write(frame.to_csv(index=False))
    assert Notes.attached_to(dt.read_table(path)).codes == codes
    for source in frame, path:
        table, margins, _, _ = prepare(source)
        np.testing.assert_array_equal(table.values, wanted)
        assert "9 cells are missing in column 'b'" in " ".join(table.notices)
    description = Description(table.columns, table.coding, margins, None)
    for source, rows in (path, wanted), (frame[20:21], wanted[20:21]):
        (new,) = description.new_rows(source)
        np.testing.assert_array_equal(new.records, rows)
    if codes:
        kept = prepare(dt.read_table(path, as_is="b")).table
        (new,) = Description(kept.columns, kept.coding, margins, None).new_rows(frame)
        for values in kept.values, new.records:
            np.testing.assert_array_equal(values, wanted.fillna(6))


@pytest.mark.parametrize(
    ("answers", "others"),
    [
        (
            ["1 - never"],
            ["9 - Refused", "(8) Don\N{RIGHT SINGLE QUOTATION MARK}t know / not sure", "N/A", "DK/NA"],
        ),
        (["Yes", "No"], ["Prefer not to say", "I do not know", "Does not apply", "-1 = Declined to answer"]),
        (["Does not apply at all", "I don't know him well", "Declined a lot"], []),
        (["Declined", "Stayed the same", "Improved"], ["Refused"]),
        (["1 - Does not apply", "5 - Applies fully"], ["6 - Not applicable"]),
        (["Not applicable", "Very applicable"], []),
    ],
)
def test_the_end_of_a_scale_is_not_taken_for_a_non_answer(answers, others):
    assert non_answers([*answers, *others]) == others


@pytest.mark.parametrize("codes", [[-1], [-9, -2, -1]])
def test_negative_codes_beside_a_scale_are_found_at_once(codes):
    frame = ANSWERS.copy()
    frame.iloc[: 2 * len(codes), 2] = codes * 2
    assert chosen(frame) == {"missing": codes}
    assert chosen(ANSWERS.replace({1: -2, 2: -1, 3: 1, 4: 2, 5: 3})) == {}


def test_the_measures_of_spss(tmp_path):
    frame = ANSWERS.assign(d=np.arange(120.0) % 40)
    path = str(tmp_path / "survey")
    measures = {"a": "nominal", "b": "scale", "c": "scale", "d": "ordinal"}
    pyreadstat.write_sav(frame, path, variable_value_labels={"a": LABELS}, variable_measure=measures)
    side = prepare(path).table.side["a"]
    assert (side.dtype, side.tolist()) == (
        pd.CategoricalDtype(LABELS.values()),
        frame["a"].map(LABELS).tolist(),
    )
    assert "as_is=['a']" in " ".join(Notes.attached_to(dt.read_table(path)).notices)
    for options in {"as_is": "a"}, {"as_is": True}, {"columns": list("abcd")}:
        np.testing.assert_array_equal(prepare(dt.read_table(path, **options)).table.values, frame)
    table, margins, covariates, _ = prepare(path, covariates="a")
    assert (table.warnings, covariates.formula.num_levels, margins.kinds[-1]) == ((), 5, "ordinal")
    (new,) = Description(table.columns, table.coding, margins, covariates).new_rows(path)
    np.testing.assert_array_equal(new.regressors.values, covariates.fitted.values)


def test_nominal_labels_that_look_like_numbers_or_missing_cells_stay_distinct_labels(tmp_path):
    labels = {1: "None", 2: "2", 3: "3 - east", 4: "other", 5: "other"}
    path = str(tmp_path / "survey")
    pyreadstat.write_sav(
        ANSWERS, path, variable_value_labels={"b": labels}, variable_measure={"b": "nominal"}
    )
    table = prepare(path).table
    assert list(table.columns) == ["a", "c", "d"]
    np.testing.assert_array_equal(table.side["b"].cat.codes + 1, ANSWERS["b"])


def test_items_and_binary_columns_that_are_declared_nominal_stay_variables(tmp_path):
    frame = ANSWERS.assign(d=ANSWERS["d"].clip(upper=3))
    labels = dict.fromkeys("abc", LABELS) | {"d": {1: "yes", 2: "no", 3: "Refused"}}
    path = str(tmp_path / "survey")
    measures = dict.fromkeys("abcd", "nominal")
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, variable_measure=measures)
    np.testing.assert_array_equal(prepare(path).table.values, frame.replace({"d": {3: np.nan}}))


def test_as_is_names_columns_that_exist_and_keeps_a_first_column_of_ids(write):
    path = write(noise(p=3).rename_axis("id").to_csv())
    assert list(dt.read_table(path, as_is="id")) == ["id", "v0", "v1", "v2"]
    assert list(dt.read_table(path, as_is=True)) == ["v0", "v1", "v2"]
    with pytest.raises(dt.InputError, match="as_is names 'v9'"):
        dt.read_table(path, as_is="v9")


def test_a_labelled_stata_column_with_a_missing_cell_stays_ordinal(tmp_path):
    frame = ANSWERS.astype("Int8")
    frame.iloc[0, 0] = pd.NA
    frame.to_stata(tmp_path / "survey", write_index=False, value_labels=dict.fromkeys("ab", LABELS))
    assert dt.read_table(tmp_path / "survey").dtypes.eq("category").tolist() == [True, True, False, False]


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_files(tmp_path, version):
    pyreadstat.write_xport(ANSWERS, str(tmp_path / "survey"), file_format_version=version)
    np.testing.assert_array_equal(dt.read_table(tmp_path / "survey"), ANSWERS)


@pytest.mark.parametrize("code", [-99.9, 999.99])
def test_codes_match_in_single_precision(tmp_path, code):
    frame = noise(p=3).astype(np.float32)
    frame.iloc[:5, 0] = code
    frame.to_parquet(tmp_path / "table")
    assert chosen(tmp_path / "table") == {"missing": [code]}
    assert dt.read_table(tmp_path / "table", missing=code).isna().sum(axis=None).sum() == 5


def test_categories_keep_their_kind_through_arrow_and_parquet(tmp_path):
    wide = pd.Categorical(np.arange(200) % 40, ordered=True)
    frame = noise(p=2).assign(grade=wide, batch=pd.Categorical(np.arange(200) % 3))
    frame.to_parquet(tmp_path / "table")
    words = frame.assign(grade=wide.rename_categories(str))
    for source in tmp_path / "table", pa.table(words).to_pandas(types_mapper=pd.ArrowDtype):
        _, margins, covariates, _ = prepare(source, covariates="batch")
        assert (margins.kinds[-1], covariates.formula.num_levels) == ("ordinal", 3)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("place", [0, 3])
def test_dates_in_a_file_are_a_slope(tmp_path, form, place):
    frame = noise(p=3)
    frame.insert(place, "seen", pd.Timestamp("2020") + pd.to_timedelta(np.arange(200) // 2, "D"))
    path = tmp_path / f"table.{form}"
    (frame.to_csv if form == "csv" else frame.to_excel)(path, index=False)
    found, wanted = (prepare(source, covariates="seen").covariates.fitted.values for source in (path, frame))
    np.testing.assert_array_equal(found, wanted)
    assert (
        prepare(dt.read_table(path, text_columns="seen"), covariates="seen").covariates.formula.num_levels
        == 100
    )


@pytest.mark.parametrize("name", ["workspace.RData", "nested.rds"])
def test_a_table_among_other_r_objects(name):
    assert list(dt.read_table(R_FILES / name)) == ["a", "b", "c"]


def test_na_in_the_last_rows_of_an_r_file():
    assert np.isnan(prepare(R_FILES / "with_na.rds").table.values).sum() == 2


def test_repeated_names_in_an_r_file():
    frame = dt.read_table(R_FILES / "repeated_names.rds")
    np.testing.assert_array_equal(frame, dt.read_table(R_FILES / "nested.rds"))


def test_odd_columns_of_an_r_file():
    table, _, covariates, _ = prepare(R_FILES / "odd_columns.rds", covariates="batch")
    values = pd.DataFrame(table.values, columns=table.columns)
    assert list(values) == ["a", "b", "c", "pair.low", "pair.high", "count", "answer"]
    np.testing.assert_array_equal(values["count"][:3], [np.nan, 2**40, 3])
    assert covariates.formula.num_levels == 3
    assert table.side["site"].isna().sum() == 5
    assert str(table.side["local"].iloc[0]) == "2024-01-01 23:30:00+09:00"
    assert str(table.side["fields"].iloc[1]) == "2024-03-01 07:00:00"
    assert "Took '9 = Refused' for no answer" in " ".join(table.notices)
    assert values["answer"].max() < 9


@pytest.mark.parametrize(("corner", "extra"), [("#OTU ID", {}), ("Metabolite", {"mass": 1.5, "score": 2.5})])
def test_features_in_rows_get_advice_that_works(write, corner, extra):
    frame = noise(n=60, p=12).set_axis([f"f{k}" for k in range(60)]).rename_axis(corner)
    path = write(
        frame.assign(**{name: frame["v0"] ** 2 + value for name, value in extra.items()}).to_csv(sep="\t")
    )
    advice = "transpose=True with column_pattern='v*'" if extra else "transpose=True ("
    with pytest.raises(dt.InputError, match=re.escape(advice)):
        prepare(path)
    assert prepare(dt.read_table(path, transpose=False)).table.values.shape == (60, 12 + len(extra))
    table = prepare(dt.read_table(path, transpose=True, column_pattern="v*")).table
    assert (table.values.shape, table.warnings) == ((12, 60), ())


def test_a_table_that_was_transposed_is_not_advised_to_be(write):
    with pytest.raises(dt.InputError, match=r"column_pattern= \(--column-pattern\).$"):
        dt.read_table(write(noise(n=2100, p=4).to_csv(index=False)), transpose=True)


@pytest.mark.parametrize("with_codes", [False, True])
def test_a_long_table_with_years(write, with_codes):
    keys = pd.MultiIndex.from_product(
        [["Chad", "Peru", "Fiji"], range(2000, 2010), ["gdp", "births", "trade"]]
    )
    frame = keys.to_frame(index=False, name=["country", "year", "series"]).assign(value=noise(n=90)["v0"])
    if with_codes:
        frame = frame.assign(code=frame["series"].str.upper(), iso=frame["country"].str[:2])
    path = write(frame.to_csv(index=False))
    with pytest.raises(dt.InputError, match="is long") as refusal:
        dt.read_table(path)
    names = ast.literal_eval(re.search(r"pivot=(\[.*?\])", str(refusal.value))[1])
    assert dt.read_table(path, pivot=names).shape == (30, 3)


@pytest.mark.parametrize("words", [("no", "yes"), ("low", "mid", "top")])
def test_many_columns_of_the_same_words_draw_one_warning(words):
    frame = noise(p=4)
    places = (frame["v0"].rank(pct=True) * 0.999 * len(words)).astype(int)
    (message,) = prepare(
        frame.assign(**{f"item{k}": np.take(words, places) for k in range(6)})
    ).table.warnings
    assert "levels=" in message


def test_a_stray_word_among_numbered_answers_is_refused_and_costs_no_variable(write):
    frame = ANSWERS.astype(int).map(lambda k: f"{k}\N{NO-BREAK SPACE}- {LABELS[k]}")
    frame.iloc[7, 2] = "see note"
    path = write(frame.to_csv(index=False))
    with pytest.raises(dt.InputError, match=r"'see note' .*column 'c' is not a number.*missing="):
        dt.read_table(path)
    np.testing.assert_array_equal(dt.read_table(path, missing="see note"), ANSWERS.mask(frame == "see note"))
