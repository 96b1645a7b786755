"""The output of a run, before it is put in the data's units."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dirichlet_t.diagnostics.convergence import Batches, Diagnosis, Standard, diagnose
from dirichlet_t.sampler.chain import Sums


@dataclass(frozen=True)
class Samples:
    """What the chains kept, on the scale that was sampled.

    Attributes:
        means: Each chain's posterior means, along the first axis. Those that were pooled have one entry.
        edge_batches: The edge probabilities in equal stretches of the run: (chain, batch, pair). It is
            None if the chains were many, and ran as superchains.
        draws: The traced quantities, each (chain, draw, ...).
        snapshots: Thinned joint draws of the parameters.
        partitions: Thinned draws of the clusters of cells.
        term_batches: Like `edge_batches`, for each further kind of edge that a term of the mean has.
        batched_share: How much of the run the batches cover. What is left over lies at its end.
        mean_axes, snapshot_axes: The axes of the arrays that such terms add to `means` and `snapshots`.
    """

    num_warmup: int
    num_samples: int
    means: dict[str, np.ndarray]
    edge_batches: np.ndarray | None
    draws: dict[str, np.ndarray]
    snapshots: list[dict[str, np.ndarray]]
    partitions: list[np.ndarray] = field(default_factory=list)
    term_batches: dict[str, np.ndarray] = field(default_factory=dict)
    batched_share: float = 1.0
    mean_axes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    snapshot_axes: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def diagnose(self, columns: pd.Index, graph: str, standard: Standard) -> Diagnosis:
        scalars = {
            name + (str(list(index)) if index else ""): draws[:, :, *index]
            for name, draws in self.draws.items()
            for index in np.ndindex(draws.shape[2:])
        }
        kinds = [name.removesuffix("_probs") for name in self.means if name.endswith("_probs")]
        others = {
            kind: Batches(self.means[f"{kind}_probs"], self.term_batches.get(kind))
            for kind in kinds
            if f"{kind}_probs" not in Sums._fields
        }
        edges = Batches(self.means["edge_probs"], self.edge_batches)
        return diagnose(edges, scalars, columns, graph, standard, others, self.batched_share, self.num_warmup)
