"""Draws of the hyperparameters that were given priors."""

from collections.abc import Callable

from jax import Array

from dirichlet_t.model.model import Model, State, hyperparameters, log_graph_prior
from dirichlet_t.numerics import random
from dirichlet_t.numerics.slice import draw_hyperparameter


def learn(
    seed: random.Seed,
    model: Model,
    state: State,
    names: tuple[str, ...],
    log_likelihood: Callable[[dict[str, Array]], Array],
) -> State:
    """Draw in turn those of `names` that have priors. `log_likelihood` takes all the hyperparameters."""

    def draw(seed: random.Seed, name: str, hyper: dict[str, Array]) -> Array:
        return draw_hyperparameter(
            seed, model.priors[name], lambda value: log_likelihood({**hyper, name: value}), hyper[name]
        )

    for index, name in enumerate(names):
        if name in model.priors:
            state = state.learn(name, draw(random.fold_in(seed, index), name, hyperparameters(model, state)))
    return state


def learn_edge_prior(seed: random.Seed, model: Model, state: State) -> State:
    """Draw d given the graph.

    The joint prior of d and the graph is restricted to the legal graphs as a whole, so no constant that
    depends on d appears here. docs/priors.md says what that does to the marginal prior of d.
    """

    def log_likelihood(hyper: dict[str, Array]) -> Array:
        return log_graph_prior(model, state.learn("edge_prior", hyper["edge_prior"]))

    return learn(seed, model, state, ("edge_prior",), log_likelihood)
