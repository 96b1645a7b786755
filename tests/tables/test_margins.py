"""Which kind each column is taken for, and the maps between records and latent values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import stats

from dirichlet_t import DataWarning, InputError
from dirichlet_t.tables.margins.choice import choose_margins
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.margins.transforms import Power
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.standardize import robust_scaling
from dirichlet_t.tables.table import Table

pytestmark = pytest.mark.filterwarnings("error")
Z = np.random.default_rng(0).normal(size=(600, 6))
NOISE = np.random.default_rng(1).random(Z.shape)


def settle(data, margins="auto", automatic=True):
    return Request.of(data, margins, automatic).review()[:2]


def scores(margins, data):
    center, spread = margins.scaling
    return (margins.latent(np.asarray(data, float)).values - center) / spread


SYMMETRIC = {
    "normal": Z,
    "heavy tails": stats.t(2).ppf(stats.norm.cdf(Z)),
    "uniform": stats.norm.cdf(Z),
    "rounded": (50 + 10 * Z).round(),
    "errors on one side": np.where(NOISE < 0.05, 6 + NOISE, Z),
    "a wrong value that repeats": np.where(NOISE < 0.1, 3.0, Z),
    "wide": np.random.default_rng(2).normal(size=(40, 150)),
    "short": Z[:8],
}
MEASURED = {
    "log-normal": (np.exp(Z), "skewed"),
    "gamma": (stats.gamma(1.5).ppf(stats.norm.cdf(Z)), "skewed"),
    "with negative values": (np.exp(0.8 * Z) - 3, "skewed"),
    "skewed to the left": (100 - np.exp(0.8 * Z), "skewed"),
    "two humps": (Z + 8 * (Z > 0.4), "skewed"),
    "floor": (np.maximum(Z, -0.3), "censored"),
    "both limits": (Z.clip(-1, 0.9), "censored"),
    "zero below the limit of detection": (np.exp(Z) * (Z > -0.5), "censored"),
    "mostly at the floor": (np.maximum(Z, 0.4), "censored"),
}
ORDINAL = {
    "binary": 1.0 * (Z > 1),
    "items": np.digitize(Z, [-1, 0, 0.5, 1.5]) + 1.0,
    "halves": (2 * Z).round().clip(-4, 4) / 2,
    "counts": stats.nbinom(1.5, 0.1).ppf(stats.norm.cdf(Z)),
    "nearly all zero": np.maximum(Z - 1.2, 0),
    "a tie in the middle": np.sign(Z) * np.maximum(np.abs(Z) - 0.6, 0),
}


@pytest.mark.parametrize("data", SYMMETRIC.values(), ids=SYMMETRIC)
def test_symmetric_columns_are_left_exactly_alone(data):
    table, margins = settle(data)
    assert (set(margins.kinds), table.notices) == ({"continuous"}, ())
    np.testing.assert_array_equal(margins.latent(data), [data] * 3)
    np.testing.assert_array_equal(margins.scaling, robust_scaling(data))


@pytest.mark.parametrize(("data", "kind"), MEASURED.values(), ids=MEASURED)
def test_a_measured_column_gives_back_its_normal_variable(data, kind):
    table, margins = settle(data)
    latent = margins.latent(data)
    exact = latent.lower == latent.upper
    assert set(margins.kinds) == {kind}
    assert "margins='continuous'" in table.notices[0]
    truth = Z * np.sign(np.corrcoef(Z[:, 0], data[:, 0])[0, 1])
    assert np.sqrt(np.mean((scores(margins, data) - truth)[exact] ** 2)) < 0.2
    np.testing.assert_allclose(margins.recorded(latent.values)[exact], data[exact])
    beyond = latent.values + 1e-6 * (np.isinf(latent.upper) * 1.0 - np.isinf(latent.lower))
    np.testing.assert_array_equal(margins.recorded(beyond)[~exact], data[~exact])


@pytest.mark.parametrize("name", list(MEASURED)[:5])
def test_a_transform_keeps_the_median_and_knows_its_slope(name):
    column = MEASURED[name][0][:, 0]
    transform, median = settle(MEASURED[name][0])[1].columns[0].transform, np.median(column)
    assert transform.forward(median) == pytest.approx(median)
    assert name == "two humps" or transform.log_slope(median) == pytest.approx(0)
    points = np.append(column, [column.min() / 2, 2 * column.max()])
    slopes = (transform.forward(points + 1e-7) - transform.forward(points - 1e-7)) / 2e-7
    np.testing.assert_allclose(np.log(slopes), transform.log_slope(points), atol=1e-3)


@pytest.mark.parametrize("data", ORDINAL.values(), ids=ORDINAL)
def test_levels_become_intervals_with_their_shares(data):
    margins = settle(data)[1]
    assert set(margins.kinds) == {"ordinal"}
    (center, spread), latent = margins.scaling, margins.latent(data)
    mass = stats.norm(center, spread).cdf(latent.upper) - stats.norm(center, spread).cdf(latent.lower)
    is_level = data <= [margin.levels[-1] for margin in margins.columns]
    np.testing.assert_allclose(mass, is_level * (data[:, None] == data).mean(1))
    np.testing.assert_array_equal(margins.recorded(latent.values), data)


def test_wild_cells_stay_wild():
    wild = NOISE < 0.03
    data = np.exp(np.where(wild, 6 * np.sign(Z) + NOISE, Z))
    found = np.abs(scores(settle(data)[1], data))
    assert found[wild].min() > 4.2 > found[~wild].max()


def test_an_error_below_a_floor_or_far_from_the_levels_is_exact():
    data = np.column_stack([np.maximum(Z[:, 0], -0.3), ORDINAL["items"][:, 1]])
    data[0] = -7, 55
    table, margins = settle(data)
    latent = margins.latent(data)
    assert list(margins.kinds) == ["censored", "ordinal"]
    assert (latent.lower[0] == latent.upper[0]).all()
    assert (np.abs(scores(margins, data)[0]) > 6).all()
    assert "55.0 lies far" in table.notices[-1]


def test_short_columns_borrow_evidence_of_skew_from_each_other():
    assert np.mean(settle(np.exp(SYMMETRIC["wide"]))[1].kinds == "skewed") > 0.9


def test_ordered_categories_and_booleans_are_ordinal():
    words = pd.cut(Z[:, 0], [-9, -0.5, 0.5, 9], labels=["low", "middle", "high"])
    frame = pd.DataFrame(
        {
            "text": "x",
            "words": words,
            "flag": Z[:, 1] > 0,
            "falling": pd.Categorical(Z[:, 2].round(), [4, 3, 2, 1, 0, -1, -2, -3, -4], True),
        }
    )
    frame["maybe"] = pd.Series(Z[:, 3] > 0, dtype=object).mask(NOISE[:, 3] < 0.1)
    frame.loc[0, "words"], before = np.nan, frame.dtypes
    with pytest.warns(DataWarning, match="Left out column 'text'"):
        table, margins = settle(frame)
    assert set(margins.kinds) == {"ordinal"}
    assert frame.dtypes.equals(before)
    assert "(low < middle < high)" in str(margins.columns[0])
    np.testing.assert_array_equal(table.values[:, 0], frame["words"].cat.codes.replace(-1, np.nan))
    np.testing.assert_array_equal(table.values[:, 2], 4 - Z[:, 2].round())


def test_kinds_can_be_named_and_the_rest_stay_automatic():
    frame = pd.DataFrame(
        {"a": Z[:, 0], "b": np.exp(0.1 * Z[:, 1]), 3: np.maximum(Z[:, 2], -2), "d": np.exp(Z[:, 3])}
    )
    asked = {"a": "ordinal", "b": "skewed", "3": "censored"}
    assert list(settle(frame, asked)[1].kinds) == ["ordinal", "skewed", "censored", "skewed"]
    with pytest.warns(DataWarning, match="margins={'d': 'skewed'}"):
        assert settle(frame, asked, automatic=False)[1].kinds[3] == "continuous"
    assert settle(frame, asked | {"d": "skewed"}, automatic=False)[1].kinds[3] == "skewed"


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ("binary", "'binary' is not known. Choose from 'auto'"),
        (["ordinal"], "or a dict"),
        ({"dos": "ordinal"}, "Did you mean 'dose'"),
        ({"dose": None}, r"margins\['dose'\]=None"),
        ({"flag": "censored"}, "'flag' has fewer than 3 values.*'ordinal'"),
    ],
)
def test_a_bad_request_is_named(margins, message):
    with pytest.raises(InputError, match=message):
        settle(pd.DataFrame({"dose": Z[:, 0], "flag": 1.0 * (Z[:, 1] > 0)}), margins)


@settings(max_examples=300, phases=[Phase.explicit, Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([3, 7, 20, 60, 200]),
    kind=st.sampled_from(["auto", "auto", "skewed", "ordinal", "censored"]),
    bend=st.floats(-3, 3),
    floor=st.floats(-3, 1.5),
    digits=st.integers(0, 6),
    unit=st.sampled_from([1e-30, 1.0, -1.0, 1e30]),
)
@example(seed=125105, n=60, kind="auto", bend=2.29, floor=0.0, digits=0, unit=-1.0)
def test_any_column_gets_a_finite_rising_margin_that_survives_a_file(
    seed, n, kind, bend, floor, digits, unit
):
    z = np.random.default_rng(seed).normal(size=(n, 2))
    data = unit * np.exp(bend * np.maximum(z, floor)).round(digits)
    data[:3] = unit * np.array([[0.5, np.nan], [2.0, 3.0], [1.0, 0.0]])
    try:
        margins = choose_margins(Table(data, pd.RangeIndex(n), pd.RangeIndex(2)), [kind] * 2)
    except InputError:
        assert kind == "censored"
        return
    found, order = scores(margins, data), np.argsort(data[:, 0])
    np.testing.assert_array_equal(np.isfinite(found), ~np.isnan(data))
    assert (np.diff(found[order, 0]) >= 0).all()
    assert Margins.from_json(margins.to_json()) == margins


@pytest.mark.parametrize("finds_outliers", [True, False])
def test_the_warning_on_a_column_kept_continuous_fits_the_model(finds_outliers):
    with pytest.warns(DataWarning, match="margins={0: 'ordinal'}") as caught:
        Request.of(ORDINAL["binary"], "continuous", True).review(finds_outliers=finds_outliers)
    assert ("outliers" in str(caught[0].message)) == finds_outliers


def test_a_negative_error_under_a_logarithm_is_not_hidden_in_the_floor():
    data = np.exp(Z) * (Z > -0.5)
    data[0, 0] = -7
    margins = settle(data)[1]
    assert str(margins.columns[0]).endswith("and a straight line below that, floor at 0")
    assert margins.latent(data).lower[0, 0] > -np.inf
    assert scores(margins, data)[0, 0] < -6


@pytest.mark.parametrize("mean", [4, 30])
def test_low_counts_are_levels_and_large_ones_are_measured(mean):
    counts = np.random.default_rng(0).negative_binomial(1.5, 1.5 / (1.5 + mean), (600, 2)).astype(float)
    counts[0, 0] = 10 * np.quantile(counts[:, 0], 0.8).round()
    margins = Margins.from_json(Request.of(counts, "auto", True).review().margins.to_json())
    latent = margins.latent(counts)
    scores = (latent.values - margins.scaling[0]) / margins.scaling[1]
    assert margins.at_risk.all()
    assert (latent.lower < latent.upper)[counts == 0].all()
    assert (latent.lower == latent.upper)[counts > 3 * mean].all()
    assert scores[0, 0] > 4
    assert scores[1:].std() == pytest.approx(1, abs=0.08)
    np.testing.assert_array_equal(margins.recorded(latent.values), counts)
    large = np.array([[3.0, 7.0]]) * mean
    slopes = (margins.latent(large + 1e-4).values - margins.latent(large).values) / 1e-4
    assert margins.log_jacobian(large, large > 0) == pytest.approx(np.log(slopes).sum(), abs=1e-3)


def test_a_transform_is_described_truly_for_every_value():
    assert str(Power(0.0, 7372.9, 1, 20_000.0, 2000.0, False)) == (
        "log(y - 7372.9) from 9372.9 up, and a straight line below that"
    )
    assert (
        str(Power(0.0, 10.0, -1, 5.0, 2.0, False)) == "-log(10 - y) up to 8, and a straight line above that"
    )
    assert str(Power(0.0, 0.0, 1, 5.0, 2.0, True)) == "log(y)"
