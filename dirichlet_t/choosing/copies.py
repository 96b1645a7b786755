"""Rows that repeat earlier ones, as they are or times a factor."""

import numpy as np
import pandas as pd

_SIZES_TO_RULE_OUT_CHANCE = 8  # different ones in a row
_AGREEMENT = 1e-3  # of the logarithms of the ratios, as a share of their mean or of 1, whichever is less


def equal_rows(values: np.ndarray) -> np.ndarray:
    """Which rows equal an earlier one, missing cells and all."""
    canonical = np.ascontiguousarray(np.where(np.isnan(values), np.inf, values + 0.0))
    copied = np.ones(len(values), dtype=bool)
    copied[np.unique(canonical.view(f"V{canonical[0].nbytes}"), return_index=True)[1]] = False
    return copied


def repeated_rows(values: np.ndarray, occasions: np.ndarray | None = None) -> np.ndarray:
    """The copies that are too unusual to agree by chance, unless their occasions differ.

    One answer to every question is not unusual, and nor is a row of gaps.
    """
    if occasions is not None:
        return equal_rows(np.column_stack([values, occasions]))
    again = equal_rows(values) & (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))
    again &= np.isnan(values).mean(axis=1) < 0.5
    if not again.any():
        return again
    frame = pd.DataFrame(values)
    distinct = frame.drop_duplicates()
    log_chance = np.zeros(len(values))
    for j, column in frame.items():
        counts = column.map(distinct[j].value_counts(dropna=False)).to_numpy()
        log_chance += np.log((counts - 0.95) / len(distinct))
    return again & (log_chance / 2 + np.log(len(distinct)) < np.log(0.1))  # halved, as columns are related


def multiples(values: np.ndarray) -> np.ndarray:
    """The rows that are an earlier one times a factor other than 1.

    Sorting by any statistic that ignores a row's scale puts its multiples side by side.
    """
    if values.shape[1] < _SIZES_TO_RULE_OUT_CHANCE:
        return np.zeros(len(values), bool)
    signs = np.sign(np.nan_to_num(values))
    logs = np.log(np.where(signs == 0, 1.0, np.abs(values)))
    counts = np.count_nonzero(signs, axis=1)
    levels = logs.sum(axis=1) / np.maximum(counts, 1)
    shapes = (logs - levels[:, None]) * np.abs(signs)
    order = np.argsort((shapes + signs) @ np.sin(np.arange(1, values.shape[1] + 1)), kind="stable")
    allowed = _AGREEMENT * np.minimum(np.abs(np.diff(levels[order])), 1)
    alike = np.abs(np.diff(shapes[order], axis=0)).max(axis=1) <= allowed
    alike &= ~np.diff(signs[order], axis=0).any(axis=1)
    sizes = np.sort(np.abs(values[order[1:][alike]]), axis=1)
    alike[alike] = (np.diff(sizes, axis=1) > 0).sum(axis=1) + 1 >= _SIZES_TO_RULE_OUT_CHANCE
    again = np.ones(len(values), dtype=bool)
    again[np.minimum.reduceat(order, np.flatnonzero(np.append(True, ~alike)))] = False
    return again & ~equal_rows(values)
