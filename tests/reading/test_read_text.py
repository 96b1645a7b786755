import bz2
import gzip
import lzma
import re

import numpy as np
import pandas as pd
import pytest

from dirichlet_t.errors import DataWarning, InputError
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.read import read_table
from tests.tables.helpers import as_table

pytestmark = pytest.mark.filterwarnings("error")


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_names=False)


def notices(frame):
    return " ".join(as_table(frame).notices)


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


SAME_TABLE = {
    "comma": lambda f: f.to_csv(),
    "tab": lambda f: f.to_csv(sep="\t"),
    "semicolon": lambda f: f.to_csv(sep=";"),
    "pipe": lambda f: f.to_csv(sep="|"),
    "space": lambda f: f.to_csv(sep=" ", na_rep="NA"),
    "aligned": lambda f: f.rename_axis(None).to_string(),
    "padded": lambda f: f.to_csv().replace(",", " , "),
    "decimal comma": lambda f: f.to_csv(sep=";", decimal=","),
    "decimal comma with spaces": lambda f: f.to_csv(sep=" ", decimal=",", na_rep="NA"),
    "quoted decimal comma": lambda f: f.to_csv(decimal=","),
    "all quoted": lambda f: f.to_csv(quoting=1),
    "exponents": lambda f: f.to_csv(float_format="%+.10E"),
    "minus sign": lambda f: f.to_csv().replace("-", "\N{MINUS SIGN}"),
    "gzip": lambda f: gzip.compress(f.to_csv().encode()),
    "bzip2": lambda f: bz2.compress(f.to_csv().encode()),
    "xz": lambda f: lzma.compress(f.to_csv().encode()),
    **{
        encoding: lambda f, encoding=encoding: f.to_csv().encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "CR LF": lambda f: f.to_csv(lineterminator="\r\n"),
    "CR": lambda f: f.to_csv(lineterminator="\r"),
    "CR CR LF": lambda f: f.to_csv(lineterminator="\r\r\n"),
    "no last line end": lambda f: f.to_csv().rstrip(),
    "title": lambda f: "Trial 7, second batch\n\n" + f.to_csv(),
    "padded title": lambda f: "Trial 7,,,,\nMice,12,,,\n,,,,\n" + f.to_csv(),
    "separator line": lambda f: "sep=;\n" + f.to_csv(sep=";"),
    "many comments": lambda f: "# 1, 2, 3\n" * 300 + f.to_csv(),
    "comment in the table": lambda f: below_header(f.to_csv(), "# second batch, day 2"),
    "empty rows": lambda f: f.to_csv().replace("\ns5", "\n\n,,,,\ns5") + ",,,,\n",
    "empty first column": lambda f: re.sub(r"(?m)^(?=.)", ",", f.to_csv()),
    "empty inner column": lambda f: re.sub(r"(?m)^(\w+),", r"\1,,", f.to_csv()),
    "trailing separators": lambda f: f.to_csv().replace("\n", ",,\n"),
    "trailing separators below the header": lambda f: f.to_csv().replace("\n", ",\n").replace(",\n", "\n", 1),
    "short header": lambda f: f.to_csv(index_label=False),
    "short header and trailing separators": lambda f: f.to_csv(index_label=False).replace("\n", ",\n"),
    "unnamed labels": lambda f: f.rename_axis(None).to_csv(),
    **{
        word: lambda f, word=word: f.to_csv(na_rep=word)
        for word in ("NA", "NaN", "null", "#N/A", ".", " ", "…")
    },
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_ordinary_forms_give_the_clean_table(clean, write, form):
    assert_same(read_table(write(SAME_TABLE[form](clean))), clean)


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda f: f.to_csv().encode("cp1252"), "read as cp1252.*--encoding"),
        (lambda f: below_header(f.to_csv(), ",mg,cm,-,ml"), "line 1 for the header and skipped line 2"),
        (lambda f: below_header(f.to_csv(), ",-,-,-,-"), "skipped line 2"),
        (lambda f: ",body,body,drug,drug\n" + f.to_csv(), "line 2 for the header"),
        (lambda f: below_header(f.to_csv(), "# s99,1,2,3,4"), "text on line 2"),
        (lambda f: f.to_csv() + "Source: the lab\n", "text on line 14"),
        (lambda f: f.to_csv() + "Source: the lab,,,,\n", "text on line 14"),
    ],
)
def test_forms_that_need_a_guess_give_the_clean_table_and_a_notice(clean, write, save, message):
    found = read_table(write(save(clean)))
    assert_same(found, clean)
    assert re.search(message, notices(found))


