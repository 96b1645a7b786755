"""What the draws say of the hidden factors, once they have been brought to one rotation."""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import named
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents

# A factor's signal is lambda' Theta lambda. Below sqrt(p / n), no method can tell it from noise.
LEAST_SIGNAL = 2.0  # times that limit
IN_USE = 0.5  # the probability from which a factor counts as in use
HUB_LEVERAGE = 0.6  # the share of what is known about a factor that one column gives


class Aligned(NamedTuple):
    """The loadings over the variables' spreads, on principal axes."""

    draws: np.ndarray  # (snapshot, factor, p)
    spreads: np.ndarray  # (p,) of a typical cell, with what the factors add
    precision: np.ndarray  # (p, p) of a typical row's residuals, in units of those spreads
    probabilities: np.ndarray  # (factor,) that each is in use

    @property
    def loadings(self) -> np.ndarray:
        return self.draws.mean(axis=0)

    @property
    def in_use(self) -> np.ndarray:
        return self.probabilities >= IN_USE

    @property
    def labels(self) -> pd.Index:
        return pd.Index([f"factor {number + 1}" for number in range(len(self.probabilities))], name="factor")


_made: WeakKeyDictionary[Contents, Aligned] = WeakKeyDictionary()


def has_factors(contents: Contents) -> bool:
    return "loadings" in contents.snapshots


def aligned(contents: Contents) -> Aligned:
    if not has_factors(contents):
        raise InputError("The result has no hidden factors. Fit with factors= (--factors).")
    if contents not in _made:
        _made[contents] = _align(contents)
    return _made[contents]


def _align(contents: Contents) -> Aligned:
    """Each draw is rotated as near as it can be to the principal axes of the mean of Lambda Lambda'.

    That is the orthogonal Procrustes problem. An axis is signed so that its loadings have a positive sum.
    """
    draws = contents.snapshots["loadings"].values
    n, p = contents["data"].shape
    typical_roots = np.sqrt(np.median(contents["tau"], axis=0))
    precision = contents["precision"] * np.outer(typical_roots, typical_roots)
    spreads = np.sqrt(np.diag(np.linalg.inv(precision)) + np.mean(np.sum(draws**2, axis=1), axis=0))
    if (of_size := contents.margins.size_loadings) is not None:  # what moves all parts alike is no signal
        image = precision @ of_size
        precision = precision - np.outer(image, image) / (1 + of_size @ image)
    precision = precision * np.outer(spreads, spreads)
    draws = draws / spreads

    stacked = draws.reshape(-1, p)
    variances, axes = np.linalg.eigh(stacked.T @ stacked / len(draws))
    target = (axes * np.sqrt(np.abs(variances))).T[::-1][: draws.shape[1]]
    target *= np.where(target.sum(axis=1, keepdims=True) < 0, -1, 1)
    left, _, right = np.linalg.svd(target @ draws.mT)
    draws = left @ right @ draws
    signals = np.sum(draws @ precision * draws, axis=2)
    return Aligned(draws, spreads, precision, np.mean(signals > LEAST_SIGNAL * np.sqrt(p / n), axis=0))


def factor_table(contents: Contents, level: float = 0.9) -> pd.DataFrame:
    found = aligned(contents)
    # Each draw is set against the variance that it implies itself, so no share can exceed 1.
    squares = found.draws**2
    unique = 1 - squares.sum(axis=1).mean(axis=0)
    shares = np.mean(squares / (unique + squares.sum(axis=1, keepdims=True)), axis=2)
    lower, upper = snapshots.interval(shares, level)
    columns = {"share": shares.mean(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"probability": found.probabilities, "in_use": found.in_use}, found.labels)


def loading_table(contents: Contents) -> pd.DataFrame:
    found = aligned(contents)
    return pd.DataFrame((found.loadings * found.spreads).T, contents.columns.copy(deep=True), found.labels)


def score_table(contents: Contents) -> pd.DataFrame:
    """The scores by which the aligned loadings best give each row's posterior mean of Lambda f."""
    found = aligned(contents)
    scores = np.zeros((len(contents.rows), len(found.labels)))
    scores[:, found.in_use] = (
        contents["factor_shifts"] / found.spreads @ np.linalg.pinv(found.loadings[found.in_use])
    )
    if contents.regressors is not None:
        scores[~contents.regressors.usable] = np.nan
    return pd.DataFrame(scores, contents.rows.copy(deep=True), found.labels)


def factor_warnings(contents: Contents) -> Iterator[str]:
    if not has_factors(contents):
        return
    found = aligned(contents)
    if (is_hub := _leverages(found) > HUB_LEVERAGE).any():
        fewer = max(int(found.in_use.sum() - is_hub.sum()), 0)
        yield (
            f"A hidden factor is nearly the same as {named('column', contents.columns[is_hub])}. Such a "
            "column is likely a hub of the network, and the factor has taken its edges. To see those, use "
            f"factors={fewer} (--factors {fewer})."
        )


def _leverages(found: Aligned) -> np.ndarray:
    """For each column, the largest share that it gives of the information on any mix of a row's scores.

    With W = Theta Lambda, it is W_j inv(I + Lambda' W) W_j' / theta_jj.
    """
    loadings = found.loadings[found.in_use]
    images = loadings @ found.precision
    information = np.eye(len(loadings)) + images @ loadings.T
    return np.sum(images * np.linalg.solve(information, images), axis=0) / np.diag(found.precision)
