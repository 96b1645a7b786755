"""What is kept of one chain on the host. Its size is bounded however long the chain runs.

Each series keeps the sweeps that are multiples of a stride, which doubles when the series is full. What
is kept thus depends on the number of sweeps alone, not on where a run was paused.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dirichlet_t.sampler.chain import Chain

Observation = dict[str, np.ndarray]

MAX_TRACE = 2**16
MAX_BATCHES = 8
MAX_SNAPSHOTS = 1024  # over all chains, as are the next two
MAX_PARTITIONS = 256
MAX_PARTITION_CELLS = 2**23


def stride_for(num_samples: int, capacity: int) -> int:
    """The smallest power of two that keeps at most `capacity` of these sweeps."""
    return 1 << (num_samples // (capacity + 1)).bit_length()


def series_strides(num_samples: int, num_chains: int, num_cells: int) -> dict[str, int]:
    num_partitions = min(MAX_PARTITIONS, MAX_PARTITION_CELLS // num_cells)
    return {
        "edge_sums": stride_for(num_samples, MAX_BATCHES),
        "snapshots": stride_for(num_samples, max(8, MAX_SNAPSHOTS // num_chains)),
        "partitions": stride_for(num_samples, max(1, num_partitions // num_chains)),
    }


def snapshot(precision: np.ndarray, mean: np.ndarray) -> Observation:
    """One draw of mu and Theta, the latter by its nonzero entries."""
    source, target = np.nonzero(np.triu(precision, 1))
    return {
        "mean": np.array(mean),
        "diagonal": np.diag(precision).copy(),
        "source": source.astype(np.int32),
        "target": target.astype(np.int32),
        "value": precision[source, target],
    }


def observe(series: str, chain: Chain) -> Observation:
    """What one series keeps of a chain whose arrays are on the host."""
    state: Any = chain.state
    if series == "snapshots":
        learned = {name: np.array([value]) for name, value in state.learned.items()}
        if state.replacements is not None:
            learned["replacement_weights"] = np.array([state.replacements.weights])
        return snapshot(state.precision, state.mean) | learned
    if series == "partitions":
        return {} if state.labels is None else {"labels": state.labels.T.astype(np.int16)}
    return {
        "upper": np.asarray(chain.sums["edge_probs"])[np.triu_indices(len(state.mean), 1)].astype(np.float32)
    }


@dataclass(frozen=True)
class Record:
    chain: Chain
    trace: dict[str, np.ndarray] = field(default_factory=dict)
    series: dict[str, dict[int, Observation]] = field(default_factory=dict)

    @property
    def num_samples(self) -> int:
        return max(0, int(self.chain.step) - int(self.chain.num_warmup))

    def extended(
        self,
        chain: Chain,
        traces: list[dict[str, np.ndarray]],
        series: dict[str, dict[int, Observation]],
        strides: dict[str, int],
    ) -> "Record":
        """With the sweeps that led to `chain` added: their scalars in pieces, and their observations."""
        grown = replace(self, chain=chain)
        old_stride, stride = stride_for(self.num_samples, MAX_TRACE), stride_for(grown.num_samples, MAX_TRACE)
        sweeps = np.r_[
            old_stride : self.num_samples + 1 : old_stride, self.num_samples + 1 : grown.num_samples + 1
        ]
        pieces = [self.trace, *traces] if self.trace else traces
        trace = {
            name: np.concatenate([piece[name] for piece in pieces])[sweeps % stride == 0]
            for name in (pieces[0] if pieces else ())
        }
        merged = {name: self.series.get(name, {}) | series[name] for name in strides}
        kept = {
            name: {sweep: seen for sweep, seen in merged[name].items() if seen and sweep % strides[name] == 0}
            for name in strides
        }
        return replace(grown, trace=trace, series=kept)