def test_a_column_of_text_is_left_out_with_a_warning(clean, write):
    with pytest.warns(DataWarning, match="Left out column 'group': text, such as 'treated'"):
        assert_same(read_table(write(clean.assign(group="treated").to_csv())), clean)


def test_every_digit_survives_across_blocks(write, monkeypatch):
    monkeypatch.setattr("dirichlet_t.reading.grid._BLOCK_CELLS", 100)
    monkeypatch.setattr("dirichlet_t.reading.decoding._CHUNK", 500)
    values = np.random.default_rng(0).normal(size=(500, 3)) * [1e-8, 1, 1e8]
    frame = pd.DataFrame(values, [f"r{i}" for i in range(500)], list("abc"))
    assert_same(read_table(write(frame.to_csv())), frame)


@pytest.mark.parametrize(
    "name", ["身長", "рост", "=1+1", "% fat", "<b>x</b>", "[red]x", "a, b", 'a "b"', "a\nb", "NA"]
)
def test_names_stay_as_written(clean, write, name):
    clean = clean.rename(columns={"mass": name}, index={"s3": name})
    assert_same(read_table(write(clean.to_csv())), clean)


def test_a_named_encoding(clean, write):
    clean.columns = ["рост", "вес", "пульс", "доза"]
    path = write(clean.to_csv().encode("cp1251"))
    assert_same(read_table(path, encoding="cp1251"), clean)
    with pytest.raises(InputError, match=r"not valid text.*utf-8.*encoding="):
        read_table(path, encoding="utf-8")


@pytest.mark.parametrize("index", [True, False])
def test_no_header(clean, write, index):
    clean.iloc[0, 1:] = np.nan
    found = read_table(write(clean.to_csv(header=False, index=index)))
    np.testing.assert_array_equal(found, clean)
    assert list(found.columns) == [0, 1, 2, 3]
    assert "no header" in notices(found)


@pytest.mark.parametrize("separator", [" ", ","])
def test_the_commented_header_of_savetxt(clean, tmp_path, separator):
    np.savetxt(tmp_path / "t", clean, delimiter=separator, header=separator.join(clean), encoding="utf-8")
    assert_same(read_table(tmp_path / "t"), clean.reset_index(drop=True))


def test_numbers_as_names(clean, write):
    clean.columns = ["0", "10", "20", "40"]
    assert_same(read_table(write(clean.to_csv())), clean)
    path = write(clean.to_csv(index=False))
    assert list(read_table(path).columns) == list(clean.columns)
    assert "numbers on line 1 for column names" in notices(read_table(path))
    assert len(read_table(path, header=True)) == 12
    with pytest.warns(DataWarning, match="starts with codes"):
        assert len(read_table(path, header=False)) == 13


def test_a_frame_saved_with_the_default_labels_of_pandas(write):
    found = read_table(write(pd.DataFrame([[5, 2], [1, 7]]).to_csv()))
    np.testing.assert_array_equal(found, [[5, 2], [1, 7]])


def test_whole_numbers_with_spaces_after_the_commas(write):
    found = read_table(write("x, y, z\n20, 17, 7\n9, 21, 1\n"))
    assert found.to_dict("list") == {"x": [20, 9], "y": [17, 21], "z": [7, 1]}


