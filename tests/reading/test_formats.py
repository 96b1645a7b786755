"""Every format gives back the numbers that were written, and keeps what it declares about them."""

import bz2
import gzip
import lzma
import re
import struct
import sys
import zipfile

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyreadstat
import pytest
import rdata
import xlwt
from hypothesis import Phase, event, given, settings
from hypothesis import strategies as st

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.read import read_table
from dirichlet_t.tables.table import unannounced_table

pytestmark = pytest.mark.filterwarnings("ignore::dirichlet_t.errors.DataWarning")

LABELS = [
    "Mouse {}",
    "{};2;3",
    "a,{}",
    'say "{}"',
    "größe {}",
    "{} 4 5",
    "2020-01-1{}",
    "x|{}",
    "no. {}",
    "試{}",
]
NAMES = ["v{}", "dose {} mg", "IL-{}", "a;b{}", "1,{}-diol", "né {}", "x {} 2", "Q{}?"]


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(frame), *frame.to_numpy(object).tolist()]):
        for j, cell in enumerate(row):
            if not pd.isna(cell):
                sheet.write(i, j, cell)
    book.save(str(path))


def plain_names(frame):
    return frame.set_axis([f"c{j}" for j in range(frame.shape[1])], axis=1)


def write_excel(engine):
    def write(frame, path):
        with path.open("wb") as stream:
            frame.to_excel(stream, engine=engine, index=False)

    return write


def write_genes(start, extra=()):
    def write(frame, path):
        genes = frame.set_index("label").T
        for name in extra:
            genes.insert(0, name, "1")
        end = "!series_matrix_table_end\n" * start.startswith("!")
        text = start.format(*genes.shape[:1], len(frame)) + genes.to_csv(sep="\t", index_label="ID") + end
        path.write_text(text, "utf-8")

    return write


def write_npy(frame, path):
    with path.open("wb") as stream:
        np.save(stream, frame.drop(columns="label").to_numpy())


WRITERS = {
    "xlsx": write_excel("openpyxl"),
    "ods": write_excel("odf"),
    "xls": write_xls,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "npy": write_npy,
    "sav": lambda frame, path: pyreadstat.write_sav(plain_names(frame), str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(plain_names(frame), str(path), compress=True),
    "dta": lambda frame, path: plain_names(frame).to_stata(path, write_index=False, version=118),
    "rds": lambda frame, path: rdata.write_rds(path, frame.astype({"label": object})),
    "rda": lambda frame, path: rdata.write_rda(
        path, {"d": frame.astype({"label": object})}, compression="xz"
    ),
    "gct": write_genes("#1.2\n{}\t{}\n", ["Description"]),
    "pcl": write_genes("", ["GWEIGHT", "NAME"]),
    "geo": write_genes('!Series_title\t"t"\n!series_matrix_table_begin\n'),
}


@st.composite
def tables(draw):
    n, p, rng = (
        draw(st.integers(5, 9)),
        draw(st.integers(2, 5)),
        np.random.default_rng(draw(st.integers(0, 999))),
    )
    values = (rng.normal(size=(n, p)) * 10.0 ** rng.integers(0, 5, p)).round(draw(st.sampled_from([0, 2, 5])))
    if draw(st.booleans()):
        values[rng.integers(n), rng.integers(p)] = np.nan
    frame = pd.DataFrame(values, columns=[draw(st.sampled_from(NAMES)).format(j) for j in range(p)])
    frame.insert(0, "label", list(map(draw(st.sampled_from(LABELS)).format, range(n))))
    return frame


def assert_same_numbers(path, frame, **options):
    np.testing.assert_allclose(read_table(path, **options), frame.drop(columns="label"), rtol=1e-12)


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=12)
@given(frame=tables())
def test_a_table_comes_back_from_every_format(tmp_path_factory, form, frame):
    path = tmp_path_factory.mktemp(form) / "table"
    WRITERS[form](frame, path)
    assert_same_numbers(path, frame)


