import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.reading.read import read_table

ROW = b"1," * 99 + b"2\n"
NUM_ROWS = 200_100  # Of 100 cells each: just past the limit.

UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
from dirichlet_t.reading.read import read_table
for path in sys.argv[1:]:
    try:
        read_table(path)
    except ValueError as error:
        print(error)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def write_oversized(folder):
    (folder / "plain").write_bytes(ROW * NUM_ROWS)
    (folder / "gzip").write_bytes(gzip.compress(ROW * NUM_ROWS, 1) * 50)
    (folder / "one_line").write_bytes(gzip.compress(b"1," * 5_000_000, 1) * 300)
    with (folder / "npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**7, 100)}
        )
    column = pa.array(np.zeros(NUM_ROWS, dtype=np.int8))
    pq.write_table(pa.table({f"x{j}": column for j in range(100)}), folder / "parquet")
    with zipfile.ZipFile(folder / "xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for _ in range(NUM_ROWS // 100):
                sheet.write((b"<row>" + b"<c><v>1</v></c>" * 100 + b"</row>") * 100)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory accounting")
def test_oversized_files_are_refused_before_the_memory_is_taken(tmp_path):
    write_oversized(tmp_path)
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    *messages, peak_kilobytes = run.stdout.splitlines()
    assert ["The limit is 20,000,000 cells" in message for message in messages] == [True] * 6
    assert int(peak_kilobytes) < 300_000


def test_a_wide_file_can_be_transposed_or_narrowed(write):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 2001)), list("abc")).add_prefix("g")
    path = write(frame.to_csv())
    with pytest.raises(InputError, match=r"2,001 variables; the limit is 2,000.*--transpose"):
        read_table(path)
    assert read_table(path, transpose=True).shape == (2001, 3)
    assert read_table(path, columns=["g7", "g9"]).shape == (3, 2)
    assert read_table(path, exclude="g7").shape == (3, 2000)


@pytest.mark.parametrize("transpose", [False, True])
def test_titles_and_labels_do_not_count_against_the_limit(clean, write, monkeypatch, transpose):
    path = write("Title\n# comment\n\n" + clean.to_csv() + "\n,,,,\n")
    monkeypatch.setattr("dirichlet_t.reading.limits.MAX_CELLS", clean.size)
    assert read_table(path, transpose=transpose).size == clean.size
    monkeypatch.setattr("dirichlet_t.reading.limits.MAX_CELLS", clean.size - 1)
    with pytest.raises(InputError, match="at least 48 cells"):
        read_table(path, transpose=transpose)
