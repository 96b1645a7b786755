"""Records that may have been replaced, and the density h from which a replacement is drawn.

In units z of a column's spread about its centre, h starts from the shape

    b(z) = (Normal(z; 0, 1) + Cauchy(z; 0, 3)) / 2:  a value from another row, or a wild one.

The line is cut into a centre, 0, and outer bins k of mass B_k under b. The fit learns weights
w ~ Dirichlet(8 B), and in bin k

    h(z) = b(z) (f + (1 - f) (w_0 + w_k / B_k)),   without the last term in the centre.

So h can learn that wrong values pile up in a tail. It cannot favour the centre, where it would mimic a
column's own shape and take any share of the cells. The fixed part f keeps some replacements plain to see,
which pins their share.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import ndtr

from dirichlet_t.numerics.shapes import Scalar

FIXED_PART = 0.4
CONCENTRATION = 8.0
WILD_SCALE = 3.0
_OUTER_EDGES = 2 * 1.2 ** np.arange(12)
BIN_EDGES = np.concatenate([-_OUTER_EDGES[::-1], _OUTER_EDGES])
CENTER = len(_OUTER_EDGES)
BIN_MASSES = np.diff(
    (ndtr(BIN_EDGES) + 0.5 + np.arctan(BIN_EDGES / WILD_SCALE) / np.pi) / 2, prepend=0.0, append=1.0
)


class Records(NamedTuple):
    """What the records say. Only an exact one can be a replacement."""

    values: Float[Array, "p n"]
    bins: Int[Array, "p n"]
    log_shape: Float[Array, "p n"]  # log b; minus infinity for a record that is not exact
    num_at_risk: Scalar
    parts: Bool[Array, "part n"] | None = None  # the rows of each part of the table that has its own share

    @staticmethod
    def of(
        records: Float[Array, "p n"],
        center: Float[Array, "p ..."],
        spread: Float[Array, "p ..."],
        exact: Bool[Array, "p n"] | None = None,
        at_risk: Bool[Array, " p"] | None = None,
    ) -> "Records":
        """`center` and `spread` are those of each column, or of each cell.

        A cell at a floor could have been replaced, and was not. A column of levels is not `at_risk`.
        """
        center = center.reshape(len(records), -1)
        spread = spread.reshape(len(records), -1)
        xp = np if isinstance(records, np.ndarray) else jnp  # NumPy compiles nothing
        seen = ~xp.isnan(records) & (True if at_risk is None else at_risk[:, None])
        exact = seen if exact is None else seen & exact
        scores = xp.where(exact, records - center, 0.0) / spread
        shape = xp.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi) + WILD_SCALE / np.pi / (
            WILD_SCALE**2 + scores**2
        )
        log_shape = xp.where(exact, xp.log(shape / 2 / spread), -np.inf)
        bins = xp.searchsorted(BIN_EDGES, scores).astype(np.int32)
        return Records(records, bins, log_shape, seen.sum(dtype=float))

    def of_weighted_rows(self, row_weights: np.ndarray) -> "Records":
        """With each record at risk counted by its row's weight. In a row of weight zero, none is replaced."""
        log_shape: Any = np.where(row_weights > 0, self.log_shape, -np.inf)
        at_risk = ~np.isnan(self.values) & np.isfinite(log_shape).any(axis=1, keepdims=True)
        return self._replace(log_shape=log_shape, num_at_risk=at_risk.sum(axis=0) @ row_weights)

    def log_density(self, weights: Float[Array, " bins"]) -> Float[Array, "p n"]:
        """log h of each record."""
        return self.log_shape + jnp.log(bin_factors(weights))[self.bins]


def row_shares(records: Records, replacements: "Replacements", share: Scalar) -> Float[Array, "*#n"]:
    """eps for each row. It is the hyperparameter `share`, unless the table has parts."""
    if replacements.shares is None or records.parts is None:
        return share
    return (replacements.shares[:, None] * records.parts).sum(0)


class Replacements(NamedTuple):
    """A chain's view of them."""

    mask: Bool[Array, "p n"]  # the records that are replacements
    weights: Float[Array, " bins"]  # w
    shares: Float[Array, " part"] | None = None  # eps in each of `Records.parts`, if there are such


def bin_factors(weights: Float[Array, " bins"]) -> Float[Array, " bins"]:
    """h / b in each bin."""
    own = (np.arange(len(BIN_MASSES)) != CENTER) * weights / BIN_MASSES
    return FIXED_PART + (1 - FIXED_PART) * (weights[CENTER] + own)


def draw_scores(rng: np.random.Generator, weights: Float[np.ndarray, " bins"], size: int) -> np.ndarray:
    """Values of z from h, by rejection from b."""
    factors, kept = np.asarray(bin_factors(weights)), np.zeros(0)  # type: ignore[arg-type]
    while len(kept) < size:
        count = int(size * factors.max()) + 16
        scores = np.where(
            rng.random(count) < 0.5, rng.normal(size=count), WILD_SCALE * rng.standard_cauchy(count)
        )
        taken = rng.random(count) * factors.max() < factors[np.searchsorted(BIN_EDGES, scores)]
        kept = np.append(kept, scores[taken])
    return kept[:size]
