"""A chain's state as the sites of a user's model, which are in the data's units, and the way back."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import Replacements
from dirichlet_t.core.state import State
from dirichlet_t.kernels.chains import components_of
from dirichlet_t.kernels.options import Inputs
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.sampler.location import total_offsets
from dirichlet_t.sampler.start import state_without_rows
from dirichlet_t.terms.factors import Factors
from dirichlet_t.terms.given import GivenMeans, GivenValues

# `network.kernel` does not collect these.
ROW_SITES = ("tau", "missing_residuals", "latent_shifts", "replaced_cells", "factor_scores", "network_sweeps")
# A result keeps none of these among its draws.
MATRIX_SITES = ("adjacency", "precision", "replacement_weights", "loadings", "network_values", "table_key")


def unrecorded_cells(inputs: Inputs) -> Array:
    """(p, n): the cells of which no record says anything."""
    intervals = inputs.model.intervals
    if intervals is None:
        return jnp.isnan(inputs.data.T)
    return jnp.isinf(intervals.lower) & jnp.isinf(intervals.upper)


def free_cells(inputs: Inputs, state: State) -> Array:
    """(p, n): those, and the cells whose records are replacements."""
    unrecorded = unrecorded_cells(inputs)
    return unrecorded if state.replacements is None else unrecorded | state.replacements.mask


def site_values(inputs: Inputs, records: Any, state: State) -> dict[str, Array]:
    """A model declares only those that its options call for."""
    spread = inputs.spread
    values = {
        "precision": inputs.model.network.precisions(state) / jnp.outer(spread, spread),
        "tau": state.root.T**2,
        "missing_residuals": state.residuals.T * spread,
        "latent_shifts": jnp.where(
            unrecorded_cells(inputs).T, 0.0, state.cells.T * spread - jnp.nan_to_num(records)
        ),
        "replaced_cells": jnp.zeros(np.shape(inputs.data)),
        "network_values": ravel_pytree(components_of(state))[0],
    }
    if state.replacements is not None:
        mask, weights, _ = state.replacements
        values |= {"replaced_cells": mask.T.astype(float), "replacement_weights": weights[None]}
    if Factors.name in state.terms:
        factors = state.terms[Factors.name]
        values |= {"loadings": factors.loadings * spread, "factor_scores": factors.scores}
    return values | state.learned


def count_network_values(model: Model, num_factors: int) -> int:
    """The length of "network_values", which holds the `Components` of a draw as one vector."""
    of_network = jax.eval_shape(lambda: components_of(state_without_rows(model, {})))
    loadings_and_variances = num_factors * (model.num_variables + 1)
    return sum(part.size for part in jax.tree.leaves(of_network)) + loadings_and_variances


def state_of_sites(inputs: Inputs, records: Any, like: State, sites: dict[str, Array], means: Array) -> State:
    """For one network without factors: Theta's zeros are the graph, and tau's ties are the clusters.

    `like` is any state of the model, and `means` are the given ones, (p, n) on the sampled scale.
    """
    model, spread = inputs.model, inputs.spread
    precision = sites["precision"] * jnp.outer(spread, spread)
    terms = like.terms | {GivenMeans.name: GivenValues(means)}
    state = like._replace(
        adjacency=(precision != 0) & ~jnp.eye(len(spread), dtype=bool),
        precision=precision,
        terms=terms,
        offsets=total_offsets(model, terms),
        root=jnp.sqrt(sites["tau"].T),
        learned={name: sites[name] for name in model.priors},
    )
    if model.records is not None:
        mask = (sites["replaced_cells"].T > 0) & jnp.isfinite(model.records.log_shape)
        state = state._replace(replacements=Replacements(mask, sites["replacement_weights"][0]))
    latent = (jnp.nan_to_num(records) + sites["latent_shifts"]) / spread
    cells = jnp.where(free_cells(inputs, state), means + (sites["missing_residuals"] / spread).T, latent.T)
    return LIKELIHOODS[model.likelihood].divisors.from_ties(state._replace(cells=cells))
