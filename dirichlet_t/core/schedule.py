"""How much of each update a sweep holds."""

from dataclasses import dataclass

from dirichlet_t import arguments
from dirichlet_t.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How much of each update one sweep holds. It changes the speed, never the posterior.

    The default is balanced: every pair is proposed once, then everything else is updated once. The
    paper's schedule for its 100-variable study is
    ``Schedule(edge_proposals=30, recluster_every=20, extra_moves=False)``.

    Args:
        edge_proposals: How many pairs of a decomposable graph are drawn at random and proposed, between two
            updates of the divisors. None proposes every pair once.
        edge_weights: How those pairs are drawn: "uniform" for equal chances, or "correlation" for chances
            that grow with the size of their sample correlation.
        recluster_every: How many times a sweep updates the graph, the divisors' values and the mean for each
            time that it updates the clusters of the Dirichlet t.
        extra_moves: Whether to add the moves that the paper does not have.
        lockstep: Whether every chain takes the same steps, whatever its graph and its clusters. That suits an
            accelerator, and is slower on a CPU. None is True on an accelerator and False on a CPU.
    """

    edge_proposals: int | None = None
    edge_weights: str = "uniform"
    recluster_every: int = 1
    extra_moves: bool = True
    lockstep: bool | None = None

    def __post_init__(self) -> None:
        if self.edge_proposals is not None:
            arguments.whole_number("edge_proposals", self.edge_proposals, 1)
        arguments.whole_number("recluster_every", self.recluster_every, 1)
        arguments.choice("edge_weights", self.edge_weights, ("uniform", "correlation"))
        if self.extra_moves not in (True, False):
            raise InputError(f"extra_moves must be True or False, not {self.extra_moves!r}.")
        if self.lockstep not in (None, True, False):
            raise InputError(f"lockstep must be True, False or None, not {self.lockstep!r}.")
