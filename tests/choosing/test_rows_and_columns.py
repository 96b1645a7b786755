"""Rows that are no observations, and columns that are not variables."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from tests.tables.helpers import N, P, chosen, noise, ratings, said, settled

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("labels", ["own", "repeated", "words"])
def test_one_of_each_copied_row_is_kept(labels):
    picked = np.random.default_rng(0).integers(100, size=N)
    table = noise().iloc[picked]
    table = {
        "own": table.reset_index(drop=True),
        "repeated": table,
        "words": table.rename(index="r{}".format),
    }[labels]
    assert set(chosen(table)) == {"drop_rows"}
    np.testing.assert_array_equal(settled(table).table.values, table.drop_duplicates())
    assert len(settled(table, as_is=True).table.rows) == N


def test_values_that_were_given_apart_follow_their_rows():
    table = pd.concat([noise(), noise()[:50]], ignore_index=True)
    dose = np.arange(250.0) ** 0.5
    found = settled(table.to_numpy(), covariates=dose, drop_rows=[7])
    np.testing.assert_array_equal(found.rows.side(found.table)[0].iloc[:, 0], dose[found.table.rows])
    assert len(found.table.rows) == N


def test_rows_of_a_file_that_share_labels_are_dropped_beside_those_that_were_given(tmp_path):
    table = noise().round(3).rename(index="r{}".format)
    pd.concat([table, table[10:60]]).to_csv(tmp_path / "t.csv")
    assert sum(chosen(tmp_path / "t.csv", drop_rows="r3")["drop_rows"]) == 51


def test_multiples_of_rows_are_copies():
    table = np.exp(noise(p=10))
    assert chosen(pd.concat([table, 0.5 * table[:20]], ignore_index=True)) == {
        "drop_rows": [*range(200, 220)]
    }


def test_equal_ratings_and_empty_rows_are_no_copies():
    assert chosen(ratings(n=2000, p=4)) == {}
    table = noise()
    table.iloc[::3] = np.nan
    assert chosen(table) == {}


def test_a_subject_may_give_the_same_answers_again():
    table = ratings(n=100, p=12).loc[np.arange(400) // 4].reset_index(drop=True)
    assert "drop_rows" not in chosen(table.assign(who=np.arange(400) // 20, when=np.arange(400) % 20))


def test_a_row_of_totals_is_left_out():
    table = noise().rename(index="r{}".format)
    assert chosen(pd.concat([table, table.sum().to_frame("Total").T])) == {"drop_rows": ["Total"]}


@pytest.mark.parametrize("name", [".imp", "copy"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_stacked_imputations_become_one_table_with_its_gaps(name, is_shuffled):
    table = noise().mask(np.random.default_rng(0).random((N, P)) < 0.1)
    copies = [table.fillna(noise(seed)).assign(**{name: seed, ".id": range(N)}) for seed in range(1, 6)]
    stacked = (
        pd.concat(copies, ignore_index=True).sample(frac=1, random_state=0)
        if is_shuffled
        else pd.concat(copies, ignore_index=True)
    )
    assert chosen(stacked) == {"imputation": name, "exclude": [".id"]}
    found = settled(stacked)
    np.testing.assert_array_equal(found.table.values, table.iloc[found.side[".id"]])
    assert len(settled(stacked, imputation=None, as_is=True).table.rows) == 5 * N


def test_waves_of_a_panel_are_no_imputations():
    first = ratings(p=10)
    second = first.mask(np.random.default_rng(0).random(first.shape) < 0.4, ratings(1, p=10))
    assert "imputation" not in chosen(
        pd.concat([first.assign(wave=1), second.assign(wave=2)], ignore_index=True)
    )
    with pytest.raises(dt.InputError, match="one whole imputation"):
        settled(first.assign(wave=np.arange(400) < 100), imputation="wave")


@pytest.mark.parametrize(
    ("name", "column", "reason"),
    [
        ("x", np.arange(N), "counts the rows"),
        ("x", np.arange(N) / 4, "counts the rows"),
        ("x", RNG.permutation(N) + 500, "a number of its own"),
        ("PatientID", RNG.choice(10**6, N, replace=False), "named as ids are"),
        ("x", lambda table: 32 - 1.8 * table.v1, "repeats 'v1'"),
        ("x", lambda table: table.v0 + table.v5, "sum or a mean of others, 'v0', 'v5'"),
        ("x", lambda table: table.iloc[:, :5].mean(axis=1).round(2), "sum or a mean"),
        ("x", lambda table: (table.v0 + table.v1 + table.v2).where(table.v7 < 1), "sum or a mean"),
        ("change", lambda table: table.v1 - table.v0, "sum or a mean"),
        ("pweight", RNG.uniform(100, 900, N), "weights='pweight'"),
        ("weight", np.resize([0.5, 1.0, 1.5, 0.8, 1.2], N), "weights='weight'"),
    ],
)
def test_a_column_that_measures_nothing_new_is_left_out_unless_kept(name, column, reason):
    table = noise().assign(**{name: column})
    assert chosen(table) == {"exclude": [name]}
    assert reason in said(table)
    assert name in settled(table, as_is=name).table.columns
    assert name in settled(table, margins={name: "continuous"}).table.columns


def test_measurements_that_resemble_those_stay():
    rng = np.random.default_rng(0)
    assert (
        chosen(noise().assign(weight=rng.normal(70, 9, N), time=rng.poisson(40, N), NO=rng.poisson(9, N)))
        == {}
    )
    assert chosen(noise().rank()) == {}


def test_scores_of_scales_and_their_total_all_go():
    items = ratings(p=12)
    table = items.assign(a=items.iloc[:, :6].sum(axis=1), b=items.iloc[:, 6:].mean(axis=1).round(2))
    assert sorted(chosen(table.assign(c=items.sum(axis=1)))["exclude"]) == ["a", "b", "c"]


def test_a_total_is_found_beside_codes_gaps_and_in_a_wide_table():
    table = noise(p=20).assign(x=lambda table: table.iloc[:, :6].sum(axis=1))
    luck = np.random.default_rng(0).random(table.shape)
    assert chosen(table.mask(luck < 0.03, -999)) == {"missing": [-999], "exclude": ["x"]}
    assert chosen(table.mask(luck < 0.15)) == {"exclude": ["x"]}
    assert chosen(noise(n=30, p=60).assign(x=lambda table: table.sum(axis=1)))["exclude"] == ["x"]


def test_three_columns_that_give_each_other_are_refused():
    table = noise().assign(
        after=lambda table: table.v0 + noise(1).v0 / 2, x=lambda table: table.after - table.v0
    )
    with pytest.raises(dt.InputError, match=r"worked out from the other two.*exclude='x'"):
        settled(table)
    assert chosen(table, exclude="x") == {}


def test_options_with_an_entry_for_each_column_keep_them_all():
    table = noise().assign(x=np.arange(N))
    assert chosen(table, edge_prior=np.full((P + 1, P + 1), 0.2)) == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": "v9"}, "exclude names 'v9'"),
        ({"as_is": "vv1"}, "Did you mean 'v1'"),
        ({"missing": {"w": 3}}, "missing names 'w'"),
        ({"missing": {"v0": "lost"}}, "must be numbers"),
        ({"drop_rows": [999]}, "no such row"),
        ({"drop_rows": [True, False]}, "has 200 rows"),
        ({"imputation": "m"}, "imputation names 'm'"),
        ({"factors": "many"}, "factors, unless it is 'auto'"),
        ({"past": "old"}, "'recorded', 'adjusted'"),
        ({"effects": {"v0": "bent"}}, "'line', 'curve', 'levels'"),
        ({"effects": {"v0": "curve"}, "covariates": "v1"}, "not in covariates="),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(dt.InputError, match=message):
        settled(noise(), **options)


def test_columns_that_are_never_recorded_together_are_refused():
    table = noise()
    table.iloc[:100, 1] = table.iloc[100:, 4] = np.nan
    with pytest.raises(dt.InputError, match=r"both variables of 'v1 -- v4'.*as_is=\['v4'\]"):
        settled(table)
    assert settled(table, as_is=["v4"]).table.values.shape == (N, P)
    assert settled(table, exclude="v4").table.values.shape == (N, P - 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_rows_chosen_by_their_total_are_refused(sign):
    table = noise(n=1500)
    picked = table[sign * table.sum(axis=1) > 2]
    with pytest.raises(dt.InputError, match=r"chosen by their total.*as_is=True"):
        settled(picked)
    assert len(settled(picked, as_is=True).table.rows) == len(picked)
    assert chosen(np.exp(sign * table)) == chosen(np.clip(np.round(table), 0, 4)) == {}


def test_a_long_export_is_refused_with_its_pivot():
    long = (
        noise(n=40)
        .rename(index="s{}".format)
        .rename_axis("sample")
        .reset_index()
        .melt("sample", var_name="assay")
    )
    long = long.assign(limit=long.assay.str[1].astype(int) / 7, lost=long.assay.str[1].astype(int) ** 2 / 99)
    with pytest.raises(dt.InputError, match=r"pivot=\['sample', 'assay', 'value'\]"):
        settled(long)


def test_genes_in_the_rows_of_a_frame_are_refused():
    table = noise(n=60, p=6).rename(index="ENSG{:011d}".format).add_prefix("sample_")
    with pytest.raises(dt.InputError, match=r"data.T"):
        settled(table)
    assert settled(table.T).table.values.shape == (6, 60)
