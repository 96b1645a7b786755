"""Kinds of file that people really have. Wherever a message gives advice, the test follows it."""

import ast
import bz2
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dirichlet_t.errors import DataWarning, InputError
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.odd_rows import odd_row_positions
from dirichlet_t.reading.read import read_frame, read_table
from dirichlet_t.tables.table import unannounced_table
from tests.tables.helpers import as_table, chosen, settled
from tests.tables.helpers import said as reasons

pytestmark = pytest.mark.filterwarnings("error::dirichlet_t.errors.DataWarning")


def numbers(n=40, p=4, seed=0):
    values = np.random.default_rng(seed).normal(size=(n, p)).round(3)
    return pd.DataFrame(values, columns=[f"x{j}" for j in range(p)])


def heard(path, **options):
    """The checked table, and all its warnings as one text."""
    with warnings.catch_warnings(action="ignore"):
        table = unannounced_table(read_table(path, **options)).announced(Notes())
    return table, " ".join(table.warnings)


def notices(frame):
    return " ".join(Notes.attached_to(frame).notices)


def advised(message, option):
    """The value that a message gives to an option."""
    return ast.literal_eval(re.search(rf"{option}=(\[.*?\]|-?[\d.]*\d)", str(message))[1])


@pytest.mark.parametrize("label", ["plot {i} row 2", "{i};17;4;9;12", "{i}, 8, 1, 5, 3, 2"])
def test_tabs_win_over_marks_inside_labels(write, label):
    frame = numbers().set_axis([label.format(i=i) for i in range(40)]).rename_axis("site")
    pd.testing.assert_frame_equal(read_table(write(frame.to_csv(sep="\t"))), frame)


def test_sample_columns_are_picked_by_pattern(write):
    frame = numbers(p=5).set_axis(["Score", "LFQ a", "iBAQ a", "LFQ b", "iBAQ b"], axis=1)
    path = write(frame.to_csv(sep="\t", index=False))
    pd.testing.assert_frame_equal(read_table(path, column_pattern="LFQ*"), frame[["LFQ a", "LFQ b"]])
    with pytest.raises(InputError, match="No column matches 'lfq'"):
        read_table(path, column_pattern="lfq")


@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("measured", [-731.0]),
        ("measured", [0.0]),
        ("measured", [888.8]),
        ("answers", [-4.0, -3.0, -2.0]),
        ("answers", [77.0, 88.0]),
        ("answers", [-9.0, 99.0]),
    ],
)
def test_every_code_for_missing_is_found(write, kind, codes):
    rng = np.random.default_rng(1)
    truth = (18 + 2 * numbers(90)) if kind == "measured" else numbers(90).rank() // 13 + 1
    absent = rng.random(truth.shape) < 0.15
    path = write(truth.mask(absent, rng.choice(codes, truth.shape)).to_csv(index=False))
    assert chosen(path) == {"missing": codes}
    np.testing.assert_allclose(settled(path).table.values, truth.mask(absent))


@pytest.mark.parametrize("order", [[*range(30), *range(30)], [0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 8, 9, 9]])
def test_repeated_rows_are_dropped_and_no_column_is_blamed(write, order):
    frame = numbers(30, 11).iloc[order].set_axis([f"r{i}" for i in range(len(order))])
    path, again = write(frame.to_csv()), frame.index[frame.duplicated()]
    assert chosen(path) == {"drop_rows": list(again)}


@pytest.mark.parametrize("shift", [0, 9])
def test_rows_that_are_multiples_of_earlier_ones_are_dropped(write, shift):
    frame = numbers(60, 12) + shift
    frame.iloc[3, 4], frame.iloc[3, 5] = np.nan, 0.0
    frame.iloc[[20, 41, 59]] = frame.iloc[[3, 3, 30]] * np.array([[1.1], [0.5], [40.0]])
    path = write(frame.to_csv(index=False, float_format="%.7g"))
    assert chosen(path)["drop_rows"] == [20, 41, 59]
    assert "exclude" not in chosen(path)