@pytest.mark.parametrize(
    ("labels", "index_label", "notice"),
    [
        (list(range(1, 13)), False, "one cell short"),
        (list(range(5, 29, 2)), "", "has no name"),
        ([f"2024-03-{day:02}" for day in range(1, 13)], "day", "text or dates"),
        ([f"{i:03}" for i in range(12)], "", "labels the rows"),
        (["a", "b"] * 6, "group", "share the labels 'a', 'b'"),
    ],
)
def test_row_labels_are_found_and_noted(clean, write, labels, index_label, notice):
    clean.index = labels
    found = read_table(write(clean.to_csv(index_label=index_label)))
    assert_same(found, clean)
    assert notice in notices(found)


def test_a_numeric_identifier_labels_the_rows_unless_told_otherwise(write):
    path = write('"id","a","b"\n"617",2,4\n"622",3,1\n"620",5,6\n')
    assert list(read_table(path).index) == [617, 622, 620]
    assert re.search("'id'.*labels the rows.*--no-row-labels", notices(read_table(path)))
    assert list(read_table(path, row_labels=True).columns) == ["a", "b"]
    assert list(read_table(path, row_labels=False).columns) == ["id", "a", "b"]
    assert list(read_table(path, columns=["id", "b"]).columns) == ["id", "b"]
    assert list(read_table(path, row_labels="b").index) == [4, 1, 6]


def test_missing_codes(write):
    path = write("a,b,c\n1,-999,n.d.\n-999.0,2,n.d.\n3,4,5\n")
    found = read_table(path, missing=[-999, "n.d."])
    np.testing.assert_array_equal(found, [[1, np.nan, np.nan], [np.nan, 2, np.nan], [3, 4, 5]])


def test_choosing_and_excluding_columns(clean, write):
    path = write(clean.assign(group="x", bad=[*range(11), "oops"]).to_csv())
    assert_same(read_table(path, columns=["dose", "alpha"]), clean[["dose", "alpha"]])
    assert_same(read_table(path, exclude=["group", "bad"]), clean)
    with pytest.raises(InputError, match="column 'group' is not a number"):
        read_table(path, columns=["dose", "group"])


def test_repeated_and_absent_names(write):
    with pytest.warns(DataWarning, match="share the name 'a'|header has gaps"):
        assert list(read_table(write("a,b,,a\n1,2,3,4\n5,6,7,9\n")).columns) == ["a", "b", "unnamed 2", "a.1"]


def test_a_short_line_is_refused_unless_the_file_makes_a_habit_of_it(write):
    path = write("a,b,c\n1,2,3\n4,5\n7,8,9\n")
    with pytest.raises(InputError, match=r"fewer than 3 cells on line 3.*as_is=True"):
        read_table(path)
    np.testing.assert_array_equal(read_table(path, as_is=True)["c"], [3, np.nan, 9])
    found = read_table(write("a,b,c\n" + "1,2,3\n4,5\n7,8,9\n" * 3))
    np.testing.assert_array_equal(found["c"], [3, np.nan, 9] * 3)
    assert "fewer than 3 cells on lines 3, 6, 9" in " ".join(Notes.attached_to(found).notices)


@pytest.mark.parametrize(
    ("text", "first", "message"),
    [
        ('a,b\n"1,234.5",2.5\n3,4\n', 1234.5, "as 1234.5"),
        ("a;b\n1.234,5;2,5\n3;4\n", 1234.5, "as 1234.5"),
        ("a;b\n1.234;250\n3.000;4\n", 1.234, "If they mark thousands"),
    ],
)
def test_digit_groups(write, text, first, message):
    found = read_table(write(text))
    assert found.iat[0, 0] == first
    assert message in " ".join(Notes.attached_to(found).notices)


def test_a_point_that_may_mark_thousands_is_refused_where_the_order_depends_on_it(write):
    path = write("a;b\n1.234;250\n987;4\n")
    with pytest.raises(InputError, match=r"'1\.234' \(line 2\) may mark decimals or thousands"):
        read_table(path)
    for options, first in ({"decimal": ","}, 1234), ({"decimal": "."}, 1.234), ({"as_is": True}, 1.234):
        assert read_table(path, **options)["a"].tolist() == [first, 987]


