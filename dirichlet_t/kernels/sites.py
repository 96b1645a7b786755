"""The distributions that stand for the network in a user's model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from numpyro.distributions import Distribution, constraints
from numpyro.primitives import Messenger

from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import BIN_MASSES, CONCENTRATION, Records
from dirichlet_t.core.state import State
from dirichlet_t.errors import InputError
from dirichlet_t.estimators.tlasso import robust_location_scale
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.numerics import random
from dirichlet_t.sampler.start import state_without_rows
from dirichlet_t.sampler.structures import STRUCTURES

PRIOR_SWEEPS = 100
SCALED_OR_MASKED = (
    "A scale or mask would reach NUTS but not the network. Call network.sample outside handlers.scale and "
    "handlers.mask. To leave cells out, make them NaN."
)


class _NotForGradients(constraints.ParameterFreeConstraint):
    """Matrices with exact zeros or ties. Calling them discrete makes NUTS refuse them, as it should."""

    is_discrete = True
    event_dim = 2

    def __call__(self, value: Any) -> Any:
        return jnp.isfinite(value).all((-2, -1))


class NeedsNetworkKernel(Distribution):
    """A site that only the network's own updates may move. It can be drawn from its prior.

    Its density is left out of the model. That is exact, since it cannot depend on a site of NUTS.
    """

    support = _NotForGradients()
    pytree_aux_fields = ("draw",)

    def __init__(self, draw: Callable[[Array], Array], shape: tuple[int, int]) -> None:
        self.draw = draw
        super().__init__(event_shape=shape, validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        if key is None:
            raise InputError(
                "A log likelihood needs the draws of tau, which network.kernel does not keep. Use "
                "arviz.from_numpyro(mcmc, log_likelihood=False). Or keep them, by sampling with "
                "Gibbs([(NUTS(model), None), network.block(model)]). To draw from the prior instead, "
                "use Predictive or handlers.seed."
            )
        if not sample_shape:
            return self.draw(key)
        return jnp.stack(
            [self.sample(part, sample_shape[1:]) for part in jax.random.split(key, sample_shape[0])]
        )

    def log_prob(self, value: Any) -> Array:
        return jnp.zeros(jnp.shape(value)[:-2])


class Unbatched(Messenger):
    """Refuses a plate, or a mask of rows or cells, around sites that each stand for a whole matrix."""

    def postprocess_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["cond_indep_stack"]:
            raise InputError(
                "network.sample takes the whole table at once, so call it outside the plate "
                f"{msg['cond_indep_stack'][0].name!r}. Its rows are already independent."
            )
        if msg["type"] == "sample" and msg["fn"].batch_shape:
            raise InputError(SCALED_OR_MASKED)


class RowsGivenDivisors(Distribution):
    """Rows loc + X / sqrt(tau) with X ~ Normal(0, inv(Theta)).

    `filled` has the residuals of NaN cells, and of those that are `replaced`. The record of a replaced cell
    has the density of replacements, whose bins have these `weights`.
    """

    support = constraints.real_vector
    pytree_data_fields = ("loc", "precision", "tau", "filled", "replaced", "weights")

    def __init__(
        self,
        loc: Array,
        precision: Array,
        tau: Array,
        filled: Array,
        replaced: Any = False,
        weights: Array | None = None,
    ) -> None:
        self.loc = loc
        self.precision = precision
        self.tau = tau
        self.filled = filled
        self.replaced = replaced
        self.weights = weights
        super().__init__(batch_shape=loc.shape[:1], event_shape=loc.shape[1:], validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        inverse_factor = solve_triangular(
            jnp.linalg.cholesky(self.precision), jnp.eye(len(self.precision)), lower=True
        )
        return self.loc + jax.random.normal(key, self.shape(sample_shape)) @ inverse_factor * lax.rsqrt(
            self.tau
        )

    def log_prob(self, value: Any) -> Array:
        of_replacements = self._replacement_log_prob(value)
        value = jnp.asarray(value)
        scaled = jnp.sqrt(self.tau) * jnp.where(
            jnp.isnan(value) | self.replaced, self.filled, value - self.loc
        )
        terms = jnp.log(self.tau / (2 * jnp.pi)) - (scaled @ self.precision) * scaled
        of_cells = terms.sum(-1) / 2 + jnp.log(jnp.diag(jnp.linalg.cholesky(self.precision))).sum()
        return of_cells + of_replacements

    def _replacement_log_prob(self, value: Any) -> Array | float:
        """The log density of each row's replaced records. It does not depend on `loc`, so NUTS ignores it."""
        if self.weights is None:
            return 0.0
        with jax.ensure_compile_time_eval():  # Otherwise each step of NUTS would sort the table for medians.
            table = lax.stop_gradient(jnp.asarray(value, float))
            records = Records.of(table.T, *robust_location_scale(table))
        log_densities = records.log_density(self.weights).T
        return jnp.where(self.replaced & ~jnp.isnan(table), log_densities, 0.0).sum(-1)


@jax.jit
def draw_prior_precision(model: Model, hyper: dict[str, Array], key: Array) -> Array:
    """Theta from its prior, by sweeps without data: neither family of graphs has a direct sampler."""
    model, structure = replace(model, fixed=hyper, packed_priors={}), STRUCTURES[model.graph]
    p = model.num_variables
    seed = random.seed_from(key)

    def step(turn: Array, state: State) -> State:
        return structure.update(random.fold_in(seed, turn), model, state, jnp.zeros((p, p)), jnp.zeros(()))[0]

    return lax.fori_loop(0, PRIOR_SWEEPS, step, state_without_rows(model, {})).precision


@partial(jax.jit, static_argnums=(0, 1))
def draw_prior_tau(likelihood: str, shape: tuple[int, int], hyper: dict[str, Array], key: Array) -> Array:
    return LIKELIHOODS[likelihood].divisors.draw_prior(key, hyper, *shape)


def draw_prior_weights(key: Array) -> Array:
    return jax.random.dirichlet(key, CONCENTRATION * BIN_MASSES)[None]
