"""Learn how many records are replaced, and what they look like."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.replacements import BIN_MASSES, CENTER, CONCENTRATION, FIXED_PART, bin_factors
from dirichlet_t.core.state import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter
from dirichlet_t.sampler.hyper import learn

REFLECTED_SHARE = 0.8  # the records that are replaced hold their share back, as clusters do alpha


def learn_replacements(seed: Seed, model: Model, state: State) -> State:
    assert state.replacements is not None
    weight_seed, share_seed = random.split(seed)
    replacements = state.replacements._replace(weights=_draw_weights(weight_seed, model, state))
    state = state._replace(replacements=replacements)
    reflected = REFLECTED_SHARE if model.schedule.extra_moves else 0.0
    if replacements.shares is not None:
        return _learn_shares(share_seed, model, state, reflected)
    return learn(share_seed, model, state, ("replaced",), _share_likelihood(model, state), reflected)


def _learn_shares(seed: Seed, model: Model, state: State, reflected: float) -> State:
    """Each part's share has the prior of "replaced". That hyperparameter then reports their average."""
    assert model.records is not None
    assert state.replacements is not None
    records, replacements = model.records, state.replacements
    may_be_replaced = jnp.isfinite(records.log_shape).any(1, keepdims=True) & ~jnp.isnan(records.values)
    counts, at_risk = (
        jnp.asarray(records.parts, float) @ model.weighted(cells.sum(0, dtype=float))
        for cells in (replacements.mask, may_be_replaced)
    )

    def draw(seed: Seed, share: Scalar, count: Scalar, total: Scalar) -> Scalar:
        def log_likelihood(share: Scalar) -> Scalar:
            return count * jnp.log(share) + (total - count) * jnp.log1p(-share)

        prior = model.priors["replaced"]
        return draw_hyperparameter(
            seed, prior, log_likelihood, share, reflected_share=reflected, lockstep=model.lockstep
        )

    seeds = random.fold_in(seed, jnp.arange(len(counts)))
    shares = lax.map(lambda own: draw(*own), (seeds, replacements.shares, counts, at_risk))
    return state._replace(replacements=replacements._replace(shares=shares)).learn(
        "replaced", shares @ at_risk / at_risk.sum()
    )


def log_replacement_density(model: Model, state: State) -> Scalar:
    """The log of eps^m (1 - eps)^(N - m) prod h(y), over the m replacements among N records."""
    assert model.records is not None
    assert state.replacements is not None
    mask, weights, _ = state.replacements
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
    mask, weights, _ = state.replacements
    bins = model.records.bins
    points = (random.uniform(part_seed, mask.shape) * bin_factors(weights)[bins] - FIXED_PART) / (
        1 - FIXED_PART
    )
    sources = jnp.where(points < weights[CENTER], CENTER, bins)
    due = model.weighted((mask & (points > 0)).astype(jnp.int32))
    counts = jnp.zeros(len(BIN_MASSES), due.dtype).at[sources].add(due)
    gammas = random.any_gamma(gamma_seed, CONCENTRATION * BIN_MASSES + counts, model.lockstep)
    return gammas / gammas.sum()
