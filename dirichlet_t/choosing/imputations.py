"""Several imputations of one table, stacked as mice, SPSS, SAS and Stata write them.

Each copy would count as fresh evidence. The cells in which the copies differ are those that were missing, so
the table before imputation can be recovered, and the sampler imputes it within the model.
"""

import re

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.arrange import positions
from dirichlet_t.reading.notes import quoted
from dirichlet_t.tables.design.request import label_columns, side_by_side
from dirichlet_t.tables.design.times import UNNAMED_LABELS

MOST_IMPUTATIONS = 200
_FEWEST_ROWS = 8
_NAME = re.compile(r"\W*_*(imp|imput\w*|mi_m|mj|mult)_*", re.IGNORECASE)
# The share of the cells in which all copies must agree. Waves of a panel agree in many of their ratings too.
_AGREEING_IF_NAMED = 0.4
_AGREEING_MEASUREMENTS = 0.5
_AGREEING_RATINGS = 0.85
_MANY_VALUES = 20


def merged_imputations(frame: pd.DataFrame, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """One copy, with NaN where the copies differ, and the positions (copies, n) of its rows in `frame`."""
    columns = _with_labels(frame)
    positions([name], list(columns), "imputation")
    copies = _copies(columns, name)
    if copies is None:
        raise InputError(
            f"Each level of {quoted(name)} must be one whole imputation of the table, with as many rows as "
            "the others. Export the imputations in long form, or give imputation=None (--imputation none)."
        )
    merged = frame.iloc[copies[0]].copy()
    for j, (label, column) in enumerate(frame.items()):
        if str(label) != name and (differs := ~_agreeing(column, copies)).any():
            own = merged.iloc[:, j]
            merged.isetitem(j, (own.astype(float) if own.dtype.kind in "iub" else own).mask(differs).array)
    return merged, copies


def numbers_imputations(frame: pd.DataFrame, name: str, variables: list[str]) -> float | None:
    """The share of the cells that differ between the copies, or None if the column numbers no imputations."""
    columns = _with_labels(frame)
    copies = _copies(columns, name)
    if copies is None or copies.shape[1] < _FEWEST_ROWS or len(variables) < 3:
        return None
    others = columns[[other for other in variables if other != name]]
    agreeing = np.array([_agreeing(column, copies).mean() for _, column in others.items()])
    first = others.iloc[copies[0]]
    if _NAME.fullmatch(name):
        is_stacked = agreeing.mean() >= _AGREEING_IF_NAMED
    elif (is_measured := (first.nunique() >= min(_MANY_VALUES, len(first) / 2)).to_numpy()).mean() > 0.5:
        is_stacked = np.quantile(agreeing[is_measured], 0.2) >= _AGREEING_MEASUREMENTS
    else:
        shuffled = np.stack([np.roll(own, place) for place, own in enumerate(copies)])
        by_chance = np.mean([_agreeing(column, shuffled).mean() for _, column in others.items()])
        is_stacked = agreeing.mean() - by_chance >= _AGREEING_RATINGS * (1 - by_chance)
    return float(1 - agreeing.mean()) if is_stacked else None


def _with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    return side_by_side(
        label_columns(frame.index).rename(columns={"": UNNAMED_LABELS}), frame.rename(columns=str)
    )


def _copies(columns: pd.DataFrame, name: str) -> np.ndarray | None:
    """Rows are matched by a column that has the same distinct values in each copy, or else by their order."""
    codes = pd.factorize(columns[name])[0]
    if not 0 < codes.max() < MOST_IMPUTATIONS or codes.min() < 0 or np.ptp(np.bincount(codes)):
        return None
    copies = np.argsort(codes, kind="stable").reshape(codes.max() + 1, -1)
    for _, column in columns.items():
        keys = pd.factorize(column)[0][copies]
        order = np.argsort(keys, axis=1)
        rising = np.take_along_axis(keys, order, axis=1)
        if (rising == rising[0]).all() and (np.diff(rising[0]) > 0).all():
            return np.take_along_axis(copies, order, axis=1)[:, np.argsort(order[0])]
    return copies


def _agreeing(column: pd.Series, copies: np.ndarray) -> np.ndarray:
    codes = pd.factorize(column)[0][copies]
    return (codes == codes[0]).all(axis=0)
