"""Labels, subjects, time, shares and factors: what calls for each, and what must not."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from dirichlet_t.choosing.labels import advantage_as_cause
from dirichlet_t.tables.design.plan import Plan
from dirichlet_t.tables.standardize import normal_scores
from tests.tables.helpers import chosen, noise, ratings, said, settled

N, P = 300, 12
NAMES = np.array(["north", "coast", "hills"])
SITE = np.random.default_rng(1).integers(3, size=N)
SHIFTS = np.random.default_rng(2).normal(0, 1.2, (3, P))
DATES = pd.bdate_range("2022-01-03", periods=N, name="day")


def plain(seed=0):
    return noise(seed, N, P)


def serial(table, coefficient=0.5, length=N):
    values = table.to_numpy(copy=True)
    for row in range(N):
        values[row] += coefficient * values[row - 1] * (row % length > 0)
    return pd.DataFrame(values, columns=table.columns)


def diary():
    row = np.arange(N)
    means = np.random.default_rng(3).normal(size=(10, P))[row // 30]
    return (serial(plain(), length=5) + means).assign(a=101 + row // 30, b=1 + row // 5 % 6, c=1 + row % 5)


def test_tables_that_need_nothing_get_nothing():
    shapes = [(30, 5), (60, 40), (150, 10), (300, 25), (1000, 6)]
    assert [found for seed in range(50) if (found := chosen(noise(seed, *shapes[seed % 5])))] == []


@pytest.mark.parametrize("seed", range(3))
def test_sorted_rows_hubs_chains_and_scales_call_for_nothing(seed):
    rng = np.random.default_rng(seed)
    table = plain(seed)
    chain = rng.multivariate_normal(np.zeros(30), 0.95 ** np.abs(np.subtract.outer(range(30), range(30))), N)
    star = rng.normal(size=(N, 30))
    star[:, :-1] += star[:, -1:]
    scale = np.digitize(rng.normal(size=(N, 20)) + rng.normal(size=(N, 1)), [-1.5, -0.5, 0.5, 1.5])
    by_total = table.iloc[np.argsort(table.sum(axis=1))]
    dirty = np.where(rng.random(chain.shape) < 0.08, 3.0, chain)
    for data in table.sort_values("v5"), by_total, table.set_axis(DATES), chain, dirty, star, scale:
        assert chosen(data) == {}


@pytest.mark.parametrize(
    ("label", "options"),
    [
        (NAMES[SITE], {}),
        (pd.Categorical(SITE), {}),
        (SITE + 1, {"effects": {"x": "levels"}}),
        (pd.Series(NAMES[SITE]).mask(np.arange(N) % 50 == 0), {}),
    ],
)
def test_a_label_that_shifts_the_means_is_a_covariate(label, options):
    table = (plain() + SHIFTS[SITE]).assign(x=label)
    found = chosen(table)
    assert found.pop("covariates") == ["x"]
    assert found == options


def test_labels_of_the_rows_can_be_the_covariate():
    assert chosen((plain() + SHIFTS[SITE]).set_axis(NAMES[SITE])) == {"covariates": ["index"]}


@pytest.mark.parametrize("drop_first", [True, False])
def test_dummies_are_one_label(drop_first):
    dummies = pd.get_dummies(NAMES[SITE], drop_first=drop_first, dtype=int)
    found = chosen((plain() + SHIFTS[SITE]).join(dummies))
    assert found == {"covariates": ["hills", "north"]} | ({} if drop_first else {"exclude": ["coast"]})
    assert chosen(plain().join(dummies)) == {"exclude": list(dummies)}


def test_a_label_that_explains_nothing_or_was_worked_out_is_left_out():
    table = plain()
    status = np.where(table.iloc[:, :4].sum(axis=1) > 0.5, "case", "control")
    assert chosen(table.assign(site=NAMES[SITE])) == {"exclude": ["site"]}
    assert chosen(table.assign(status=status)) == {"exclude": ["status"]}
    assert "worked out from the variables" in said(table.assign(status=status))
    assert advantage_as_cause(normal_scores((table + SHIFTS[SITE]).to_numpy()), SITE) > 50


def test_what_the_user_gave_wins_and_a_warning_says_what_it_costs():
    table = (plain() + SHIFTS[SITE]).assign(site=NAMES[SITE])
    found = settled(table, covariates=None, factors=0)
    assert (found.options.covariates, "covariates" in found.choices) == (None, False)
    assert "'site' shift the means" in found.table.unsaid.warnings[0]
    fixed = settled(serial(plain()), mean=0.0)
    assert fixed.options.lags == 0
    assert "cannot allow for that with mean=" in fixed.table.unsaid.warnings[0]
    assert settled(serial(plain()), lags=0).options.lags == 0


def test_a_column_called_auto_is_given_in_a_list():
    table = plain().assign(auto=np.random.default_rng(0).normal(size=N))
    assert "auto" in settled(table, covariates="auto").table.columns
    assert "auto" not in settled(table, covariates=["auto"]).table.columns


def test_a_covariate_gets_a_curve_or_levels_only_where_a_line_misses():
    x = np.random.default_rng(4).normal(size=N)
    assert chosen((plain() + np.outer(x**2, SHIFTS[0])).assign(x=x), covariates="x") == {
        "effects": {"x": "curve"}
    }
    assert chosen((plain() + SHIFTS[SITE]).assign(x=SITE), covariates="x") == {"effects": {"x": "levels"}}
    straight = plain() + np.outer(x, SHIFTS[0])
    for table in straight, np.exp(straight):
        assert chosen(table.assign(x=x), covariates="x") == {}


@pytest.mark.parametrize("coefficient", [0.3, 0.8, 1.0])
def test_dated_rows_are_inspected_in_order_of_time(coefficient):
    table = serial(plain(), coefficient).set_axis(DATES).sample(frac=1, random_state=0)
    assert chosen(table) == {"lags": 1, "time": "day"}
    assert chosen(table.reset_index().astype({"day": str})) == {"lags": 1, "time": "day"}


def test_rows_without_times_follow_each_other_as_they_stand():
    assert chosen(serial(plain()).to_numpy()) == {"lags": 1}
    assert chosen(serial(plain()).assign(x=range(N)).sample(frac=1, random_state=0)) == {
        "lags": 1,
        "time": "x",
    }


def test_a_longer_memory_gets_more_lags():
    assert chosen(serial(serial(plain(), 0.9), 0.8))["lags"] == 2


@pytest.mark.parametrize("form", ["as made", "shuffled", "file", "index", "gaps"])
def test_a_diary_is_found_whatever_its_columns_are_called(form, tmp_path):
    diary().sample(frac=1, random_state=0).to_csv(tmp_path / "diary.csv", index=False)
    data = {
        "as made": diary(),
        "shuffled": diary().sample(frac=1, random_state=0).iloc[:, ::-1],
        "file": tmp_path / "diary.csv",
        "index": diary().set_index(["a", "b", "c"]),
        "gaps": diary().sample(frac=0.8, random_state=0),
    }[form]
    assert chosen(data) == {"series": "a", "time": ["b", "c"], "lags": 1, "varying": True}


def test_given_lags_get_their_series_and_time():
    assert chosen(diary(), lags=1) == {"series": "a", "time": ["b", "c"], "varying": True}


def test_what_never_changes_within_a_subject_is_left_out():
    table = diary().assign(height=lambda table: np.sin(table.a))
    assert chosen(table)["exclude"] == ["height"]


def test_subjects_with_a_few_rows_each_are_series():
    subject = np.arange(N) // 6
    table = plain() + np.random.default_rng(0).normal(size=(50, P))[subject]
    assert chosen(table.assign(x=7000 + subject)) == {"series": "x"}
    assert chosen(table.assign(x=subject, arm=NAMES[subject % 2]), groups="arm") == {"series": "x"}


def test_people_with_one_row_in_each_group_are_no_series():
    person = np.arange(N) % 150
    table = plain() + np.random.default_rng(0).normal(size=(150, P))[person]
    table = table.assign(pid=[f"P{k}" for k in person], visit=np.where(np.arange(N) < 150, "before", "after"))
    assert chosen(table, groups="visit", factors=0) == {"exclude": ["pid"]}


def test_a_shift_of_one_record_is_told_from_one_that_carries_over():
    sites = {"covariates": ["site"], "lags": 1}
    assert chosen((serial(plain()) + SHIFTS[SITE]).assign(site=NAMES[SITE])) == sites | {"past": "adjusted"}
    assert chosen(serial(plain() + SHIFTS[SITE]).assign(site=NAMES[SITE]), factors=0) == sites


def amounts():
    return np.exp(plain() + np.random.default_rng(0).normal(size=P))


def test_shares_and_sequencing_counts_are_parts_of_a_whole():
    rng = np.random.default_rng(0)
    shares = amounts().div(amounts().sum(axis=1), axis=0)
    counts = pd.DataFrame(rng.poisson(shares * rng.lognormal(8, 0.8, (N, 1))), columns=shares.columns)
    assert chosen((100 * shares).round(2)) == chosen(counts) == {"compositional": True}
    for parts in shares, counts:
        assert chosen(parts.assign(ph=rng.normal(size=N)))["compositional"] == list(shares)
    assert chosen(counts, covariates=np.log(counts.sum(axis=1)).to_numpy())["compositional"] is True


def test_other_counts_and_ratings_are_not():
    rng = np.random.default_rng(0)
    season = np.sin(np.arange(N) / 8)[:, None]
    for table in rng.poisson(20 * amounts()), ratings(), rng.poisson(np.exp(3 + season + 0.4 * plain())):
        assert "compositional" not in chosen(table)


def with_factors(count):
    rng = np.random.default_rng(0)
    return noise(0, N, 30) + rng.normal(size=(N, count)) @ rng.normal(0, 0.8, (count, 30))


@pytest.mark.parametrize("count", [1, 2, 4])
def test_broad_factors_are_allowed_for(count):
    assert chosen(with_factors(count)) == {"factors": count}


def test_skew_wild_cells_and_gaps_neither_hide_a_factor_nor_make_one():
    luck = np.random.default_rng(1).random((N, 30))
    for table, found in (with_factors(1), {"factors": 1}), (noise(0, N, 30), {}):
        assert chosen(np.exp(table / 2).mask(luck < 0.02, 1e4).mask(luck > 0.8)) == found


def test_a_market_is_a_nuisance_and_its_sectors_are_the_finding():
    rng = np.random.default_rng(0)
    sectors = rng.normal(size=(500, 50)) + 0.7 * np.repeat(rng.normal(size=(500, 5)), 10, axis=1)
    assert chosen(sectors + rng.normal(size=(500, 1))) == {"factors": 1}
    assert chosen(sectors) == {}


def test_too_few_factors_draw_a_warning():
    assert "4 unmeasured causes" in settled(with_factors(4), factors=1).table.unsaid.warnings[0]
    assert settled(with_factors(2), factors=4).table.unsaid.warnings == []


def test_dates_that_can_be_read_in_two_orders_are_refused():
    days = pd.to_datetime([f"2020-{month}-{day}" for month in range(1, 13) for day in (1, 2, 4, 9)])
    table = noise(n=48).cumsum().assign(day=days.strftime("%d/%m/%Y"))
    with pytest.raises(dt.InputError, match=r"more than one order.*time=False"):
        dt.fit(table, lags=1)
    assert settled(table, lags=1, time=False).options.time is False


def two_waves():
    before = plain()[: N // 2]
    after = 0.5 * before + plain(1)[: N // 2]
    return pd.concat([before, after], ignore_index=True).assign(
        person=np.tile([f"p{number}" for number in range(N // 2)], 2), wave=np.repeat([1, 2], N // 2)
    )


def test_two_waves_get_a_past():
    found = chosen(two_waves())
    assert (found["series"], found["lags"]) == ("person", 1)


@pytest.mark.parametrize("option", ["series", "covariates"])
def test_means_for_people_with_one_row_in_each_group_are_refused(option):
    with pytest.raises(dt.InputError, match="single row in each group"):
        dt.fit(two_waves(), groups="wave", **{option: "person"})


def test_groups_that_were_measured_on_the_same_dates_each_have_a_past():
    table = serial(plain(), length=N // 2).assign(
        day=np.tile(DATES[: N // 2], 2), arm=np.repeat(["a", "b"], N // 2)
    )
    assert chosen(table.sort_values("day", ignore_index=True), groups="arm")["lags"] == 1


def test_a_sum_or_an_unseen_pair_within_one_group_is_refused():
    table = plain().assign(arm=np.repeat(["a", "b"], N // 2))
    first, second, third = table.columns[:3]
    summed, unseen = table.copy(), table.copy()
    summed.loc[N // 2 :, third] = table[first] + table[second]
    unseen.loc[N // 2 :: 2, first] = unseen.loc[N // 2 + 1 :: 2, second] = np.nan
    for faulty in summed, unseen:
        with pytest.raises(dt.InputError, match="In the group 'b' of 'arm'"):
            dt.fit(faulty, groups="arm")


def test_subjects_share_their_network_where_most_of_a_column_is_at_its_floor():
    table = diary()
    first = table.columns[0]
    table[first] = np.digitize(table[first], table[first].quantile([0.7, 0.85, 0.95]))
    assert "varying" not in chosen(table)
    assert "varying=True (--varying)" in said(table)
    assert settled(table, varying=True).options.varying


def test_an_accent_that_is_typed_in_two_ways_gives_one_level():
    sites = np.array(["Orl\u00e9ans", "Orle\u0301ans", "Lyon"])[SITE]
    found = settled(plain().assign(site=sites), groups="site")
    assert Plan.of(found.table, found.rows).rows.group.max() == 1
