"""From latent values to records that could be taken for data.

The model's tails are far heavier than any table shows: a Student t, or a Cauchy for a replacement. Undoing a
logarithm then gives such values as 1e38. So values that lie far out are drawn in towards the fitted ones, by
a rising map that leaves all others as they are. The posterior and the predictive density do not depend on it.
"""

import numpy as np

from dirichlet_t.tables.margins.kinds import Measured, Ordinal
from dirichlet_t.tables.margins.margins import Margins


def drawn_in(values: np.ndarray, fitted: np.ndarray, means: np.ndarray | None = None) -> np.ndarray:
    """The values, with none further than one range beyond the `fitted` values of its column.

    Let m be half of that range. A value stays as it is up to m beyond the fitted ones. If it is further by d,
    then d becomes m tanh(d / m). The range is first widened to hold each cell's entry of `means`, since a new
    row's mean can lie anywhere. A column that shows no range is left alone.

    >>> drawn_in(np.array([[0.3], [1.5], [1.6], [1e38]]), fitted=np.array([[0.0], [1.0]])).round(3).ravel()
    array([0.3  , 1.5  , 1.599, 2.   ])
    """
    low = np.fmin.reduce(fitted, axis=0)
    high = np.fmax.reduce(fitted, axis=0)
    has_range = high > low
    if means is not None:
        low, high = np.fmin(low, means), np.fmax(high, means)
    reach = np.where(has_range, (high - low) / 2, 1.0)
    near = np.clip(values, low - reach, high + reach)
    return np.where(has_range, near + reach * np.tanh((values - near) / reach), values)


class Tails:
    """The far tails of a fitted table's columns. Tables are (n, p), and `means` are latent."""

    def __init__(self, margins: Margins, fitted: np.ndarray) -> None:
        self._margins = margins
        self._fitted = fitted
        self._fitted_latent = margins.latent(fitted).values

    def draws(self, latent: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predictive draws with the tails of every column drawn in: on the latent scale, and as records."""
        return self._drawn_in(latent, means, None, np.ones(latent.shape[1], bool))

    def estimates(
        self, latent: np.ndarray, records: np.ndarray, means: np.ndarray | None = None
    ) -> np.ndarray:
        """What estimates of cells would be recorded as, in the rows that have these `records`.

        Only a transformed column is drawn in. In any other, a far estimate is in proportion to its far row.
        """
        is_transformed = self._margins.measured & [
            not isinstance(margin, Measured) or margin.transform is not None
            for margin in self._margins.columns
        ]
        return self._drawn_in(latent, means, records, is_transformed)[1]

    def _drawn_in(
        self, latent: np.ndarray, means: np.ndarray | None, records: np.ndarray | None, chosen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """First on the latent scale, which keeps a logged column away from 0, and then in the data's units.

        Levels need no second step. Nor do parts of a whole, whose range in those units depends on the row.
        """
        margins = self._margins
        latent = np.where(chosen, drawn_in(latent, self._fitted_latent, means), latent)
        with np.errstate(over="ignore"):  # `drawn_in` takes infinite values
            found = margins.recorded(latent, records)
        inner = drawn_in(found, self._fitted, None if means is None else margins.recorded(means))
        are_counts = [isinstance(margin, Ordinal) for margin in margins.columns]
        inner = np.where(are_counts, inner.round(), inner)
        return latent, np.where(chosen & margins.measured & ~margins.is_part, inner, found)
