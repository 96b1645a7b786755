"""Sampling weights: their checks, their scaling to Kish's effective sample size, and what to say of them."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import Notes, named, quoted
from dirichlet_t.tables.checks import check_table
from dirichlet_t.tables.design.formula import Regressors
from dirichlet_t.tables.design.groups import check_weights
from dirichlet_t.tables.table import Table

SPARE_ROWS = 2  # beyond the coefficients of a variable's mean, as for a table without weights
LARGE_DESIGN_EFFECT = 10.0  # rows for each effective row
LARGE_INFLATION = 1.2  # of the residual variances


def checked_weights(given: pd.DataFrame, table: Table) -> np.ndarray:
    """The one column of `given` as numbers, with a value for each row of the table."""
    if given.shape[1] != 1:
        raise InputError("weights must be one column. If there are several stages, give their product.")
    column = given.iloc[:, 0]
    weights = _as_numbers(column)
    is_missing = column.isna().to_numpy()
    faults = (
        (is_missing, "is missing", "Give each row a weight. A weight of 0 leaves its row out."),
        (np.isnan(weights), "is not a number", "Give numbers, such as 1 over the probability of selection."),
        (np.isinf(weights), "is infinite", "Check for a probability of selection of 0."),
        (weights < 0, "is negative", "If that is a code for no weight, put 0 there, which leaves a row out."),
    )
    for is_faulty, fault, remedy in faults:
        if is_faulty.any():
            rows = named("row", table.rows[is_faulty])
            raise InputError(f"In {quoted(column.name)}, the weight {fault} for {rows}. {remedy}")
    if not weights.any():
        raise InputError(
            f"In {quoted(column.name)}, every weight is 0, which leaves no row to fit. Give positive "
            "weights, or leave weights= (--weights) out."
        )
    if not (kept := relative_weights(weights) > 0).all():
        try:
            check_table(table.values[kept], table.rows[kept], table.columns)
        except InputError as error:
            raise InputError(f"Without the rows whose weight is 0, the table is unfit. {error}") from None
    return weights


def _as_numbers(column: pd.Series) -> np.ndarray:
    """With NaN for whatever is no real number. Digits that were read as text count as numbers."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan, copy=True)
    cells = column.astype(object)
    is_other = [isinstance(cell, complex) or not isinstance(cell, str | numbers.Number) for cell in cells]
    return pd.to_numeric(cells.mask(np.array(is_other)), errors="coerce").to_numpy(float, copy=True)


def relative_weights(weights: np.ndarray) -> np.ndarray:
    """Over the largest, and to seven digits, so that the rounding of a change of units changes no draw."""
    return (weights / weights.max()).astype(np.float32).astype(float)


def are_equal(weights: np.ndarray) -> bool:
    return bool((relative_weights(weights) == 1).all())


def scaled_weights(weights: np.ndarray, usable: np.ndarray | None = None) -> np.ndarray:
    """w sum(w) / sum(w^2), which sum to Kish's effective sample size sum(w)^2 / sum(w^2).

    Their squares have that sum too. Rows that are not `usable`, for lack of a past, get 0.
    """
    relative = relative_weights(weights) * (True if usable is None else usable)
    return relative * (relative.sum() / (relative @ relative)) if relative.any() else relative


def weight_notes(
    name: str, weights: np.ndarray, table: Table, rows: Regressors | None = None, groups: Any = None
) -> Notes:
    """Refuse weights that leave too few effective rows. Otherwise say what the fit makes of them.

    `rows` are given if the rows' means differ. `groups` has the `name` and the `levels` of any groups.
    """
    scaled = scaled_weights(weights, None if rows is None else rows.usable)
    size = scaled.sum()
    count = np.count_nonzero(scaled)
    notes = Notes()
    notes.notices.append(
        f"Each row's likelihood is raised to its weight in {quoted(name)}, so this is a pseudo-posterior, "
        f"with an effective sample size of {size:,.1f} from {count:,} rows."
    )
    if are_equal(weights):
        return notes
    if (left_out := relative_weights(weights) == 0).any():
        notes.notices.append(f"A weight of 0 leaves {named('row', table.rows[left_out])} out of the fit.")
    if (is_copy := (table.values == weights[:, None]).all(axis=0)).any():
        copy = quoted(table.columns[is_copy][0])
        notes.warnings.append(
            f"The column {copy} holds the weights, but is a variable too. To set it aside, give its name: "
            f"weights={copy}."
        )

    heaviest = named("row", table.rows[[weights.argmax()]])
    remedy = f"Check the largest weight, in {heaviest}, and trim extreme weights"
    num_coefficients = _count_coefficients(rows, scaled > 0, len(table.columns))
    if size < num_coefficients + SPARE_ROWS:
        raise InputError(
            f"The weights in {quoted(name)} leave an effective sample size of {size:,.1f}, and the model "
            f"needs at least {num_coefficients + SPARE_ROWS:,}. {remedy}, or give more rows a weight."
        )
    if rows is not None:
        check_weights(groups, rows.group, name, scaled)
    if count > LARGE_DESIGN_EFFECT * size:
        notes.warnings.append(
            f"The weights in {quoted(name)} are so uneven that {count:,} rows count as {size:,.1f}. {remedy}."
        )
    # k coefficients take k / n of the sum of squares, but k / size of the degrees of freedom.
    inflation = (1 - num_coefficients / count) / (1 - num_coefficients / size)
    if num_coefficients > 1 and inflation > LARGE_INFLATION:
        notes.warnings.append(
            f"Each variable's mean has {num_coefficients:,} coefficients for an effective sample size of "
            f"{size:,.1f}, so residual variances may come out {inflation:.1f} times too large. Use fewer "
            "levels, or trim extreme weights."
        )
    return notes


def _count_coefficients(rows: Regressors | None, kept: np.ndarray, p: int) -> int:
    """Of one variable's mean: its levels, its slopes and its own past."""
    if rows is None:
        return 1
    return max(1, len(np.unique(rows.level[kept]))) + rows.values.shape[1] + rows.past.shape[1] // p
