"""Where a chain starts: at the empty graph, with a centre and scales of its own."""

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import biject_to

from dirichlet_t.cells.hidden import first_cells
from dirichlet_t.cells.replaced import first_replacements
from dirichlet_t.core.model import Model, State
from dirichlet_t.estimators.tlasso import expected_divisor, robust_location_scale
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Seed
from dirichlet_t.sampler.structures import STRUCTURES


def start(rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"]) -> State:
    """Each cell has the divisor that it would have alone. Chains lie wider apart than draws do."""
    mean_seed, scale_seed, prior_seed, cell_seed = random.split(random.seed_from(rng_key), 4)
    if model.intervals is not None:
        data = first_cells(cell_seed, model.intervals, data)
    (n, p), effects, fixed = data.shape, model.design and model.design.first, model.mean_rule == "fixed"
    offsets = 0.0 if effects is None else effects.offsets.T
    center, spread = robust_location_scale(data - offsets, model.mean_loc if fixed else None)
    scores = jnp.nan_to_num((data - offsets - center) / spread)
    replacements = None if model.records is None else first_replacements(model.records, scores.T)
    drawn = jnp.isnan(data) if replacements is None else jnp.isnan(data) | replacements.mask.T
    shift = 0.0 if fixed else 8 * (random.uniform(mean_seed, (p,)) - 0.5) / n**0.5
    state = State(
        adjacency=jnp.zeros((p, p), bool),
        precision=jnp.diag((0.5 + random.uniform(scale_seed, (p,))) / spread**2),
        mean=center + spread * shift,
        root=jnp.sqrt(expected_divisor(model.fixed.get("nu", 3.0), 1, jnp.where(drawn, 1.0, scores**2))).T,
        labels=None,
        cells=jnp.where(drawn, center + offsets, data).T,
        learned=first_hyperparameters(prior_seed, model, p),
        replacements=replacements,
        effects=effects,
    )
    return STRUCTURES[model.graph].start(model, LIKELIHOODS[model.likelihood].divisors.start(state))


def first_hyperparameters(seed: Seed, model: Model, p: int) -> Hyper:
    """Around a usual value, or around the middle of the prior's support if that value is outside it."""
    usual = {"nu": 4.0, "alpha": 2.0, "edge_prior": min(0.25, 2 / p), "scale": 0.2, "delta": 1.0, "rho": 0.1}
    usual |= {"replaced": 0.03, "row_alpha": 10.0, "lag_prior": 0.5 / p}
    learned = {}
    for index, (name, prior) in enumerate(sorted(model.priors.items())):
        constrain, value = biject_to(prior.support), jnp.asarray(usual[name])
        free = jnp.where(jnp.isfinite(constrain.inv(value)), constrain.inv(value), 0.0)
        learned[name] = constrain(free + 2 * random.uniform(random.fold_in(seed, index)) - 1)
    return learned
