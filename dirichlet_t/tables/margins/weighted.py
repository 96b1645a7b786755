"""Margins for the population from which a weighted sample was drawn.

Selection that depends on the variables changes the shares of a column's levels, and can skew a column that is
symmetric in the population. Margins that suit the sample would then bend the latent scale.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import inv_boxcox, ndtri

from dirichlet_t.tables.margins.choice import choose_margins
from dirichlet_t.tables.margins.kinds import Margin, Ordinal
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import Table
from dirichlet_t.tables.weights import are_equal, relative_weights, scaled_weights

_PLAIN = "continuous", "skewed"
_FEWEST_QUANTILES = 3
_BULK = 0.98  # of a column of counts, which sets its centre and its spread


def weighted_margins(table: Table, kinds: Sequence[str], weights: np.ndarray | None) -> Margins:
    """`choose_margins` for the rows that have a weight, with weighted shares and quantiles.

    Whether a column is ordinal or censored is judged from the sample, whose ties show that. A censored column
    keeps the sample's transform too.
    """
    if weights is None or are_equal(weights):
        return choose_margins(table, kinds)
    weights = relative_weights(weights)
    kept = weights > 0
    censoring = None if table.censoring is None else table.censoring[kept]
    table = replace(table, values=table.values[kept], rows=table.rows[kept], censoring=censoring)
    weights = weights[kept]
    margins = choose_margins(table, kinds)
    if are_equal(weights):
        return margins
    columns = _reshaped(margins, table, kinds, weights)
    for j, margin in enumerate(columns):
        if isinstance(margin, Ordinal):
            columns[j] = recut(margin, table.values[:, j], weights)
    return Margins(tuple(columns))


def recut(margin: Ordinal, column: np.ndarray, weights: np.ndarray) -> Ordinal:
    """With cuts at the normal quantiles of the levels' weighted shares. All weights must be positive."""
    counts = ~np.isnan(column) & ~np.isin(column, margin.strays)
    values, places = np.unique(column[counts], return_inverse=True)
    shares = np.bincount(places, weights[counts]) / weights[counts].sum()
    below = np.cumsum(shares)
    above = np.append(np.cumsum(shares[::-1])[-2::-1], 0.0)  # exact where 1 - below would be rounded to 0
    large = margin.large
    bulk = values
    if large is not None:
        bulk = np.minimum(values, values[max(int(np.searchsorted(below, _BULK)), 1)])
        at_knots = inv_boxcox(large.knots.recorded, large.power) - 1
        scores = _normal_scores(*(np.interp(at_knots, values + 0.5, side) for side in (below, above)))
        large = replace(large, knots=replace(large.knots, latent=scores))
    center = shares @ bulk
    return replace(
        margin,
        center=float(center),
        spread=float(np.sqrt(shares @ (bulk - center) ** 2)),
        cuts=_normal_scores(below, above)[: len(margin.cuts)],
        scores=_normal_scores(below - shares / 2, above + shares / 2)[: len(margin.scores)],
        large=large,
    )


def _normal_scores(below: np.ndarray, above: np.ndarray) -> tuple[float, ...]:
    """The normal quantiles that have these shares below and above them."""
    return tuple((np.sign(above - below) * ndtri(np.minimum(below, above)) + 0.0).tolist())


def _reshaped(margins: Margins, table: Table, kinds: Sequence[str], weights: np.ndarray) -> list[Margin]:
    """The margins, with the transform, centre and spread of each plain column chosen from its quantiles."""
    columns = list(margins.columns)
    plain = np.flatnonzero(np.isin(margins.kinds, _PLAIN)).tolist()
    if not plain:
        return columns
    quantiles = pd.concat([pd.Series(_quantiles(table.values[:, j], weights)) for j in plain], axis=1)
    stand_in = Table(quantiles.to_numpy(float), quantiles.index, table.columns[plain])
    for j, margin in zip(plain, choose_margins(stand_in, [kinds[j] for j in plain]).columns, strict=True):
        if margin.kind in _PLAIN:
            columns[j] = margin
    return columns


def _quantiles(column: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Evenly spaced weighted quantiles, from the least value to the greatest.

    There are as many as the effective sample size, so that tests of their shape claim no more evidence.
    """
    order = np.argsort(column, kind="stable")[: np.count_nonzero(~np.isnan(column))]
    scaled = scaled_weights(weights[order])
    positions = np.cumsum(scaled) - scaled / 2
    count = max(round(scaled.sum()), _FEWEST_QUANTILES)
    return np.interp(np.linspace(positions[0], positions[-1], count), positions, column[order])
