"""What `fit` keeps of the network and the terms of the mean, worked out from the draws of a kernel."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.kernels.chains import Components
from dirichlet_t.running.history import MAX_BATCHES, as_observed, series_strides
from dirichlet_t.running.samples import Samples


def snapshot_places(num_chains: int, num_draws: int) -> list[tuple[int, int]]:
    """The chain and the draw of each snapshot."""
    stride = series_strides(num_draws, num_chains)["snapshots"]
    return [(chain, draw) for chain in range(num_chains) for draw in range(stride - 1, num_draws, stride)]


def batch_means(draws: np.ndarray) -> np.ndarray:
    """(chain, batch, entry) means over equal stretches of draws that are (chain, draw, ...)."""
    num_chains, num_draws = draws.shape[:2]
    count = min(MAX_BATCHES, num_draws)
    length = num_draws // count
    return draws[:, : count * length].reshape(num_chains, count, length, -1).mean(2)


def with_components(samples: Samples, model: Model, draws: Components, typical: np.ndarray | None) -> Samples:
    """With their parts of the snapshots, and the batches from which their Monte Carlo errors follow.

    Every array of `draws` is (chain, draw, ...). So are the `typical` roots, if rows share patterns.
    """
    snapshots = []
    places = snapshot_places(*samples.draws["num_edges"].shape)
    for seen, place in zip(samples.snapshots, places, strict=True):
        draw = jax.tree.map(lambda part, place=place: part[place], draws)
        kept = [term.snapshot(draw.terms[term.name]) for term in model.terms if term.name in draw.terms]
        if draw.network is not None:
            state = _state(draw)
            kept += model.network.snapshots(
                state if typical is None else model.network.in_units(state, typical[place])
            )
        snapshots.append(seen | {name: part for own in kept for name, part in as_observed(own).items()})
    estimates = list(draws.terms.values())
    if draws.network is not None:
        estimates += jax.vmap(jax.vmap(partial(_averaged, model)))(draws).values()
    batches = {
        name.removesuffix("_probs"): batch_means(np.asarray(part))
        for own in estimates
        for name, part in own._asdict().items()
        if name.endswith("_probs")
    }
    return replace(samples, snapshots=snapshots, term_batches=batches)


def overall_precisions(model: Model, draws: Components) -> np.ndarray:
    """(chain, draw, p, p) for a network that has values of its own."""
    return np.asarray(jax.vmap(jax.vmap(lambda draw: model.network.overall_precision(_state(draw))))(draws))


def _averaged(model: Model, draw: Components) -> dict[str, Any]:
    state = _state(draw)
    return model.network.averaged(state, model.network.estimates(state))


def _state(draw: Components) -> State:
    """As much of a state as a network reads."""
    parts: dict[str, Any] = dict.fromkeys(State._fields)
    parts.update(precision=draw.precision, network=draw.network)
    return State(**parts)