def test_rows_that_are_merely_alike_are_not_taken_for_multiples():
    rng = np.random.default_rng(0)
    ratings = rng.integers(1, 3, (500, 9)) * rng.integers(1, 4, (500, 1))
    prices = np.exp(rng.normal(size=9) + 1e-4 * (rng.normal(size=(500, 9)) + 5).cumsum(0))
    depths = np.exp(rng.normal(size=9) + rng.normal(0, 2, (500, 1)) + rng.normal(0, 0.01, (500, 9)))
    for values in ratings, prices, depths:
        assert "times a factor" not in reasons(values.astype(float))


def test_rounded_shares_and_totals_are_found(write):
    parts = np.exp(numbers(120, 6) / 2)
    shares = parts.div(parts.sum(axis=1), axis=0).round(3)
    assert chosen(write(shares.to_csv(index=False))) == {"compositional": True}

    items = (50 + 10 * numbers(120)).round()
    path = write(items.assign(average=items[["x0", "x1", "x3"]].mean(axis=1).round(1)).to_csv(index=False))
    assert chosen(path) == {"exclude": ["average"]}


@pytest.mark.parametrize(("label", "place"), [("TIME", 0), ("kind", 0), ("Total", 40)])
def test_rows_of_codes_and_totals_can_be_dropped(write, label, place):
    frame = numbers().set_axis([f"g{i}" for i in range(40)])
    odd = pd.DataFrame([frame.sum() if place else [0, 10, 20, 40]], [label], frame.columns)
    path = write(pd.concat([frame[:place], odd, frame[place:]]).to_csv())
    with pytest.warns(DataWarning, match=f"{label}.*fit leaves such rows out") as caught:
        read_table(path)
    dropped = advised(caught[0].message, "drop_rows")
    pd.testing.assert_frame_equal(read_table(path, drop_rows=dropped), frame)

    whole = read_frame(path, spare_text=True)
    assert odd_row_positions(whole.to_numpy(), whole.index) == (([], [40]) if place else ([0], []))
    transposed = read_table(path, transpose=True)
    pd.testing.assert_frame_equal(transposed, frame.T)
    assert label in read_table(path, transpose=True, as_is=advised(notices(transposed), "as_is"))


