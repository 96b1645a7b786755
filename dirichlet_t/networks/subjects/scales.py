"""Each subject's own spreads.

Let eta_s be the logarithm of the diagonal of E_s. Its mean over the variables is Normal(0, omega^2), since
some people vary more than others in everything. The rest is normal with the variance kappa^2 in every
direction. omega is the hyperparameter "subject_spread", and kappa is "subject_variable_spread".

The joint prior is restricted to entries of E_s between 1 / `MOST` and `MOST`. Otherwise a subject who nearly
always gives one value would get an unbounded weight.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.distributions.log_uniform import LogUniform
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter, slice_step
from dirichlet_t.sampler.hyper import learn

NAMES = "subject_spread", "subject_variable_spread"
PRIORS = dict.fromkeys(NAMES, LogUniform(0.03, 1.0))
MOST = 20.0
STEP = 2.4  # standard deviations of the target
NUM_STEPS = 4


def update_scales(
    seed: Seed,
    model: Model,
    state: State,
    forms: Float[Array, "subject p p"],
    num_rows: Float[Array, " subject"],
) -> State:
    """`forms` are each subject's Q: its precisions without E_s, times the sums of x x', entry by entry.

    The diagonal e of E_s has the likelihood  prod_j e_j^n exp(-e' Q e / 2).
    """
    own_seed, given_seed, joint_seed = random.split(seed, 3)
    logs = _walk(own_seed, hyperparameters(model, state), jnp.log(state.network.scales), forms, num_rows)
    state = learn(given_seed, model, state, NAMES, lambda hyper: log_prior(hyper, logs))

    # Short series leave the eta_s to their prior, and then omega and kappa only move together with them.
    for place, name in enumerate(NAMES):
        part = _parts(logs)[place]
        old = state.learned[name]

        def log_likelihood(new: Scalar, logs: Array = logs, part: Array = part, old: Scalar = old) -> Scalar:
            moved = logs + (new / old - 1) * part
            scales = jnp.exp(moved)
            total = num_rows @ moved.sum(1) - (forms * scales[:, :, None] * scales[:, None]).sum() / 2
            return jnp.where(jnp.abs(moved).max() < np.log(MOST), total, -jnp.inf)

        own_seed = random.fold_in(joint_seed, place)
        new = draw_hyperparameter(
            own_seed, model.priors[name], log_likelihood, old, 2.0, lockstep=model.lockstep
        )
        logs += (new / old - 1) * part
        state = state.learn(name, new)
    return state._replace(network=state.network._replace(scales=jnp.exp(logs)))


def draw_trade(seed: Seed, model: Model, state: State, scaled_prior: Callable[[Scalar], Scalar]) -> Scalar:
    """A factor a by which to multiply the common precisions, while every E_s is divided by its root.

    No row's precision changes, so only the priors matter. Updates of either part given the other barely move
    in this direction.
    """
    hyper, logs = hyperparameters(model, state), jnp.log(state.network.scales)

    def log_density(log_factor: Scalar) -> Scalar:
        moved = logs - log_factor / 2
        total = log_prior(hyper, moved) + scaled_prior(log_factor)
        return jnp.where(jnp.abs(moved).max() < np.log(MOST), total, -jnp.inf)

    return jnp.exp(slice_step(seed, log_density, jnp.zeros(()), 10 / np.sqrt(len(logs)), model.lockstep))


def log_prior(hyper: Hyper, logs: Float[Array, "subject p"]) -> Scalar:
    count, p = logs.shape
    overall, rest = _parts(logs)
    omega, kappa = (hyper[name] for name in NAMES)
    squares = (overall**2).sum() / omega**2 + (rest**2).sum() / kappa**2
    return -count * (jnp.log(omega) + (p - 1) * jnp.log(kappa)) - squares / 2


def _parts(logs: Float[Array, "subject p"]) -> tuple[Float[Array, "subject 1"], Float[Array, "subject p"]]:
    overall = logs.mean(1, keepdims=True)
    return overall, logs - overall


def _walk(
    seed: Seed,
    hyper: Hyper,
    logs: Float[Array, "subject p"],
    forms: Float[Array, "subject p p"],
    num_rows: Float[Array, " subject"],
) -> Float[Array, "subject p"]:
    """A few steps of random-walk Metropolis for each variable in turn, in all subjects at once."""
    count, p = logs.shape
    omega, kappa = (hyper[name] for name in NAMES)
    coupling = 1 / (p * omega) ** 2 - 1 / (
        p * kappa**2
    )  # an entry of the prior's precision, off the diagonal
    own_precision = coupling + 1 / kappa**2
    width = STEP * lax.rsqrt(2 * num_rows + own_precision)

    def visit(j: Index, logs: Array) -> Array:
        row, others = take(forms, j, 1), jnp.arange(p) != j
        slope = num_rows - coupling * (others * logs).sum(1)
        tilt, square = (others * row * jnp.exp(logs)).sum(1), take(row, j, 1)

        def log_density(log: Array) -> Array:
            scale = jnp.exp(log)
            density = log * (slope - own_precision * log / 2) - scale * (tilt + square * scale / 2)
            return jnp.where(jnp.abs(log) < np.log(MOST), density, -jnp.inf)

        def step(turn: Index, log: Array) -> Array:
            step_seed, accept_seed = random.split(random.fold_in(seed, j * NUM_STEPS + turn))
            proposed = log + width * random.normal(step_seed, (count,))
            return jnp.where(
                random.accept(accept_seed, log_density(proposed) - log_density(log)), proposed, log
            )

        return put(logs, j, lax.fori_loop(np.int32(0), np.int32(NUM_STEPS), step, take(logs, j, 1)), 1)

    return lax.fori_loop(np.int32(0), np.int32(p), visit, logs)
