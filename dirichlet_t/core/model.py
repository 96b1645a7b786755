"""What a sweep is given, and what follows from that and a state."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Shaped
from numpyro.distributions import Distribution

from dirichlet_t.core.intervals import Intervals
from dirichlet_t.core.packed_prior import PackedPrior
from dirichlet_t.core.patterns import typical_roots
from dirichlet_t.core.replacements import Records
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.core.state import MEAN, State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.numerics.shapes import Hyper, Scalar


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Checked options. Only the static fields and the kinds of prior call for a new compilation."""

    likelihood: str = field(metadata={"static": True})
    graph: str = field(metadata={"static": True})
    schedule: Schedule = field(metadata={"static": True})
    fixed: Hyper  # hyperparameters given as numbers
    packed_priors: dict[str, PackedPrior]  # hyperparameters to learn
    terms: tuple[Any, ...]  # each a `sampler.term.Term`, in the order in which a sweep updates them
    network: Any  # a `sampler.network.Network`
    pair_log_odds: Float[Array, "p p"] | None = None  # infinite where an edge is required or forbidden
    scale_matrix: Float[Array, "p p"] | None = None  # Phi, when it is given whole
    smallest_graph: Bool[Array, "p p"] | None = None  # a legal graph that holds the required edges
    pair_weights: Float[Array, " pairs"] | None = None  # cumulative weights with which pairs are proposed
    intervals: Intervals | None = None  # None if every cell is exact or missing
    records: Records | None = None  # None if no record can have been replaced
    present: Bool[Array, " n"] | None = None  # the rows that count, unless all do. Others add no likelihood.
    weights: Float[Array, " n"] | None = None  # the power w of each row's likelihood; None if all are 1
    neutral: bool = field(default=False, metadata={"static": True})  # the scale c moves with Theta and tau

    @property
    def priors(self) -> dict[str, Distribution]:
        return {name: packed.unpack() for name, packed in self.packed_priors.items()}

    @property
    def num_variables(self) -> int:
        return len(self.term(MEAN).loc)

    @property
    def lockstep(self) -> bool:
        """Whether the sweep has a fixed shape. docs/methods.md says what then differs."""
        return bool(self.schedule.lockstep)

    def on(self, platform: str) -> "Model":
        """With the form of the sweep that suits this kind of device, unless the schedule names one."""
        if self.schedule.lockstep is not None:
            return self
        return replace(self, schedule=replace(self.schedule, lockstep=platform != "cpu"))

    def term(self, name: str) -> Any:
        return next(term for term in self.terms if term.name == name)

    @property
    def mover_of_cells(self) -> Any:
        """The term whose offsets depend on the latent cells, or None."""
        return next((term for term in self.terms if term.moves_cells), None)

    def counted(self, summands: Shaped[Array, "*some n"]) -> Shaped[Array, "*some n"]:
        """With zeros in the rows that are not present. A sum that informs a parameter needs `weighted`."""
        return (
            summands if self.present is None else jnp.where(self.present, summands, jnp.zeros_like(summands))
        )

    def weighted(self, summands: Shaped[Array, "*some n"]) -> Shaped[Array, "*some n"]:
        """Counted, and times w. Every sum over rows that informs a shared parameter goes through this.

        A row's own latent quantities are drawn from their ordinary conditionals, without its weight.
        docs/weights.md says when that samples the pseudo-posterior exactly.
        """
        counted = self.counted(summands)
        return counted if self.weights is None else counted * self.weights

    def root_weighted(self, factors: Shaped[Array, "*some n"]) -> Shaped[Array, "*some n"]:
        """Counted, and times sqrt(w): `weighted` for a sum of products of two such factors, as in X'X."""
        counted = self.counted(factors)
        return counted if self.weights is None else counted * jnp.sqrt(self.weights)


class GraphInfo(NamedTuple):
    """What an update of the graph and Theta found on the way."""

    edge_probs: Float[Array, "p p"]  # an unbiased estimate, Rao-Blackwellised where the sampler allows
    log_det: Scalar  # of Theta
    log_density: Scalar  # of the graph and X; with Theta for general graphs, integrated over it otherwise
    estimates: Any = None  # a named tuple of any further probabilities that the network reports


def hyperparameters(model: Model, state: State) -> Hyper:
    """The current value of each hyperparameter, fixed or learned."""
    return {**model.fixed, **state.learned}


def count_rows(model: Model, state: State) -> Scalar:
    """The number of rows that count, or with weights their effective number."""
    return model.weighted(jnp.ones(state.root.shape[1])).sum()


def as_reported(model: Model, state: State) -> State:
    """With the divisors that most rows share, if any, moved into Theta."""
    if state.leaders is None:
        return state
    typical = typical_roots(state.root, state.leaders, count_rows(model, state))
    return model.network.in_units(state._replace(root=state.root / typical[:, None]), typical)


def row_operator(model: Model, state: State) -> Precision:
    return model.network.operator(state, model.lockstep)


def dense_operator(model: Model, state: State) -> Precision:
    """For a single product, which is not worth a list of the edges."""
    return model.network.operator(state, lockstep=True)


def edge_log_odds(model: Model, state: State) -> Float[Array, "p p"]:
    """log(d / (1 - d)) for each pair."""
    if model.pair_log_odds is not None:
        return jnp.asarray(model.pair_log_odds)
    edge_prior = hyperparameters(model, state)["edge_prior"]
    return jnp.full(state.adjacency.shape, jnp.log(edge_prior) - jnp.log1p(-edge_prior))


def log_graph_prior(model: Model, state: State) -> Scalar:
    """The log of d^|E| (1 - d)^(pairs - |E|), pair by pair."""
    if model.pair_log_odds is not None:
        signed = jnp.where(state.adjacency, model.pair_log_odds, -model.pair_log_odds)
        return jnp.triu(jax.nn.log_sigmoid(signed), 1).sum()
    edge_prior = hyperparameters(model, state)["edge_prior"]
    p = len(state.mean)
    num_edges = state.adjacency.sum() / 2
    return num_edges * jnp.log(edge_prior) + (p * (p - 1) / 2 - num_edges) * jnp.log1p(-edge_prior)