def test_a_place_called_sd_is_no_summary():
    values = numbers(6).to_numpy()
    assert odd_row_positions(values, pd.Index(["AL", "MN", "ND", "NY", "SD", "TX"])) == ([], [])
    assert odd_row_positions(values, pd.Index(["a", "b", "c", "d", "Mean", "SD"])) == ([], [4, 5])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("period", [199000 + 100 * (i // 12) + i % 12 + 1 for i in range(40)]),
        ("when", range(1950, 2030, 2)),
        ("animal_id", np.random.default_rng(0).permutation(900)[:40]),
    ],
)
def test_dates_and_ids_in_any_column(write, name, values):
    frame = numbers()
    frame.insert(2, name, values)
    path = write(frame.to_csv(index=False))
    assert chosen(path) == {"exclude": [name]}
    for option in "row_labels", "exclude":
        table, said = heard(path, **{option: name})
        assert (list(table.columns), said) == (list(numbers()), "")


def test_matrices_are_refused(write):
    frame = numbers(p=6)
    beside = frame.cov().assign(M=frame.mean(), N=40)
    distances = 1 - frame.corr().abs()
    for matrix in beside, distances, frame.corr().where(np.tri(6, dtype=bool)):
        with pytest.raises(InputError, match="Give the observations"):
            heard(write(matrix.round(3).to_csv()))


def test_of_several_header_rows_the_codes_are_the_names(write):
    body = numbers(p=3).to_csv(index=False, header=False)
    path = write(f"A1,A2,A3\nDo you sleep well?,Do you eat well?,Are you often tense?\n{body}")
    assert list(read_table(path)) == ["A1", "A2", "A3"]
    assert "header_row=" in notices(read_table(path))
    assert read_table(path, header_row=2).columns[0] == "Do you sleep well?"
    assert read_table(path, header_row=[1, 2]).columns[0] == "A1 Do you sleep well?"
    assert len(read_table(path, header_row=1)) == 40


def test_two_levels_of_header_are_joined(write):
    frame = numbers().set_axis(pd.MultiIndex.from_product([["leaf", "root"], ["N", "P"]]), axis=1)
    found = read_table(write(frame.set_axis([f"s{i}" for i in range(40)]).rename_axis("plant").to_csv()))
    assert list(found) == ["leaf N", "leaf P", "root N", "root P"]
    np.testing.assert_array_equal(found, frame)


def test_the_first_of_several_tables_is_read_and_the_next_can_be(write):
    first, second = numbers(15), numbers(9, seed=1)
    path = write(f"Spring\n{first.to_csv(index=False)}\n\nAutumn\n{second.to_csv(index=False)}")
    found = read_table(path)
    pd.testing.assert_frame_equal(found, first)
    assert "Another starts on line 21" in notices(found)
    pd.testing.assert_frame_equal(read_table(path, skip_rows=advised(notices(found), "skip_rows")), second)


def test_answers_in_words(write):
    levels, answers = ["never", "at times", "often"], np.random.default_rng(0).integers(3, size=(30, 4))
    path = write(pd.DataFrame(np.take(levels, answers), columns=list("abcd")).to_csv(index=False, sep=";"))
    with pytest.raises(InputError, match=r"are words.*levels="):
        read_table(path)
    np.testing.assert_array_equal(read_table(path, levels=levels), answers + 1)


@pytest.mark.parametrize(
    "dress",
    [
        "{:.3f} %".format,
        lambda x: f"{'-' * (x < 0)}£{abs(x):.3f}",
        "{:.3f} €".format,
        lambda x: f"({-x:.3f})" if x < 0 else f"{x:.3f}",
        lambda x: f"{abs(x):.3f}{'-' * (x < 0)}",
        lambda x: f"{x:.3f}".translate({digit: digit + 0xFEE0 for digit in b"0123456789"}),
    ],
)
def test_signs_around_numbers_are_read_with_a_notice(write, dress):
    table, said = heard(write(numbers().map(dress).to_csv(index=False)))
    np.testing.assert_allclose(table.values, numbers())
    assert not said
    assert any("and others like it" in notice for notice in table.notices)


def test_a_long_table_is_pivoted_as_advised(write):
    frame = numbers(12).set_axis([f"day {i}" for i in range(12)])
    long = frame.rename_axis("day").reset_index().melt("day", var_name="probe", value_name="reading")
    path = write(long[["probe", "reading", "day"]].sort_values("probe").to_csv(index=False))
    with pytest.raises(InputError, match="is long") as caught:
        read_table(path)
    found = read_table(path, pivot=advised(caught.value, "pivot"))
    found = found if len(found) == 12 else found.T
    np.testing.assert_array_equal(found.loc[frame.index, frame.columns], frame)
    with pytest.raises(InputError, match="several values for row 'day 0'"):
        read_table(write(pd.concat([long, long[:1]]).to_csv(index=False)), pivot=["day", "probe", "reading"])


def gct(genes, declared):
    lines = [f"{4100 + 7 * j}\tna\t" + "\t".join(map(str, genes[name])) for j, name in enumerate(genes)]
    header = "\t".join(map(str, ["Name", "Description", *(5 * genes.index)]))
    return "\n".join(["#1.2", f"{declared}\t{len(genes)}", header, *lines, ""])


def test_a_known_format_fixes_the_header_and_the_labels(write):
    found = read_table(write(gct(numbers(8), 4)))
    assert list(map(str, found.columns)) == ["4100", "4107", "4114", "4121"]
    np.testing.assert_array_equal(found, numbers(8))


def test_files_that_are_cut_short(write):
    with pytest.raises(InputError, match="declares 9 genes and 8 samples, but has 4 and 8"):
        read_table(write(gct(numbers(8), 9)))
    body = numbers(5, 3).set_axis(list("abcde")).rename_axis("ID_REF").to_csv(sep="\t")
    geo = f'!Series_title\t"x"\n!Sample_data_row_count\t"70"\n!series_matrix_table_begin\n{body}'
    with pytest.raises(InputError, match="5 genes of the 70"):
        read_table(write(geo))
    assert read_table(write(f"{geo}!series_matrix_table_end\n")).shape == (3, 5)


@pytest.mark.parametrize("level", [1, 7])
def test_bzip2_at_any_level(write, level):
    found = read_table(write(bz2.compress(numbers().to_csv(index=False).encode(), level)))
    pd.testing.assert_frame_equal(found, numbers())


def workbook_with_formula(folder, stored):
    """openpyxl stores no results, so the formula's cell is rewritten."""
    book = openpyxl.Workbook()
    for row in [list(numbers()), *numbers().values.tolist()]:
        book.active.append(row)
    book.active["B3"] = "=A3*2"
    book.calculation.fullCalcOnLoad = True
    book.save(folder / "first.xlsx")
    with zipfile.ZipFile(folder / "first.xlsx") as old, zipfile.ZipFile(folder / "book.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="B3".*?</c>', stored, old.read(name)))
    return folder / "book.xlsx"


@pytest.mark.parametrize(("stored", "number"), [(b"<v>0</v>", 0), (b"<v/>", np.nan)])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, stored, number):
    path = workbook_with_formula(tmp_path, b'<c r="B3"><f>A3*2</f>%s</c>' % stored)
    with pytest.raises(InputError, match=r"never calculated.* column 'x1', the first in row 1\."):
        read_table(path)
    pd.testing.assert_frame_equal(read_table(path, exclude="x1"), numbers().drop(columns="x1"))
    np.testing.assert_array_equal(read_table(path, drop_rows=1), numbers().drop(1))
    np.testing.assert_equal(read_table(path, as_is=True).iloc[1, 1], number)
    assert np.isnan(read_table(path, as_is="x1").iloc[1, 1])


def test_formulas_that_were_calculated_give_their_results(tmp_path):
    found = read_table(workbook_with_formula(tmp_path, b'<c r="B3"><f>A3*2</f><v>2.5</v></c>'))
    assert found.iloc[1, 1] == 2.5
    found = read_table(workbook_with_formula(tmp_path, b'<c r="B3" t="str"><f>""</f><v></v></c>'))
    assert np.isnan(found.iloc[1, 1])


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "Err:502"])
def test_spreadsheet_errors_are_missing_cells(write, error):
    frame = numbers().astype(object)
    frame.iloc[7, 2] = error
    found = read_table(write(frame.to_csv(index=False)))
    assert found.isna().sum().tolist() == [0, 0, 1, 0]
    assert "spreadsheet errors" in notices(found)


