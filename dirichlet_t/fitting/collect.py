"""Pool the histories of the chains."""

import numpy as np

from dirichlet_t.fitting.history import History
from dirichlet_t.preparation.design import Coding
from dirichlet_t.results.assemble import Samples


def collect(histories: list[History], coding: Coding | None = None) -> Samples:
    first = histories[0]
    snapshots = [seen for history in histories for seen in history.series["snapshots"].values()]
    return Samples(
        num_warmup=int(first.chain.num_warmup),
        num_samples=first.num_samples,
        means={
            name: np.stack([r.chain.sums[name] for r in histories]) / first.num_samples
            for name in first.chain.sums
        },
        edge_batches=np.stack([_batch_means(history, "upper") for history in histories]),
        draws={name: np.stack([history.trace[name] for history in histories]) for name in first.trace},
        snapshots=snapshots if coding is None else list(map(coding.in_data_units, snapshots)),
        partitions=[
            seen["labels"] for history in histories for seen in history.series["partitions"].values()
        ],
        lagged_batches=np.stack([_batch_means(history, "lagged") for history in histories])
        if "lagged_probs" in first.chain.sums
        else None,
    )


def _batch_means(history: History, name: str) -> np.ndarray:
    sums = history.series["edge_sums"]
    return np.diff([seen[name] for seen in sums.values()], axis=0, prepend=np.float32(0)) / min(sums)
