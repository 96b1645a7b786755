"""Where a chain starts: a few steps of the tlasso, made different for every chain."""

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import biject_to

from dirichlet_t.cells.hidden import first_cells
from dirichlet_t.cells.replaced import first_replacements
from dirichlet_t.estimators.tlasso import solve_tlasso
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.model.model import Model, State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Seed
from dirichlet_t.sampler.structures import STRUCTURES

START_STEPS = 4


def start(rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"]) -> State:
    """Chains differ in their row weights (a Bayesian bootstrap), their penalty and their hyperparameters."""
    weight_seed, penalty_seed, prior_seed, cell_seed = random.split(random.seed_from(rng_key), 4)
    if model.intervals is not None:
        data = first_cells(cell_seed, model.intervals, data)
    replacements = None if model.suspects is None else first_replacements(model.suspects)
    if replacements is not None:
        data = jnp.where(replacements.mask.T, jnp.nan, data)
    (n, p), likelihood = data.shape, LIKELIHOODS[model.likelihood]
    estimate = solve_tlasso(
        data,
        nu=model.fixed.get("nu", 3.0) if likelihood.has_divisors else jnp.inf,
        penalty=jnp.sqrt(2 * jnp.log(p) / n) * 2 ** random.uniform(penalty_seed),
        alternative=not likelihood.is_elliptical,
        row_weights=0.5 + random.exponential(weight_seed, (n,)),
        mean=model.mean_loc if model.mean_rule == "fixed" else None,
        max_steps=START_STEPS,
        inner_steps=START_STEPS,
    )
    state = State(
        adjacency=jnp.zeros((p, p), bool),
        precision=(estimate.precision + estimate.precision.T) / 2,
        mean=model.mean_loc if model.mean_rule == "fixed" else estimate.mean,
        root=jnp.sqrt(estimate.tau.T),
        labels=None,
        cells=jnp.where(jnp.isnan(data), estimate.mean, data).T,
        learned=_start_hyperparameters(prior_seed, model, p),
        replacements=replacements,
    )
    return STRUCTURES[model.graph].start(model, likelihood.divisors.start(state))


def _start_hyperparameters(seed: Seed, model: Model, p: int) -> Hyper:
    """Around a usual value, or around the middle of the prior's support if that value is outside it."""
    usual = {"nu": 4.0, "alpha": 2.0, "edge_prior": min(0.25, 2 / p), "scale": 0.2, "delta": 1.0, "rho": 0.1}
    usual["replaced"] = 0.03
    learned = {}
    for index, (name, prior) in enumerate(sorted(model.priors.items())):
        constrain, value = biject_to(prior.support), jnp.asarray(usual[name])
        free = jnp.where(jnp.isfinite(constrain.inv(value)), constrain.inv(value), 0.0)
        learned[name] = constrain(free + 2 * random.uniform(random.fold_in(seed, index)) - 1)
    return learned
