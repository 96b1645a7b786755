"""Learn how many records are replaced, and what they look like."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.replacements import BIN_MASSES, CENTER, CONCENTRATION, FIXED_PART, bin_factors
from dirichlet_t.core.state import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.hyper import learn

REFLECTED_SHARE = 0.8  # the records that are replaced hold their share back, as clusters do alpha


def learn_replacements(seed: Seed, model: Model, state: State) -> State:
    assert state.replacements is not None
    weight_seed, share_seed = random.split(seed)
    state = state._replace(
        replacements=state.replacements._replace(weights=_draw_weights(weight_seed, model, state))
    )
    reflected = REFLECTED_SHARE if model.schedule.extra_moves else 0.0
    return learn(share_seed, model, state, ("replaced",), _share_likelihood(model, state), reflected)


def log_replacement_density(model: Model, state: State) -> Scalar:
    """The log of eps^m (1 - eps)^(N - m) prod h(y), over the m replacements among N records."""
    assert model.records is not None
    assert state.replacements is not None
    mask, weights = state.replacements
    log_densities = jnp.where(mask, model.records.log_density(weights), 0.0)
    return model.weighted(log_densities).sum() + _share_likelihood(model, state)(
        hyperparameters(model, state)
    )


def _share_likelihood(model: Model, state: State) -> Callable[[Hyper], Scalar]:
    assert model.records is not None
    assert state.replacements is not None
    count = model.weighted(state.replacements.mask).sum()
    at_risk = model.records.num_at_risk
    return lambda hyper: (
        count * jnp.log(hyper["replaced"]) + (at_risk - count) * jnp.log1p(-hyper["replaced"])
    )


def _draw_weights(seed: Seed, model: Model, state: State) -> Float[Array, " bins"]:
    """w is Dirichlet(8 B + c), where c counts the replacements that are due to each weight.

    One in bin k is due to f, w_0 or w_k in proportion to f, (1 - f) w_0 and (1 - f) w_k / B_k.
    """
    assert model.records is not None
    assert state.replacements is not None
    part_seed, gamma_seed = random.split(seed)
    mask, weights = state.replacements
    bins = model.records.bins
    points = (random.uniform(part_seed, mask.shape) * bin_factors(weights)[bins] - FIXED_PART) / (
        1 - FIXED_PART
    )
    sources = jnp.where(points < weights[CENTER], CENTER, bins)
    due = model.weighted((mask & (points > 0)).astype(jnp.int32))
    counts = jnp.zeros(len(BIN_MASSES), due.dtype).at[sources].add(due)
    gammas = random.any_gamma(gamma_seed, CONCENTRATION * BIN_MASSES + counts, model.lockstep)
    return gammas / gammas.sum()
