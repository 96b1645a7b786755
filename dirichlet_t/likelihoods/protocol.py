"""What a likelihood's module provides."""

from typing import Protocol

import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import Distribution

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Flag, Hyper, Scalar, Seed


class Divisors(Protocol):
    """Every likelihood is Y = mu + X / sqrt(tau). They differ in the prior of the divisors tau."""

    def start(self, state: State) -> State:
        """Bring a state whose cells each have their own divisor into this likelihood's support."""

    def update(
        self, seed: Seed, model: Model, state: State, precision: Precision, regroup: Flag | bool
    ) -> State:
        """Draw the divisors given Theta and mu, and with `cells.replaced` which records are replaced.

        Cells change the divisor that they share only if `regroup`.
        """

    def shares(self, state: State) -> Float[Array, "p n"]:
        """One over the number of cells that share each cell's divisor."""

    def summarize(self, model: Model, state: State) -> tuple[Scalar, dict[str, Scalar]]:
        """The log prior of the grouping of cells, and the scalars worth tracing."""

    def from_ties(self, state: State) -> State:
        """Fill in the grouping of cells, which is told by the divisors that are equal."""

    def draw_prior(self, key: PRNGKeyArray, hyper: Hyper, n: int, p: int) -> Float[Array, "n p"]:
        """tau from its prior, for the site of a NumPyro model."""

    def simulate(
        self, rng: np.random.Generator, hyper: dict[str, float], n: int, p: int
    ) -> Float[np.ndarray, "n p"]:
        """tau from its prior in NumPy, so that a simulated table does not change with the version of JAX."""

    def row_distribution(
        self, hyper: dict[str, float], loc: Float[np.ndarray, " p"], scale_tril: Float[np.ndarray, "p p"]
    ) -> Distribution:
        """The distribution of a new row. Unless it is elliptical, it must have `estimate_log_prob`."""
