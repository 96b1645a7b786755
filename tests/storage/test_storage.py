import datetime
import json
from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from dirichlet_t.errors import InputError
from dirichlet_t.results.result import Result, load
from dirichlet_t.storage.label_codec import decode_index, encode_index
from tests.synthetic import GAL_GENES, HOSTILE, make_parts, make_result

DAYS = pd.date_range("2020-03-28", periods=3, name="day")
INDEXES = {
    "range": pd.RangeIndex(2, 8, 2),
    "repeated": pd.Index(["a", "", "a"], name="sample"),
    "mixed": pd.Index([1, "1", 2.5], name=("x", 1)),
    "levels": pd.MultiIndex.from_arrays([["a", "a", None], DAYS, [1, 2, 2]], names=["site", None, 3]),
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "control": pd.Index(["a\x00b", "日本\n", None]),
}
RARER_INDEXES = {
    "integers": pd.Index([2**63 + 1, 0], dtype="uint64"),
    "floats": pd.Index([0.1, np.nan, np.inf], dtype="float32"),
    "booleans": pd.Index([True, False]),
    "nullable": pd.Index([1, None], dtype="Int64"),
    "nanoseconds": pd.DatetimeIndex(["2020-01-01 00:00:00.000000001", None]),
    "offset": pd.DatetimeIndex(["2020-01-01 00:00+02:00"]),
    "durations": pd.to_timedelta([1, 90], unit="min"),
    "periods": pd.period_range("2020Q1", periods=2, freq="Q"),
    "intervals": pd.interval_range(0, 2),
    "categories": pd.CategoricalIndex(["b", None], categories=["c", "b"], ordered=True),
    "tuples": pd.Index([("a", 1), ("b", (2, 3))], tupleize_cols=False),
    "objects": pd.Index([datetime.date(2020, 1, 2), datetime.time(3), Decimal("1.10"), b"\xff", None]),
}


def assert_same(loaded, parts):
    for name in "summary", "posterior", "snapshots", "checks":
        xr.testing.assert_identical(getattr(loaded._contents, name), parts[name])
    assert loaded.info == parts["info"]
    pd.testing.assert_index_equal(loaded.data.index, parts["rows"], exact=True)
    pd.testing.assert_index_equal(loaded.data.columns, parts["columns"], exact=True)


def saved(parts, folder):
    Result(**parts).save(folder / "result.nc")
    return folder / "result.nc"


@pytest.fixture
def file(parts, tmp_path):
    return saved(parts, tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": pd.Index(HOSTILE), "seed": 2**63 - 1, "doubts": ("é",), "converged": False},
        {"likelihood": "gaussian", "num_edges": 0, "num_chains": 1, "seed": None, "source": None},
        {"num_snapshots": 0, "interrupted": True},
    ],
)
def test_a_result_comes_back_whole(options, tmp_path):
    parts = make_parts(**options)
    parts["info"].options["edge_prior"] = np.eye(8).tolist()
    assert_same(load(saved(parts, tmp_path)), parts)


def test_sites_of_a_composed_model_come_back(parts, tmp_path):
    parts["posterior"]["a/b"] = (("chain", "draw", "a/b_dim_0"), np.ones((4, 300, 2), np.float32))
    parts["posterior"]["switch"] = parts["posterior"]["alpha"] > 1
    loaded = load(saved(parts, tmp_path))
    assert_same(loaded, parts)
    assert loaded.draws["switch"].dtype == bool


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_labels_come_back(index, tmp_path):
    parts = make_parts(n=3, p=3, num_edges=2, rows=index, columns=index if index.is_unique else None)
    assert_same(load(saved(parts, tmp_path)), parts)


@pytest.mark.parametrize("index", [DAYS, *RARER_INDEXES.values()], ids=["frequency", *RARER_INDEXES])
def test_labels_survive_json(index):
    decoded = decode_index(json.loads(json.dumps(encode_index(index))))
    pd.testing.assert_index_equal(decoded, index, exact=True)
    assert getattr(decoded, "freq", None) == getattr(index, "freq", None)