def test_percent_signs_on_only_some_cells_are_refused(write):
    frame = numbers().assign(share=["5%", "0.05", *["12%"] * 38])
    path = write(frame.to_csv(index=False))
    for source in path, frame:
        with pytest.raises(InputError, match=r"'share' have a percent sign, as in '5%'.* '0.05'") as refusal:
            as_table(source)
    assert read_table(path, as_is=advised(refusal.value, "as_is"))["share"][:3].tolist() == [5, 0.05, 12]
    assert read_table(path, missing=0.05)["share"].isna().sum() == 1
    plain = write(frame.assign(share=["5%", "0", "<1%", *["12%"] * 37]).to_csv(index=False))
    assert read_table(plain)["share"][:4].tolist() == [5, 0, "<1.0", 12]


def test_thousands_of_genes_in_rows_are_refused(write):
    genes = [f"ENSG{i:011d}" for i in range(1200)]
    path = write(numbers(1200, 6).set_axis(genes).to_csv())
    with pytest.raises(InputError, match=r"transpose=True.*transpose=False"):
        read_table(path)
    assert read_table(path, transpose=True, columns=genes[:9]).shape == (6, 9)
    assert read_table(path, transpose=False).shape == read_table(path, as_is=True).shape == (1200, 6)


@pytest.mark.parametrize("corner", ["Compound", "clade_name"])
def test_a_few_features_in_rows_beside_many_samples_are_refused(write, corner):
    frame = numbers(15, 30).set_axis([f"kind {letter}" for letter in "abcdefghijklmno"]).rename_axis(corner)
    path = write(frame.to_csv())
    with pytest.raises(InputError, match="transpose=True"):
        read_table(path)
    np.testing.assert_array_equal(read_table(path, transpose=True), frame.T)


def test_a_laboratorys_limits_under_the_header_are_rows_of_codes():
    rows = pd.Index(["LOD (uM)", "LLOQ", "Success rate", *(f"s{i}" for i in range(37))])
    assert odd_row_positions(numbers().to_numpy(), rows) == ([0, 1, 2], [])
