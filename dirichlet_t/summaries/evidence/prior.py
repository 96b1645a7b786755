"""The real prior probability of each edge, by running the sampler of graphs on no rows.

Only legal graphs count: positive definite, or decomposable. That makes an edge less likely than d.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dirichlet_t.compiling.executables import compiled, device_like, make_room_to_compile, on_the_cpu
from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.variations import Variation
from dirichlet_t.sampler.hyper import learn_edge_prior
from dirichlet_t.sampler.start import first_hyperparameters, state_without_rows
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.evidence.groups import group_keywords
from dirichlet_t.summaries.evidence.recorded import graph_options
from dirichlet_t.summaries.evidence.subjects import with_subjects
from dirichlet_t.summaries.groups import is_of_one_group

AIMED_ERROR = 0.005  # relative
AIMED_ERROR_OF_SEVERAL = 0.02  # the edges of several matrices are counted, which is less precise
NUM_CHAINS = 4
NUM_BATCHES = 4
FIRST_BATCH = 8
WORK_CAP = 1e8  # visits to a pair, as in a fit


def prior_edge_probs(
    contents: Contents, variation: Variation | None = None, aim: float = AIMED_ERROR
) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities and their Monte Carlo errors, each (p, p). `aim` is for the relative error.

    Each round is twice as long as the last, which it takes for its warm-up.
    """
    p = len(contents.columns)
    device = device_like(contents.info.device)
    with jax.enable_x64(True), on_the_cpu():
        model = build_model(
            graph_options(contents),
            None,
            contents.columns,
            **with_subjects(contents, group_keywords(contents)),
        )
        model = ((variation and variation.of(model)) or model).on(device.platform)
        states = [jax.device_get(_start(model, number)) for number in range(NUM_CHAINS)]
    make_room_to_compile()
    sweeps = compiled(_sweeps, (np.zeros(2, np.uint64), model, states[0], np.int64(0)), device)

    def run(length: int, number: int, state: State) -> tuple[State, list[np.ndarray]]:
        batches = []
        with jax.enable_x64(True):
            for batch in range(NUM_BATCHES):
                seeds = np.array([number, NUM_BATCHES * length + batch], np.uint64)
                state, (in_any_group, in_one_group) = sweeps(seeds, model, state, np.int64(length))
                mean = in_one_group if is_of_one_group(contents) else in_any_group
                batches.append(_pooled(model, np.asarray(mean)))
        return state, batches

    length = FIRST_BATCH // 2
    work = 2 * NUM_CHAINS * NUM_BATCHES * (100 + p**2 * (1 + p / 500))
    if model.network.num_matrices > 1:
        work *= model.network.num_sampled_matrices
        aim = max(aim, AIMED_ERROR_OF_SEVERAL)
    with worker_pool(NUM_CHAINS) as pool:
        while True:
            states, batches = zip(*pool.map(partial(run, length), range(NUM_CHAINS), states), strict=True)  # type: ignore[assignment]
            means, errors = _summary(np.array(batches))
            precise = (errors <= aim * means).all() and length >= 16 * FIRST_BATCH / p
            if length >= FIRST_BATCH and (precise or 2 * length * work > WORK_CAP):
                break
            length *= 2
    return _completed(model, means, errors, NUM_CHAINS * NUM_BATCHES * length)


def _start(model: Model, number: int) -> State:
    return state_without_rows(model, first_hyperparameters(jnp.uint64(number), model))


def _sweeps(seeds: Array, model: Model, state: State, count: Array) -> tuple[State, Array]:
    """Also the mean probabilities of an edge: in any group, and in one. Without groups they are the same."""
    seed = random.fold_in(random.fold_in(jnp.uint64(0), seeds[0]), seeds[1])
    scatter = jnp.zeros_like(model.network.precisions(state))
    num_rows = jnp.zeros(scatter.shape[:-2])

    def sweep(turn: Array, loop: tuple[State, Array]) -> tuple[State, Array]:
        graph_seed, density_seed = random.split(random.fold_in(seed, turn))
        state, found = model.network.update(graph_seed, model, loop[0], scatter, num_rows)
        in_one = model.network.edge_probs_of_one(found)
        return learn_edge_prior(density_seed, model, state), loop[1] + jnp.stack(
            [found.edge_probs, in_one]
        ) / count

    return lax.fori_loop(0, count, sweep, (state, jnp.zeros((2, *state.precision.shape))))


def _pooled(model: Model, probabilities: np.ndarray) -> np.ndarray:
    """With one d, all pairs have one probability."""
    p = len(probabilities)
    return (
        probabilities if model.pair_log_odds is not None else probabilities.sum(keepdims=True) / (p * (p - 1))
    )


def _summary(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of (chain, batch, ...) means, and the larger of its errors from the batches and the chains."""
    within = batches.std(axis=(0, 1), ddof=1) / np.sqrt(NUM_CHAINS * NUM_BATCHES)
    return batches.mean(axis=(0, 1)), np.maximum(
        within, batches.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(NUM_CHAINS)
    )


def _completed(
    model: Model, means: np.ndarray, errors: np.ndarray, num_sweeps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Only a required or a forbidden edge is certain. One never or always seen gets half a count."""
    p = model.num_variables
    odds = np.zeros((p, p)) if model.pair_log_odds is None else np.asarray(model.pair_log_odds)
    free = np.isfinite(odds) & ~np.eye(p, dtype=bool)
    half = 0.5 / (num_sweeps + 1)
    unseen = (means <= 0) | (means > 1 - 1e-9)
    means = np.where(unseen, np.clip(means, half, 1 - half), means)
    errors = np.where(unseen, half, errors)
    return np.where(free, means, odds > 0), free * errors