@settings(max_examples=400, phases=[Phase.generate])
@given(
    frame=tables(),
    layout=st.sampled_from(["plain", "short header", "no labels", "two levels", "transposed", "long"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", " ."]),
    top=st.sampled_from(["", "Results of trial 7\n\n", "# made 2020, by 3 labs\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    pack=st.sampled_from([bytes, bytes, gzip.compress, bz2.compress, lzma.compress]),
    line_end=st.sampled_from(["\n", "\r\n"]),
)
def test_text_gives_the_same_numbers_or_names_the_cause(
    tmp_path_factory, frame, layout, marks, top, encoding, pack, line_end
):
    wide, options = frame.set_index("label"), {}
    style = {"sep": marks[0], "decimal": marks[1], "na_rep": "NA"}
    if layout == "two levels":
        text = pd.concat({"a": wide, "b": wide}, axis=1).to_csv(**style)
        frame = pd.concat([frame, frame.drop(columns="label")], axis=1)
    elif layout == "transposed":
        text, options = wide.T.to_csv(**style), {"transpose": True}
    elif layout == "long":
        text, options = (
            frame.melt("label").to_csv(index=False, **style),
            {"pivot": ["label", "variable", "value"]},
        )
    else:
        text = wide.to_csv(index=layout != "no labels", index_label=layout == "plain" and "label", **style)
    path = tmp_path_factory.getbasetemp() / "text"
    path.write_bytes(pack((top + text).replace("\n", line_end).encode(encoding)))
    try:
        assert_same_numbers(path, frame, **options)
    except InputError as error:
        event("refused")
        assert re.search(r"separator=|decimal=|header_row=|header=|row_labels=", str(error))  # noqa: PT017


@pytest.fixture
def survey():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"mood": rng.choice([1.0, 2.0, 3.0, 9.0], 30), "age": rng.normal(40, 9, 30).round(1)})


def test_spss_declares_missing_values_and_levels(tmp_path, survey):
    labels = {"mood": {1: "low", 2: "fair", 3: "high", 9: "refused"}}
    pyreadstat.write_sav(
        survey, str(tmp_path / "s"), variable_value_labels=labels, missing_ranges={"mood": [9]}
    )
    table = unannounced_table(tmp_path / "s").announced(Notes())
    np.testing.assert_array_equal(table.values, survey.replace({"mood": {9: np.nan}}))
    assert list(table.coding.categories) == [0]


def test_stata_and_r_keep_the_order_of_levels(tmp_path, survey):
    words = pd.Categorical.from_codes(
        survey["mood"].clip(upper=3).astype(int) - 1, ["low", "fair", "high"], True
    )
    survey.assign(mood=words).to_stata(tmp_path / "dta", write_index=False)
    rdata.write_rds(tmp_path / "rds", survey.assign(mood=words), file_format="ascii", compression=None)
    classes = rb"\n2\n\1\n7\nordered\n\1\n6\nfactor\n"  # the writer knows only plain factors
    (tmp_path / "rds").write_bytes(
        re.sub(rb"\n1\n(\d+)\n6\nfactor\n", classes, (tmp_path / "rds").read_bytes())
    )
    for form in "dta", "rds":
        table = unannounced_table(tmp_path / form).announced(Notes())
        np.testing.assert_array_equal(table.values[:, 0], words.codes)
        assert list(table.coding.categories) == [0]


def test_one_of_several_r_objects_is_chosen(tmp_path, survey):
    rdata.write_rda(tmp_path / "r", {"first": survey, "second": 2 * survey, "note": "text"})
    np.testing.assert_array_equal(read_table(tmp_path / "r", sheet="second"), 2 * survey)
    with pytest.raises(InputError, match="no object 'third'"):
        read_table(tmp_path / "r", sheet="third")


@pytest.mark.parametrize("convert", [polars.from_pandas, polars.LazyFrame, pa.Table.from_pandas])
def test_polars_and_arrow_tables_work_as_frames(convert, survey):
    table = unannounced_table(convert(survey), categories=False).announced(Notes())
    assert list(table.columns) == ["mood", "age"]
    np.testing.assert_array_equal(table.values, survey)


@pytest.mark.parametrize(("form", "library"), [("sav", "pyreadstat")])
def test_a_missing_library_names_its_extra(tmp_path, survey, monkeypatch, form, library):
    WRITERS[form](survey, tmp_path / "table")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"dirichlet-t\[formats\]"):
        read_table(tmp_path / "table")


@pytest.mark.parametrize("form", ["xls", "ods", "sav", "dta", "rds", "rda"])
def test_damage_and_size_are_refused(tmp_path, survey, monkeypatch, form):
    path = tmp_path / "table"
    WRITERS[form](survey.assign(label="a")[["label", "mood", "age"]], path)
    with monkeypatch.context() as patch:
        patch.setattr("dirichlet_t.reading.limits.MAX_CELLS", 40)
        with pytest.raises(InputError, match="The limit is"):
            read_table(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 5])
    with pytest.raises(InputError, match=r"damaged|cut short"):
        read_table(path)


def test_a_small_file_that_stands_for_a_huge_table_is_refused(tmp_path, survey):
    WRITERS["ods"](survey, tmp_path / "ods")
    with zipfile.ZipFile(tmp_path / "ods") as old, zipfile.ZipFile(tmp_path / "huge.ods", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(
                b"<table:table-row", b'<table:table-row table:number-rows-repeated="999999"'
            )
            new.writestr(
                name,
                content.replace(
                    b"<table:table-cell ", b'<table:table-cell table:number-columns-repeated="99" '
                ),
            )
    survey.to_stata(tmp_path / "dta", write_index=False, version=118)
    claim = b"<N>" + struct.pack("<Q", 10**9)
    (tmp_path / "huge.dta").write_bytes(
        (tmp_path / "dta").read_bytes().replace(b"<N>" + struct.pack("<Q", 30), claim)
    )
    (tmp_path / "huge.rds").write_bytes(gzip.compress(b"X\n\0\0\0\3") + gzip.compress(bytes(10**7), 1) * 20)
    for name in "huge.ods", "huge.dta", "huge.rds":
        with pytest.raises(InputError, match="The limit is 20,000,000 cells"):
            read_table(tmp_path / name)
