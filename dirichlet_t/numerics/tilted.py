"""The conditional of s = sqrt(tau): the modified half-normal of the paper's equations 3.12 and 4.6."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Shaped

from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.series import quick_log, quick_rsqrt
from dirichlet_t.numerics.shapes import Seed


class Tilted(NamedTuple):
    """The density s^(power - 1) exp(-beta s^2 - gamma s) on s > 0.

    Proposals are Student t in log s, fitted at the mode. Their tails are heavier than the target's, so
    importance weights are bounded for any gamma and a chain far from the mode reaches it in one step.
    """

    power: Shaped[Array, "#n"]
    beta: Float[Array, " n"]
    gamma: Float[Array, " n"]

    def center_and_width(self) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
        """The mode of log s and the proposal's scale. Neither branch subtracts large numbers."""
        far = jnp.abs(self.gamma) + jnp.sqrt(self.gamma**2 + 8 * self.beta * self.power)
        mode = jnp.where(self.gamma > 0, 2 * self.power, far) / jnp.where(self.gamma > 0, far, 4 * self.beta)
        return quick_log(mode), 0.9 * quick_rsqrt(self.power + 2 * self.beta * mode**2)

    def weigh(
        self, log_root: Float[Array, "*some n"], center: Float[Array, " n"], width: Float[Array, " n"]
    ) -> tuple[Float[Array, "*some n"], Float[Array, "*some n"], Float[Array, "*some n"]]:
        """s, and the unnormalised target over the proposal at log s, which is factor exp(exponent)."""
        root = jnp.exp(log_root)
        exponent = self.power * log_root - root * (self.beta * root + self.gamma)
        return root, exponent, width / random.student2_density((log_root - center) / width)

    def step(self, seed: Seed, root: Float[Array, " n"]) -> Float[Array, " n"]:
        """One independence Metropolis step from `root`, on the ratio of the two weights from `weigh`.

        About four in five are accepted.
        """
        proposal_seed, accept_seed = random.split(seed)
        center, width = apart(self.center_and_width)
        logs = apart(
            lambda: jnp.stack([quick_log(root), center + width * random.student2(proposal_seed, root.shape)])
        )
        roots, exponents, factors = apart(self.weigh, logs, center, width)
        ratio = apart(lambda: factors[1] / factors[0] * jnp.exp(exponents[1] - exponents[0]))
        return apart(lambda: jnp.where(random.uniform(accept_seed, root.shape) < ratio, roots[1], root))
