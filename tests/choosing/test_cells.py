"""Codes for a missing cell, and the real values that must not be taken for one."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from tests.tables.helpers import chosen, noise, prepare, ratings, said, settled


def luck(table, share, seed=1):
    return np.random.default_rng(seed).random(table.shape) < share


@pytest.mark.parametrize(
    ("table", "code", "share"),
    [
        (noise(), -999, 0.03),
        (noise(), -999, 0.3),
        (noise(), 9999, 0.6),
        (noise() + 20, -200, 0.03),
        (noise() + 25, 0, 0.2),
        (np.exp(noise()), -1, 0.05),
        (ratings(), -1, 0.05),
        (ratings(), 9, 0.03),
        (ratings() + 2, 9, 0.03),
        (ratings(), 99, 0.01),
        (ratings() - 1, -1, 0.05),
        (ratings(), 0, 0.08),
    ],
)
def test_a_code_becomes_missing_and_as_is_keeps_it(table, code, share):
    is_coded = luck(table, share)
    coded = table.mask(is_coded, code)
    assert set(chosen(coded)) == {"missing"}
    np.testing.assert_array_equal(settled(coded).table.values, table.mask(is_coded))
    assert "as_is=" in said(coded)
    np.testing.assert_array_equal(settled(coded, as_is=True).table.values, coded)
    np.testing.assert_array_equal(settled(coded, as_is="v2").table.values[:, 2], coded.v2)


def test_a_value_is_a_code_only_in_the_columns_whose_scales_exclude_it():
    table = ratings().astype(float).assign(age=np.random.default_rng(0).integers(5, 70, 400))
    table.loc[::25, "v1"] = 9
    assert (table.age == 9).any()
    assert chosen(table) == {"missing": {"v1": [9]}}


def ages(*older):
    return noise().assign(age=[*older, *np.resize([18, 19, 19, 20, 20, 20, 21, 22, 24], 200 - len(older))])


@pytest.mark.parametrize(
    "table",
    [
        ages(52, 52, 52, 61, 61, 61, 61),
        ages(52, 52, 61, 61, 77, 77),
        np.exp(noise() / 3 + 3.8).round().mask(luck(noise(), 0.004), 235),
        noise().mask(luck(noise(), 0.05), 50.0),
        ratings() - 3,
        ratings() - 2,
        (ratings() - 3).clip(lower=0),
        ratings().replace({1: -2, 2: -1, 3: 1, 4: 2, 5: 3}),
        noise().assign(hours=lambda table: (40 + 2 * table.v1).where(table.v0 > -0.5, 0)),
        (3 * noise().cumsum()).round(),
    ],
)
def test_real_values_stay(table):
    np.testing.assert_array_equal(settled(table).table.values, table)


def test_items_that_another_skips_are_missing():
    table = ratings()
    is_skipped = table.v0 <= 2
    table.loc[is_skipped, ["v3", "v4", "v5"]] = 0
    assert "'v0' would skip" in said(table)
    np.testing.assert_array_equal(np.isnan(settled(table).table.values), table == 0)


def test_codes_that_are_given_are_added_to():
    table = noise().mask(luck(noise(), 0.02), -999).astype(object)
    table.iloc[5, 0], table.iloc[6, 1] = "lost", 123.0
    assert chosen(table, missing={"*": "lost", "v1": 123}) == {"missing": {"v1": [123], "*": ["lost", -999]}}
    assert np.isnan(settled(table, missing=["lost", 123]).table.values[[5, 6], [0, 1]]).all()


def test_answers_that_mean_none_are_among_the_choices(tmp_path):
    table = ratings().map(lambda level: f"{level} - word").mask(luck(ratings(), 0.03), "6 - Not applicable")
    table.assign(v0=ratings().v0.astype(object).mask(luck(table.v0, 0.03), "Don't know")).to_csv(
        tmp_path / "t.csv"
    )
    for data in table, tmp_path / "t.csv":
        assert chosen(data)["missing"]["v1"] == [6]


def test_a_code_in_a_covariate_is_refused_and_each_remedy_works():
    table = noise().assign(age=np.random.default_rng(0).normal(50, 8, 200))
    table.loc[[4, 9], "age"] = -999
    with pytest.raises(dt.InputError, match=r"'age' holds -999 in rows 4, 9.*drop_rows=.*as_is=\['age'\]"):
        settled(table, covariates="age")
    assert len(settled(table, covariates="age", drop_rows=[4, 9]).table.rows) == 198
    assert len(settled(table, covariates="age", as_is="age").table.rows) == 200


@pytest.mark.parametrize("transform", [np.exp, pd.DataFrame.copy])
def test_blanks_below_a_limit_are_censored_and_random_ones_are_not(transform):
    table = transform(noise(n=300))
    is_low = table < table.quantile(0.25)
    found = prepare(table.mask(is_low)).table
    np.testing.assert_array_equal(found.censoring[~is_low.all(axis=1)] < 0, is_low[~is_low.all(axis=1)])
    assert "limit of detection" in " ".join(found.notices)
    assert prepare(table.mask(luck(table, 0.25))).table.censoring is None
    assert prepare(table.assign(v1=table.v1.mask(is_low.v0))).table.censoring is None


def test_an_ordered_category_that_means_no_answer_is_missing():
    words = ["never", "seldom", "often", "mostly", "always", "Don't know"]
    codes = (ratings() - 1).mask(luck(ratings(), 0.05), 5)
    table = codes.apply(pd.Categorical.from_codes, categories=words, ordered=True)
    assert chosen(table) == {"missing": ["Don't know"]}
    np.testing.assert_array_equal(settled(table).table.values, codes.mask(codes == 5))
