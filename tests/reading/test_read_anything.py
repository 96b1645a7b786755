"""Whatever a file holds, reading it ends in a table or in the library's own error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dirichlet_t.errors import InputError
from dirichlet_t.reading.read import read_table
from tests.tables.helpers import as_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::dirichlet_t.errors.DataWarning")

AWKWARD = ["", "", " ", "NA", "-", "id", "a", "b", "x y", '"', "#", "# x", "1,5", "1,234", "1e999", "GWEIGHT"]
cells = st.one_of(
    st.integers(-9, 999).map(str), st.floats().map(repr), st.sampled_from(AWKWARD), st.text(max_size=3)
)
openings = st.sampled_from([b"", b"#1.2\n", b"#1.3\n2\t2\t1\t1\n", b"!Series_x\n", b"\xff\xfe", b"\x1f\x8b"])
magic_numbers = st.sampled_from([b"PK\x03\x04", b"PAR1\x15", b"\x93NUMPY\x01\x00", b"BZh9", b"\xfd7zXZ"])
options = st.fixed_dictionaries(
    {},
    optional={
        "transpose": st.booleans(),
        "header": st.booleans(),
        "row_labels": st.sampled_from([True, False, "a"]),
        "skip_rows": st.integers(0, 2),
        "decimal": st.sampled_from(".,"),
        "missing": st.sampled_from([1, "a"]),
    },
)


@st.composite
def damaged_tables(draw):
    n, p = draw(st.integers(1, 5)), draw(st.integers(1, 4))
    rows = [list("abcd"[:p]), *np.random.default_rng(0).normal(size=(n, p)).round(2).astype(str).tolist()]
    for i, j, length, new in draw(
        st.lists(
            st.tuples(st.integers(0, n), st.integers(0, p), st.integers(0, 2), st.lists(cells, max_size=2))
        )
    ):
        rows[i][j : j + length] = new
    separator = draw(st.sampled_from(",;\t "))
    return "\n".join(map(separator.join, rows)).encode()


files = st.one_of(
    damaged_tables(), st.tuples(openings | magic_numbers, damaged_tables() | st.binary()).map(b"".join)
)


@settings(max_examples=400)
@given(content=files, options=options)
def test_a_table_or_an_input_error(tmp_path_factory, content, options):
    path = tmp_path_factory.getbasetemp() / "anything"
    path.write_bytes(content)
    try:
        table = as_table(read_table(path, **options))
    except InputError:
        return
    assert table.values.shape == (len(table.rows), len(table.columns))
    assert table.columns.is_unique
    assert not np.isinf(table.values).any()