def test_options_settle_what_is_ambiguous(write):
    path = write("7:8\nx:y\n1,234:5\n6:7\n")
    assert read_table(path, separator=":", skip_rows=1, decimal=",").at[0, "x"] == 1.234
    assert read_table(path, separator=":", skip_rows=1, decimal=".").at[0, "x"] == 1234


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,a,b\nr,1,2\ns,oops,3\nt,4,5\n", {}, r"'oops' \(line 3\) in row 's', column 'a'.*--missing"),
        ("id,a,b\nr,1,2\ns,3,-Inf\n", {}, "row 's', column 'b' is infinite"),
        ("a;b\n1,234;5\n6;7\n", {}, "'1,234' may mark decimals or thousands.*--decimal"),
        ("a;b\n1,5;2,5\n3.5;4,5\n", {}, r"'3.5' \(line 3\)"),
        ("1,oops,3\n4,5,6\n7,8,9\n", {}, "Line 1 mixes numbers with 'oops'.*--header"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 cells"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", {}, "Line 3 has 2 cells"),
        ("a,b\n1.5,2,3\n4.5,5,6\n", {}, "2 names, but the rows have 3 cells.*--row-labels"),
        ('a,b\n1,2\n"3,4\n5,6\n7,8\n', {}, "quotation mark on line 3"),
        ("a:b\n1:2\n", {}, "--separator"),
        ("", {}, "empty"),
        (b"a,b\n1,2\n\0\0\0", {}, "not text"),
        (gzip.compress(b"a,b\n1,2\n" * 99, mtime=0)[:-12], {}, "cut short"),
        (b"\xd0\xcf\x11\xe0", {}, "xls"),
        ("mass,b\n1,2\n", {"columns": "mas"}, "Did you mean 'mass'"),
        ("a,b\n1,2\n", {"exclude": "z"}, "exclude names 'z'.*It has 'a', 'b'"),
        ("a,b\n1,2\n", {"sheet": "x"}, "sheet does not apply"),
        ("a,b\n1,2\n", {"separator": "::"}, "separator must be"),
        ("a,b\n1,2\n", {"encoding": "hex"}, "encoding must be"),
        ("a,b\n1,2\n", {"header": 0}, "header must be"),
        ("a,b\n1,2\n", {"skip_rows": -1}, "skip_rows must be"),
    ],
)
def test_errors_name_the_cause(write, content, options, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content), **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_transposing_leaves_out_annotation(clean, write):
    path = write(clean.T.assign(note="a kinase", length=[1, 2, 3, 4]).to_csv())
    with pytest.warns(DataWarning, match="column 'note'"):
        found = read_table(path, transpose=True, exclude=["length", "dose"])
    assert_same(found, clean.drop(columns="dose"))


def geo(genes):
    return (
        '!Series_title\t"Heat, 37 C"\n\n'
        + ("!Sample_taxid_ch1" + '\t"4932"' * 12 + "\n") * 250
        + "!series_matrix_table_begin\n"
        + genes.to_csv(sep="\t", index_label="ID_REF", quoting=2, na_rep="null")
        + "!series_matrix_table_end\n"
    )


def gct_2(genes):
    genes.insert(0, "Description", "na")
    return "#1.2\n4\t12\n" + genes.to_csv(sep="\t", index_label="Name")


def gct_3(genes):
    genes.insert(0, "entrez", [11, 12, 13, 14])
    table = below_header(genes.to_csv(sep="\t", index_label="id"), "batch\tna" + "\t1" * 12)
    return "#1.3\n4\t12\t1\t1\n" + table


def pcl(genes):
    genes.insert(0, "GWEIGHT", 1)
    genes.insert(0, "NAME", "a kinase")
    return below_header(genes.to_csv(sep="\t", index_label="YORF"), "EWEIGHT\t\t" + "\t1" * 12)


@pytest.mark.parametrize("save", [geo, gct_2, gct_3, pcl])
def test_expression_formats_are_transposed(clean, write, save):
    path = write(save(clean.T))
    found = read_table(path)
    assert_same(found, clean)
    assert "Transposed" in notices(found)
    assert_same(read_table(path, transpose=False), clean.T)
