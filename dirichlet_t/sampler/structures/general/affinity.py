"""Which variables stand in for one another, judged from the scatter matrix.

Moves use this to decide where to act. It never depends on Theta, so the choice needs no Hastings term.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import place_of_largest, take
from dirichlet_t.numerics.shapes import Index, Seed


class Affinity(NamedTuple):
    signal: Float[Array, "p p"]  # r^2 / (1 - r^2) for each correlation r; zero on the diagonal

    @staticmethod
    def of(rate: Float[Array, "p p"]) -> "Affinity":
        variances = jnp.diag(rate)
        squared = jnp.where(jnp.eye(len(rate), dtype=bool), 0.0, rate**2 / jnp.outer(variances, variances))
        return Affinity(squared / (1 - squared))

    @property
    def tightness(self) -> Float[Array, " p"]:
        return self.signal.max(1)

    def partners(self, seed: Seed) -> Int[Array, " p"]:
        """For each variable another, most often a close one."""
        p = len(self.signal)
        scores = jnp.where(jnp.eye(p, dtype=bool), -1.0, self.signal**2 / random.uniform(seed, (p, p)))
        return place_of_largest(scores)

    def group(self, seed: Seed, size: int) -> Int[Array, " size"]:
        """A variable, most often a tight one, and then others that are close to it."""
        center_seed, member_seed = random.split(seed)
        p = len(self.signal)
        center = random.categorical(center_seed, self.tightness)
        scores = take(self.signal, center) ** 3 / random.exponential(member_seed, (p,))

        def take_best(scores: Float[Array, " p"], _: None) -> tuple[Float[Array, " p"], Index]:
            best = place_of_largest(scores)
            return jnp.where(jnp.arange(p) == best, -1.0, scores), best

        return lax.scan(take_best, jnp.where(jnp.arange(p) == center, jnp.inf, scores), length=size)[1]
