"""The mean of each row: mu, and the offsets that covariates and the past add to it."""

import jax.numpy as jnp

from dirichlet_t.core.model import Model, State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Scalar, Seed
from dirichlet_t.sampler.location import covariates, lags
from dirichlet_t.sampler.location.mean import update_mean


def update_location(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    if model.design is None:
        return update_mean(seed, model, state, precision)
    mean_seed, slope_seed, level_seed, lag_seed = random.split(seed, 4)
    if model.design.levels is None:
        state = update_mean(mean_seed, model, state, precision)
    else:
        state = covariates.shift_levels(
            mean_seed, model, covariates.update_levels(level_seed, model, state, precision)
        )
    if model.design.directions is not None:
        state = covariates.update_slopes(slope_seed, model, state, precision)
    if model.design.past is not None:
        state = lags.update_lags(lag_seed, model, state, precision)
    return state


def log_location_prior(model: Model, state: State) -> Scalar:
    log_prior = -(model.mean_precision * (state.mean - model.mean_loc) ** 2).sum() / 2
    if model.design is None or state.effects is None:
        return log_prior
    for part in state.effects.slopes, state.effects.levels:
        log_prior -= 0.0 if part is None else jnp.sum(model.design.prior_precision * part**2) / 2
    return log_prior if state.effects.lagged is None else log_prior + lags.log_prior(model, state)
