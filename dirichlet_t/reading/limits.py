"""How large a table and its values may be, and the refusal of larger ones."""

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import quoted
from dirichlet_t.reading.options import ReadOptions

MAX_VARIABLES = 2_000
MAX_CELLS = 20_000_000
MAX_CELLS_WITH_TEXT = 2 * MAX_CELLS
MAX_BYTES = 1_000_000_000
MAX_LINE_LENGTH = 8_000_000
LARGEST_VALUE = 1e100  # its square has to fit in a float64


def too_large(finding: str) -> InputError:
    return InputError(
        f"{finding}. The limit is {MAX_CELLS:,} cells and {MAX_VARIABLES:,} variables. "
        "Save a part of the table and use that."
    )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise too_large(f"The table has at least {count:,} cells")


def check_size(num_rows: int, num_variables: int, is_transposed: bool = False) -> None:
    """Refuse a table of this shape if it is past a limit."""
    check_cells(num_rows * num_variables)
    if num_variables > MAX_VARIABLES:
        remedy = "Choose some with columns= (--columns) or column_pattern= (--column-pattern)."
        if num_rows <= MAX_VARIABLES and not is_transposed:
            remedy += (
                " If rows and columns are the wrong way round, transpose the table: "
                "transpose=True (--transpose), or data.T."
            )
        raise InputError(
            f"The table has at least {num_variables:,} variables; the limit is {MAX_VARIABLES:,}. {remedy}"
        )


def check_file_size(
    num_rows: int, numeric_width: int, width: int, options: ReadOptions, transpose: bool
) -> None:
    """Refuse a file before it is read. It may have more variables than the limit if some are chosen."""
    n, p = (numeric_width, num_rows) if transpose else (num_rows, numeric_width)
    check_cells(n * p)
    if num_rows * width > MAX_CELLS_WITH_TEXT:
        raise too_large(f"With its text and empty cells, the file has at least {num_rows * width:,} cells")
    if not options.chooses_columns:
        check_size(n, p - len(options.exclude) - len(options.drop_rows) * transpose, transpose)


def check_bytes(size: int, most: int = MAX_BYTES) -> None:
    if size > most:
        raise too_large(f"The file unpacks to at least {size:,} bytes")


def check_finite(values: np.ndarray, rows: pd.Index, columns: pd.Index) -> None:
    faults = (values > LARGEST_VALUE) | (values < -LARGEST_VALUE)
    if faults.any():
        i, j = np.unravel_index(faults.argmax(), faults.shape)
        fault = "infinite" if np.isinf(values[i, j]) else f"{values[i, j]:g}, too large to compute with"
        raise InputError(
            f"The cell in row {quoted(rows[i])}, column {quoted(columns[j])} is {fault}. "
            f"Correct it, or make it missing: NaN, or missing='{values[i, j]}' (--missing)."
        )
