"""Where a chain starts: at the empty graph, with a centre and scales of its own."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import biject_to

from dirichlet_t.cells.hidden import first_cells
from dirichlet_t.cells.replaced import WILD_AT_FIRST, first_replacements
from dirichlet_t.core.model import Model
from dirichlet_t.core.state import MEAN, MeanValues, State, only_mean
from dirichlet_t.estimators.tlasso import expected_divisor, robust_location_scale
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.location import total_offsets

# The replaced share starts low, and alpha high enough for the wild cells. From the other side, cells that
# belong in a cluster count as replaced, and take hundreds of sweeps to find it.
ALPHA_RANGE = 0.3, 4.0
CLUSTERS_PER_WILD_CELL = 2
USUAL_VALUES = {
    "nu": 4.0,
    "alpha": 1.0,
    "row_alpha": 10.0,
    "scale": 0.2,
    "delta": 1.0,
    "rho": 0.1,
    "replaced": 0.002,
}


def start(rng_key: PRNGKeyArray, model: Model, data: Float[Array, "n p"]) -> State:
    """Each cell has the divisor that it would have alone. Chains lie wider apart than draws do."""
    mean_seed, scale_seed, prior_seed, cell_seed, term_seed = random.split(random.seed_from(rng_key), 5)
    p = model.num_variables
    if model.intervals is not None:
        data = first_cells(cell_seed, model.intervals, data)

    terms = {
        term.name: term.start(random.fold_in(term_seed, place), data)
        for place, term in enumerate(model.terms)
        if term.name != MEAN
    }
    offsets = total_offsets(model, terms)
    shifts = 0.0 if offsets is None else offsets.T
    terms[MEAN] = model.term(MEAN).start(mean_seed, data - shifts)
    center, spread = model.term(MEAN).center_and_spread(data - shifts)
    residuals = data - shifts - center
    if model.network.row_units is not None:
        # A step in mu that suits one row's units could be huge in another's.
        terms[MEAN] = MeanValues(center)
        residuals *= model.network.row_units
        spread = robust_location_scale(residuals)[1]

    scores = jnp.nan_to_num(residuals / spread)
    replacements = None if model.records is None else first_replacements(model.records, scores.T)
    drawn = jnp.isnan(data) if replacements is None else jnp.isnan(data) | replacements.mask.T
    divisors = expected_divisor(model.fixed.get("nu", 3.0), 1, jnp.where(drawn, 1.0, scores**2))
    state = State(
        adjacency=jnp.zeros((p, p), bool),
        precision=jnp.diag((0.5 + random.uniform(scale_seed, (p,))) / spread**2),
        terms=terms,
        root=jnp.sqrt(divisors).T,
        labels=None,
        cells=jnp.where(drawn, center + shifts, data).T,
        learned=first_hyperparameters(prior_seed, model, alpha=_alpha_for(scores)),
        replacements=replacements,
        offsets=offsets,
    )
    if replacements is not None and model.records is not None and model.records.parts is not None:
        shares = jnp.full(len(model.records.parts), state.learned["replaced"])
        state = state._replace(replacements=replacements._replace(shares=shares))
    state = LIKELIHOODS[model.likelihood].divisors.start(state)
    return model.network.start(model, state)


def _alpha_for(scores: Float[Array, "n p"]) -> Scalar:
    """Roughly the alpha under which a row has two further clusters for each of its wild cells.

    A row expects about alpha (1 + 1/2 + ... + 1 / (p - 1)) clusters beside its first.
    """
    wild_per_row = (jnp.abs(scores) > WILD_AT_FIRST).sum() / len(scores)
    harmonic_sum = (1 / jnp.arange(1, scores.shape[1])).sum()
    return jnp.clip(CLUSTERS_PER_WILD_CELL * wild_per_row / harmonic_sum, *ALPHA_RANGE)


def first_hyperparameters(seed: Seed, model: Model, **suited: Scalar) -> Hyper:
    """Around a usual value, or around the middle of the prior's support if that value is outside it.

    `suited` has values that suit this table better than the usual ones.
    """
    usual: dict[str, Any] = USUAL_VALUES | {"edge_prior": min(0.25, 2 / model.num_variables)} | suited
    for part in (model.network, *model.terms):
        usual |= part.usual_hyperparameters()
    learned = {}
    for index, (name, prior) in enumerate(sorted(model.priors.items())):
        constrain = biject_to(prior.support)
        free = constrain.inv(jnp.asarray(usual[name]))
        free = jnp.where(jnp.isfinite(free), free, 0.0)
        learned[name] = constrain(free + 2 * random.uniform(random.fold_in(seed, index)) - 1)
    return learned


def state_without_rows(model: Model, learned: Hyper) -> State:
    """A start for a chain that samples the graph and Theta from their prior."""
    p = model.num_variables
    no_rows = jnp.zeros((p, 0))
    state = State(
        jnp.zeros((p, p), bool), jnp.eye(p), only_mean(jnp.zeros(p)), no_rows, None, no_rows, learned
    )
    return model.network.start(model, state)
