"""The paper's model: decomposable graphs, with a hyper inverse Wishart prior on inv(Theta)."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.core.model import GraphInfo, Model, edge_log_odds, hyperparameters, log_graph_prior
from dirichlet_t.core.state import State
from dirichlet_t.graphs.moves import perfect_parents
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics import bitset, random
from dirichlet_t.numerics.elimination import empty_ledger
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.sampler.hyper import learn
from dirichlet_t.sampler.structures.decomposable import prior
from dirichlet_t.sampler.structures.decomposable.flips import flip_edges
from dirichlet_t.sampler.structures.decomposable.scores import Scorer
from dirichlet_t.sampler.structures.decomposable.swaps import swap_edges
from dirichlet_t.sampler.structures.decomposable.wishart import Wishart, draw_precision

HYPERPARAMETERS: tuple[str, ...] = ("edge_prior", "scale", "delta", "rho")


def start(model: Model, state: State) -> State:
    """The smallest legal graph. The first update draws a Theta on it."""
    adjacency = jnp.zeros_like(state.adjacency) if model.smallest_graph is None else model.smallest_graph
    return state._replace(adjacency=adjacency)


def update(
    seed: Seed,
    model: Model,
    state: State,
    scatter: Float[Array, "p p"],
    num_rows: Scalar,
    annealing: Scalar | float = 1.0,
) -> tuple[State, GraphInfo]:
    """Step (i) of Algorithms 2 to 4: the graph with Theta integrated out, then Theta.

    A graph has the weight prior(G) h(G, delta, Phi) / h(G, delta + n, Phi + X'X), with the h of equation 2.2.
    """
    flip_seed, swap_seed, precision_seed, prior_seed = random.split(seed, 4)
    p = len(scatter)
    hyper = hyperparameters(model, state)
    phi = prior.scale_matrix(model, hyper, p)
    posterior = Wishart.of(hyper["delta"] + num_rows, phi + scatter)
    scorer = Scorer(
        Wishart.of(hyper["delta"], phi), posterior, edge_log_odds(model, state), prior.is_diagonal(model)
    ).annealed(annealing)

    neighbours, ledger = flip_edges(
        flip_seed, model, scorer, bitset.pack(state.adjacency), empty_ledger(p, p, model.lockstep)
    )
    if model.schedule.extra_moves and p > 2:
        neighbours, ledger = swap_edges(swap_seed, scorer, neighbours, ledger)
    adjacency = bitset.unpack(neighbours, p)
    parents = bitset.pack(perfect_parents(adjacency))
    precision, log_det, log_posterior_constant = draw_precision(precision_seed, posterior, parents, ledger)
    state = state._replace(adjacency=adjacency, precision=precision)

    log_prior_constant = prior.log_constant(model, parents)
    log_density = log_graph_prior(model, state) + log_prior_constant(hyper) - log_posterior_constant

    def log_prior(hyper: Hyper) -> Scalar:
        """The log of h(G, delta, Phi) |Theta|^(delta / 2 - 1) exp(-tr(Phi Theta) / 2)."""
        trace = (prior.scale_matrix(model, hyper, p) * precision).sum()
        return log_prior_constant(hyper) + (hyper["delta"] - 2) / 2 * log_det - trace / 2

    state = learn(prior_seed, model, state, ("scale", "delta", "rho"), log_prior)
    return state, GraphInfo(adjacency.astype(float), log_det, log_density)


def scaled_prior(model: Model, state: State, precision: Precision) -> Callable[[Scalar], Scalar]:
    """Theta has density |Theta|^(delta / 2 - 1) exp(-tr(Phi Theta) / 2) on its p + |E| free entries."""
    p = len(state.mean)
    hyper = hyperparameters(model, state)
    power = p * hyper["delta"] / 2 + precision.num_edges
    trace = (prior.scale_matrix(model, hyper, p) * state.precision).sum()
    return lambda log_factor: power * log_factor - jnp.exp(log_factor) * trace / 2
