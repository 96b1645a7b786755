"""What each particle knows of a new row's scores on the hidden factors, which are integrated out.

Given the roots, the innovation of a cell is u - c' f. Here u is what it would be without factors, and c is
the same sum over the loadings as u is over the residuals. So the scores f stay normal, and a Kalman filter
follows them. For the cell that is being visited, c is `earlier` plus its root times `own`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Seed
from dirichlet_t.terms.normal import draw_step


class Coefficients(NamedTuple):
    earlier: Float[Array, "factor all"]
    own: Float[Array, "factor 1"]

    def at(self, root: Float[Array, " all"]) -> Float[Array, "factor all"]:
        return self.earlier + root * self.own


class Belief(NamedTuple):
    """The normal distribution of f, and the sums over the visited cells that it follows from."""

    mean: Float[Array, "factor all"]
    covariance: Float[Array, "factor factor all"]
    overlaps: Float[Array, "factor factor all"]  # the sum of c c'
    gradient: Float[Array, "factor all"]  # the sum of c u

    @staticmethod
    def prior(count: int, size: int) -> "Belief":
        identity = jnp.repeat(jnp.eye(count)[..., None], size, axis=2)
        return Belief(jnp.zeros((count, size)), identity, jnp.zeros_like(identity), jnp.zeros((count, size)))

    def forecast(self, coefficients: Coefficients, roots: Float[Array, "*offers all"]) -> tuple[Array, Array]:
        """The mean and the standard deviation of u, under each of these roots."""
        earlier, own = coefficients
        of_earlier = (self.covariance * earlier).sum(1)
        of_own = (self.covariance * own).sum(1)
        mean = (earlier * self.mean).sum(0) + roots * (own * self.mean).sum(0)
        variance = (earlier * of_earlier).sum(0) + roots * (2 * (own * of_earlier).sum(0))
        variance += roots**2 * (own * of_own).sum(0)
        return mean, jnp.sqrt(1 + jnp.maximum(variance, 0.0))

    def given(self, coefficients: Float[Array, "factor all"], observed: Float[Array, " all"]) -> "Belief":
        """After one more u."""
        image = (self.covariance * coefficients).sum(1)
        gain = image / (1 + (coefficients * image).sum(0))
        return Belief(
            self.mean + gain * (observed - (coefficients * self.mean).sum(0)),
            self.covariance - gain[:, None] * image,
            self.overlaps + coefficients[:, None] * coefficients,
            self.gradient + coefficients * observed,
        )

    def change_in_squares(self, seed: Seed) -> Float[Array, " all"]:
        """Under a draw of f, the sum of the squared innovations less the sum of the squared u."""
        seeds = random.fold_in(seed, jnp.arange(self.mean.shape[1]))
        scores = jax.vmap(draw_step)(seeds, self._information(), self.gradient.T).T
        return (scores * ((self.overlaps * scores).sum(1) - 2 * self.gradient)).sum(0)

    def with_roots_times(self, factor: Float[Array, " all"]) -> "Belief":
        scaled = self._replace(overlaps=self.overlaps * factor**2, gradient=self.gradient * factor**2)
        covariance = jnp.linalg.inv(scaled._information()).transpose(1, 2, 0)
        return scaled._replace(mean=(covariance * scaled.gradient).sum(1), covariance=covariance)

    def _information(self) -> Float[Array, "all factor factor"]:
        return jnp.eye(len(self.mean)) + self.overlaps.transpose(2, 0, 1)
