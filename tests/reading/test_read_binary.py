import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.read import read_table

pytestmark = pytest.mark.filterwarnings("error")


def test_a_worksheet_with_a_title_and_margins(clean, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        clean.to_excel(book, sheet_name="data", startrow=3, startcol=2)
        book.sheets["data"]["A1"] = "Trial 7"
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.xlsx"), clean)


def test_choice_of_sheet(clean, tmp_path):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Read me"]}).to_excel(book, sheet_name="cover", index=False)
        clean.to_excel(book, sheet_name="raw")
        (clean * 2).to_excel(book, sheet_name="doubled")
    pd.testing.assert_frame_equal(read_table(path), clean)
    assert "read 'raw'. Choose one with sheet=" in " ".join(Notes.attached_to(read_table(path)).notices)
    for sheet in "doubled", 2:
        pd.testing.assert_frame_equal(read_table(path, sheet=sheet), clean * 2)
    with pytest.raises(InputError, match="Choose from 'cover', 'raw', 'doubled'"):
        read_table(path, sheet="other")


def test_dates_in_a_worksheet_label_the_rows(clean, tmp_path):
    clean.set_index(pd.date_range("2024-03-01", periods=12)).to_excel(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").index[0] == "2024-03-01"


def test_formulas_without_results_matter_only_in_the_sheet_that_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in ["a", "b"], [1, 2], [3, "=A3*2"], [5, 7]:
        book.active.append(row)
    book.copy_worksheet(book.active)["B3"] = 0
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="never calculated"):
        read_table(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx", sheet=1)["b"].tolist() == [2, 0, 7]


@pytest.mark.parametrize("labels_in_index", [True, False])
def test_parquet(clean, tmp_path, labels_in_index):
    (clean if labels_in_index else clean.reset_index()).to_parquet(tmp_path / "t")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t"), clean)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t", transpose=True), clean.T)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4"])
def test_npy(clean, tmp_path, dtype):
    array = clean.to_numpy().astype(dtype)
    np.save(tmp_path / "t.npy", array)
    np.testing.assert_array_equal(read_table(tmp_path / "t.npy"), array)
    np.testing.assert_array_equal(read_table(tmp_path / "t.npy", columns=[3, 0]), array[:, [3, 0]])


@pytest.mark.parametrize(
    ("array", "message"), [(np.array([[{}, 1]]), "pickled"), (np.zeros((2, 2, 2)), "two dimensions")]
)
def test_arrays_that_are_not_tables(tmp_path, array, message):
    np.save(tmp_path / "t.npy", array)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.npy")


def test_a_zip_archive_is_not_taken_for_a_workbook(clean, tmp_path):
    clean.to_csv(tmp_path / "t.csv.zip")
    with pytest.raises(InputError, match="Unpack it"):
        read_table(tmp_path / "t.csv.zip")


@pytest.mark.parametrize(
    "save", [pd.DataFrame.to_excel, pd.DataFrame.to_parquet, lambda f, to: np.save(to, f)]
)
def test_truncated_files(clean, write, save):
    buffer = io.BytesIO()
    save(clean, buffer)
    with pytest.raises(InputError, match="damaged or cut short"):
        read_table(write(buffer.getvalue()[:-50]))
