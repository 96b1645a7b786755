"""When warm-up may end: once the chains have stopped drifting, and agree with each other."""

import numpy as np

from dirichlet_t.core.model import Model
from dirichlet_t.diagnostics import many_chains, mixing
from dirichlet_t.diagnostics.scalars import SLOW_HYPERPARAMETERS
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.networks.single import ANNEALING
from dirichlet_t.running.history import History

SHORTEST_WITHOUT_LATENT_VALUES = 16
SHORTEST = 32
SHORTEST_WITH_SLOW_HYPERPARAMETERS = 64
SHORTEST_ANNEALED = 128
LONGEST_ANNEALED = 2000
MAX_DRIFT = 0.6  # posterior standard deviations
MAX_R_HAT = 1.2
WAIT_FOR_AGREEMENT = 512  # sweeps; chains that differ for longer are in different modes


def first_warmup(model: Model) -> int:
    """The sweep at which the chains are first judged.

    Decomposable graphs are annealed until then. That takes longer the more pairs there are.
    """
    if model.graph == "decomposable":
        return min(max(4 * model.num_variables**2, SHORTEST_ANNEALED), LONGEST_ANNEALED)
    if any(name in model.packed_priors for name in SLOW_HYPERPARAMETERS):
        return SHORTEST_WITH_SLOW_HYPERPARAMETERS
    has_latent_cells = model.records is not None or model.intervals is not None
    if has_latent_cells or LIKELIHOODS[model.likelihood].has_divisors:
        return SHORTEST
    return SHORTEST_WITHOUT_LATENT_VALUES


def next_warmup(length: int) -> int:
    return length + max(16, length // 4)


def has_settled(histories: list[History], graph: str) -> bool:
    """Judged on the last half of the warm-up so far, or on what annealing has left of it."""
    length = int(histories[0].chain.step)
    first = int(length * (ANNEALING.share if graph == "decomposable" else 0.5))
    recent = {
        name: np.stack([history.warmup[name][first:] for history in histories]).astype(float)
        for name in histories[0].warmup
    }
    if many_chains.are_many(len(histories)):
        if any(map(many_chains.drifts, recent.values())):
            return False
        return length >= WAIT_FOR_AGREEMENT or all(map(many_chains.forgot_their_starts, recent.values()))
    if any(mixing.drift(draws, 0.5) > MAX_DRIFT for draws in recent.values()):
        return False
    sizes = recent["num_edges"]
    return length >= WAIT_FOR_AGREEMENT or np.ptp(sizes) == 0 or mixing.r_hat(sizes) <= MAX_R_HAT
