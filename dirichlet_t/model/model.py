"""What a sweep is given (`Model`) and what it carries (`State`)."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution

from dirichlet_t import arguments
from dirichlet_t.model.packed_prior import PackedPrior


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How much of each update one sweep holds. It changes the speed, never the posterior.

    The default is balanced: every pair is proposed once, then everything else is updated once. The
    paper's schedule for its 100-variable study is
    ``Schedule(edge_proposals=30, recluster_every=20, extra_moves=False)``.

    Args:
        edge_proposals: Decomposable graphs only. Pairs drawn at random per draw of the divisors.
        edge_weights: Decomposable graphs only. "uniform", or "correlation" to draw pairs in proportion
            to their absolute sample correlation plus a floor.
        recluster_every: Dirichlet t only. Rounds of graph, cluster values and mean per reclustering.
            One sweep holds all these rounds.
        extra_moves: Whether to add the moves that the paper does not have.
    """

    edge_proposals: int | None = None
    edge_weights: str = "uniform"
    recluster_every: int = 1
    extra_moves: bool = True

    def __post_init__(self) -> None:
        if self.edge_proposals is not None:
            arguments.whole_number("edge_proposals", self.edge_proposals, 1)
        arguments.whole_number("recluster_every", self.recluster_every, 1)
        arguments.choice("edge_weights", self.edge_weights, ("uniform", "correlation"))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Checked options. Only the static fields and the kinds of prior call for a new compilation."""

    likelihood: str = field(metadata={"static": True})
    graph: str = field(metadata={"static": True})
    mean_rule: str = field(metadata={"static": True})  # sample, robust, approximate or fixed
    schedule: Schedule = field(metadata={"static": True})
    fixed: dict[str, Array]  # hyperparameters given as numbers
    packed_priors: dict[str, PackedPrior]  # hyperparameters to learn
    mean_loc: Array  # (p,) the known mean, or the centre of its prior
    mean_precision: Array  # (p,) 1 / sigma_mu; zero is the flat prior
    pair_log_odds: Array | None = None  # (p, p) infinite where an edge is required or forbidden
    scale_matrix: Array | None = None  # (p, p) Phi, when it is given whole
    smallest_graph: Array | None = None  # (p, p) a legal graph that holds the required edges
    pair_weights: Array | None = None  # cumulative weights with which pairs are proposed

    @property
    def priors(self) -> dict[str, Distribution]:
        return {name: packed.unpack() for name, packed in self.packed_priors.items()}


class State(NamedTuple):
    """One chain's position. Tables are (p, n), variables first."""

    adjacency: Array  # G
    precision: Array  # Theta
    mean: Array  # mu
    root: Array  # sqrt(tau)
    labels: Array | None  # z, for the Dirichlet t: clusters numbered by first appearance
    cells: Array  # Y, with its missing cells at their current draws
    learned: dict[str, Array]  # the hyperparameters that have priors

    @property
    def residuals(self) -> Array:
        """Y - mu."""
        return self.cells - self.mean[:, None]

    @property
    def latent(self) -> Array:
        """X = sqrt(tau) (Y - mu), whose observations are Normal(0, inv(Theta))."""
        return self.root * self.residuals

    def learn(self, name: str, value: Array) -> "State":
        return self._replace(learned={**self.learned, name: value})


class GraphInfo(NamedTuple):
    """What an update of the graph and Theta found on the way."""

    edge_probs: Array  # (p, p) an unbiased estimate, Rao-Blackwellised where the sampler allows
    log_det: Array  # of Theta
    log_density: Array  # of the graph and X; with Theta for general graphs, integrated over it otherwise


def hyperparameters(model: Model, state: State) -> dict[str, Array]:
    """The current value of each hyperparameter, fixed or learned."""
    return {**model.fixed, **state.learned}


def edge_log_odds(model: Model, state: State) -> Array:
    """log(d / (1 - d)) for each pair."""
    if model.pair_log_odds is not None:
        return jnp.asarray(model.pair_log_odds)
    edge_prior = hyperparameters(model, state)["edge_prior"]
    return jnp.full(state.adjacency.shape, jnp.log(edge_prior) - jnp.log1p(-edge_prior))


def log_graph_prior(model: Model, state: State) -> Array:
    """The log of d^|E| (1 - d)^(pairs - |E|), pair by pair."""
    if model.pair_log_odds is not None:
        signed = jnp.where(state.adjacency, model.pair_log_odds, -model.pair_log_odds)
        return jnp.triu(jax.nn.log_sigmoid(signed), 1).sum()
    edge_prior, p = hyperparameters(model, state)["edge_prior"], len(state.mean)
    num_edges = state.adjacency.sum() / 2
    return num_edges * jnp.log(edge_prior) + (p * (p - 1) / 2 - num_edges) * jnp.log1p(-edge_prior)
