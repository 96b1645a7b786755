"""The conditional of s = sqrt(tau): the modified half-normal of the paper's equations 3.12 and 4.6."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.infer import random
from dirichlet_t.infer.fusion import materialize


class Tilted(NamedTuple):
    """The density s^(power - 1) exp(-beta s^2 - gamma s) on s > 0.

    Proposals are Student t in log s, fitted at the mode. Their tails are heavier than the target's, so
    importance weights are bounded for any gamma and a chain far from the mode reaches it in one step.
    """

    power: Array
    beta: Array
    gamma: Array

    def center_and_width(self) -> tuple[Array, Array]:
        """The mode of log s and the proposal's scale. Neither branch subtracts large numbers."""
        far = jnp.abs(self.gamma) + jnp.sqrt(self.gamma**2 + 8 * self.beta * self.power)
        mode = jnp.where(self.gamma > 0, 2 * self.power / far, far / (4 * self.beta))
        return jnp.log(mode), 0.9 * lax.rsqrt(self.power + 2 * self.beta * mode**2)

    def propose(self, seed: random.Seed) -> Array:
        """A proposal for log s."""
        center, width = self.center_and_width()
        return center + width * random.student2(seed, center.shape)

    def weigh(self, log_root: Array) -> tuple[Array, Array]:
        """Unnormalised target over proposal at log s, as (exponent, factor): factor exp(exponent)."""
        center, width = self.center_and_width()
        root = jnp.exp(log_root)
        exponent = self.power * log_root - root * (self.beta * root + self.gamma)
        return exponent, width / random.student2_density((log_root - center) / width)

    def step(self, seed: random.Seed, root: Array) -> Array:
        """One independence Metropolis step from `root`; about four in five are accepted."""
        proposal_seed, accept_seed = random.split(seed)
        proposal, log_root, point = materialize(
            (self.propose(proposal_seed), jnp.log(root), random.uniform(accept_seed, root.shape))
        )
        (new, new_factor), (old, old_factor) = self.weigh(proposal), self.weigh(log_root)
        taken = point * old_factor < new_factor * jnp.exp(new - old)
        return materialize(jnp.where(taken, jnp.exp(proposal), root))