def test_xarray_opens_the_file(result, file):
    with xr.open_dataset(file) as root:
        assert root["edge_probs"].sel(variable="GAL1", variable_2="GAL10") == result.edge_probs.GAL1.GAL10
        assert (root.attrs["format"], root.attrs["format_version"]) == ("dirichlet-t result", 4)
    with xr.open_datatree(file) as tree:
        assert tree["snapshots"]["variable"].values.tolist() == GAL_GENES
        np.testing.assert_array_equal(tree["posterior"]["alpha"], result.draws["alpha"])


def test_a_loaded_result_no_longer_needs_its_file(parts, file):
    loaded = load(file)
    loaded.save(file)
    again = load(file)
    file.unlink()
    assert_same(loaded, parts)
    assert_same(again, parts)


def test_a_truncated_file_is_refused(file):
    whole = file.read_bytes()
    for length in 0, 5, 100, len(whole) // 2, len(whole) - 1:
        file.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short or damaged"):
            load(file)


def test_a_changed_byte_is_noticed(file):
    with h5py.File(file) as stored:
        offset = stored["tau"].id.get_chunk_info(0).byte_offset
    damaged = bytearray(file.read_bytes())
    damaged[offset + 50] ^= 1
    file.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged"):
        load(file)


@pytest.mark.parametrize("part", ["snapshots", "tau"])
def test_a_file_that_lacks_a_part_is_refused(file, part):
    with h5py.File(file, "a") as stored:
        del stored[part]
    with pytest.raises(InputError, match="damaged"):
        load(file)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({}, "not a dirichlet-t result"),
        ({"format": "dirichlet-t checkpoint"}, "is a checkpoint.*checkpoint="),
        ({"format": "dirichlet-t result", "format_version": 5}, "format 5.*Upgrade"),
    ],
)
def test_another_hdf5_file_is_refused(header, message, tmp_path):
    with h5py.File(tmp_path / "other.nc", "w") as stored:
        stored["values"] = np.ones((2, 3))
        stored.attrs.update(header)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "other.nc")


def test_other_paths_are_refused(tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    for name, message in (
        ("table.csv", "not a dirichlet-t result"),
        ("absent", "Cannot read"),
        ("", "Cannot read"),
    ):
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


def test_saving_to_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot write"):
        make_result().save(tmp_path / "absent" / "result.nc")


def indexes_of(labels, make=pd.Index):
    return st.lists(labels, min_size=3, max_size=3).map(make)


def times_of(kind, unit, limit):
    counts = st.integers(-limit, limit) | st.just("NaT")
    return indexes_of(counts, lambda chosen: pd.Index(np.array(chosen, f"{kind}[{unit}]")))


SCALAR_LABELS = (
    st.text() | st.integers() | st.floats() | st.dates() | st.datetimes() | st.binary() | st.none()
)
ANY_INDEX = st.one_of(
    *(
        times_of(kind, *unit)
        for kind in ("M8", "m8")
        for unit in [("s", 10**12), ("us", 10**17), ("ns", 2**62)]
    ),
    indexes_of(st.datetimes(), lambda dates: pd.DatetimeIndex(np.array(dates, "M8[us]"), tz="UTC")),
    indexes_of(st.integers(-(10**5), 10**5), lambda days: pd.PeriodIndex.from_ordinals(days, freq="M")),
    indexes_of(st.integers(-(2**63), 2**63 - 1)),
    indexes_of(st.floats()),
    indexes_of(SCALAR_LABELS, lambda labels: pd.Index(labels, dtype=object)),
)


@settings(max_examples=200, phases=[Phase.generate])
@given(index=ANY_INDEX)
def test_any_index_passes_through_json(index):
    back = decode_index(json.loads(json.dumps(encode_index(index))))
    pd.testing.assert_index_equal(back, index, exact=True)


@settings(max_examples=12, phases=[Phase.explicit, Phase.generate])
@given(rows=ANY_INDEX)
@example(rows=pd.Index(np.array(["1500-01-01", "1659-06-01", "2020-01-01"], "M8[s]")))
def test_any_labels_come_back_and_leave_the_file_readable(rows, tmp_path_factory):
    parts = make_parts(n=3, p=2, num_edges=1, num_snapshots=2, rows=rows)
    file = saved(parts, tmp_path_factory.mktemp("labels"))
    assert_same(load(file), parts)
    assert xr.load_dataset(file).sizes["row"] == 3
