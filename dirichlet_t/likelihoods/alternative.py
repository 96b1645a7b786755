"""The alternative t likelihood: one divisor per cell (Algorithm 3)."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from dirichlet_t.cells.replaced import FreshRoots, RecordLikelihood, review_records
from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.distributions import AlternativeT
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods import common
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.shapes import Flag, Hyper, Index, Seed

from_ties = common.no_groups
summarize = common.no_summary


def start(state: State) -> State:
    return state


def update(seed: Seed, model: Model, state: State, precision: Precision, regroup: Flag | bool) -> State:
    """Each root s in turn from s^nu exp(-(beta + nu / 2) s^2 - gamma s): equation 3.12.

    `common.cell_likelihood` defines beta and gamma. `cells.replaced` adds a term for replaceable records.
    """
    cell_seed, row_seed = random.split(seed)
    nu = hyperparameters(model, state)["nu"]
    residuals = state.residuals

    def update_variable(node: Index, root: Float[Array, "p n"]) -> Float[Array, "p n"]:
        likelihood = apart(common.cell_likelihood, node, precision, root, residuals)
        conditional = common.with_prior(likelihood, nu)
        return put(root, node, apart(conditional.step, random.fold_in(cell_seed, node), take(root, node)))

    def update_with_records(
        node: Index, column: RecordLikelihood, root: Float[Array, "p n"], _: None
    ) -> tuple[Array, None]:
        fresh = apart(FreshRoots.of, column, nu)
        return apart(fresh.step, random.fold_in(cell_seed, node), take(root, node)), None

    if model.records is None:
        state = state._replace(root=lax.fori_loop(0, len(state.mean), update_variable, state.root))
    else:
        state = review_records(random.fold_in(seed, 2), model, state, precision, update_with_records, None)[0]
    if not model.schedule.extra_moves:
        return state
    return common.scale_rows(row_seed, model, state, precision, shares(state))


def shares(state: State) -> Float[Array, "p n"]:
    return jnp.ones_like(state.root)


def draw_prior(key: PRNGKeyArray, hyper: Hyper, n: int, p: int) -> Float[Array, "n p"]:
    return common.draw_gammas(key, hyper["nu"], n, p)


def simulate(rng: np.random.Generator, hyper: dict[str, float], n: int, p: int) -> Float[np.ndarray, "n p"]:
    return common.simulate_clusters(rng, hyper["nu"], np.inf, n, p)


def row_distribution(
    hyper: dict[str, float], loc: Float[np.ndarray, " p"], scale_tril: Float[np.ndarray, "p p"]
) -> AlternativeT:
    return AlternativeT(hyper["nu"], loc, scale_tril=scale_tril, validate_args=False)
