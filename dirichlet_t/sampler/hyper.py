"""Draws of the hyperparameters that were given priors."""

from collections.abc import Callable

from dirichlet_t.core.model import Model, hyperparameters, log_graph_prior
from dirichlet_t.core.state import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.shapes import Hyper, Scalar, Seed
from dirichlet_t.numerics.slice import draw_hyperparameter


def learn(
    seed: Seed,
    model: Model,
    state: State,
    names: tuple[str, ...],
    log_likelihood: Callable[[Hyper], Scalar],
    reflected_share: float = 0.0,
) -> State:
    """Draw in turn those of `names` that have priors, each from its prior times the likelihood.

    `reflected_share` is that of `draw_hyperparameter`.
    """

    def draw(seed: Seed, name: str, hyper: Hyper) -> Scalar:
        return draw_hyperparameter(
            seed,
            model.priors[name],
            lambda value: log_likelihood({**hyper, name: value}),
            hyper[name],
            reflected_share=reflected_share,
            lockstep=model.lockstep,
        )

    for index, name in enumerate(names):
        if name in model.priors:
            state = state.learn(name, draw(random.fold_in(seed, index), name, hyperparameters(model, state)))
    return state


def learn_edge_prior(seed: Seed, model: Model, state: State) -> State:
    """Draw d from prior(d) d^|E| (1 - d)^(pairs - |E|).

    The joint prior of d and the graph is restricted to the legal graphs as a whole, so no constant that
    depends on d appears here. docs/priors.md says what that does to the marginal prior of d.
    """

    def log_likelihood(hyper: Hyper) -> Scalar:
        return log_graph_prior(model, state.learn("edge_prior", hyper["edge_prior"]))

    return learn(seed, model, state, ("edge_prior",), log_likelihood)
