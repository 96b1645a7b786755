"""Pool the records of the chains."""

import numpy as np

from dirichlet_t.fitting.record import Record
from dirichlet_t.preparation.design import Coding
from dirichlet_t.results.assemble import Samples


def collect(records: list[Record], coding: Coding | None = None) -> Samples:
    first = records[0]
    snapshots = [seen for record in records for seen in record.series["snapshots"].values()]
    return Samples(
        num_warmup=int(first.chain.num_warmup),
        num_samples=first.num_samples,
        means={
            name: np.stack([r.chain.sums[name] for r in records]) / first.num_samples
            for name in first.chain.sums
        },
        edge_batches=np.stack([_batch_means(record, "upper") for record in records]),
        draws={name: np.stack([record.trace[name] for record in records]) for name in first.trace},
        snapshots=snapshots if coding is None else list(map(coding.in_data_units, snapshots)),
        partitions=[seen["labels"] for record in records for seen in record.series["partitions"].values()],
        lagged_batches=np.stack([_batch_means(record, "lagged") for record in records])
        if "lagged_probs" in first.chain.sums
        else None,
    )


def _batch_means(record: Record, name: str) -> np.ndarray:
    sums = record.series["edge_sums"]
    return np.diff([seen[name] for seen in sums.values()], axis=0, prepend=np.float32(0)) / min(sums)
