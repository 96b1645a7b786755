"""What is kept of one chain on the host. Its size is bounded however long the chain runs.

Each series keeps the sweeps that are multiples of a stride, which doubles when the series is full. What
is kept thus depends on the number of sweeps alone, not on where a run was paused.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dirichlet_t.core.axes import SUBJECTS, declared_axes, has_entries
from dirichlet_t.core.model import Model
from dirichlet_t.core.patterns import typical_roots
from dirichlet_t.core.state import MEAN
from dirichlet_t.diagnostics import many_chains
from dirichlet_t.sampler.chain import Chain

Observation = dict[str, np.ndarray]

EDGE_SUMS = "edge_sums"  # the one series that is kept of the sums, and not of the state
MAX_TRACE = 2**16
MAX_BATCHES = 8
MAX_SNAPSHOTS = 1024  # over all chains, as are the next two
MAX_PARTITIONS = 256
MAX_PARTITION_CELLS = 2**23
MAX_SNAPSHOT_NUMBERS = 2**24  # in coefficients and patterns, unless that leaves too few snapshots
FEWEST_SNAPSHOTS = 64
SUBJECT_WEIGHT = 3  # the subjects' own values count so many times more, which keeps a saved diary small


def stride_for(num_samples: int, capacity: int) -> int:
    """The smallest power of two that keeps at most `capacity` of these sweeps."""
    return 1 << (num_samples // (capacity + 1)).bit_length()


def series_strides(num_samples: int, num_chains: int, num_cells: int = 1, bulk: int = 1) -> dict[str, int]:
    """Fewer partitions are kept of a table with many cells, and fewer snapshots if their `bulk` is large.

    Many chains need no batches of edge probabilities, since each chain is one.
    """
    num_partitions = min(MAX_PARTITIONS, MAX_PARTITION_CELLS // num_cells)
    num_snapshots = min(MAX_SNAPSHOTS, max(FEWEST_SNAPSHOTS, MAX_SNAPSHOT_NUMBERS // bulk))
    is_batched = not many_chains.are_many(num_chains)
    batches = {EDGE_SUMS: stride_for(num_samples, MAX_BATCHES)} if is_batched else {}
    return batches | {
        "snapshots": stride_for(num_samples, max(8 if is_batched else 1, num_snapshots // num_chains)),
        "partitions": stride_for(num_samples, max(1, num_partitions // num_chains)),
    }


def snapshot_bulk(model: Model, state: Any) -> int:
    """About how many numbers a snapshot holds, beside those whose count follows the graph."""
    bulk = 1 if state.leaders is None else 1 + state.root.size
    kept = [term.snapshot(state.terms[term.name]) for term in model.terms if term.name != MEAN]
    for own in kept:
        axes = declared_axes(own.__class__)
        bulk += sum(part.size for name, part in as_observed(own).items() if not has_entries(axes[name]))
    for own in [*kept, *model.network.snapshots(state)]:
        axes = declared_axes(own.__class__)
        bulk += SUBJECT_WEIGHT * sum(
            part.size for name, part in as_observed(own).items() if SUBJECTS in axes[name]
        )
    return bulk


def precision_snapshot(precision: np.ndarray) -> Observation:
    """One draw of Theta, by its diagonal and its nonzero entries."""
    source, target = np.nonzero(np.triu(precision, 1))
    return {
        "diagonal": np.diag(precision).copy(),
        "source": source.astype(np.int32),
        "target": target.astype(np.int32),
        "value": precision[source, target],
    }


def observe(series: str, model: Model, state: Any) -> Observation:
    """What one series keeps of a state. Its arrays and the model's are on the host, without padding."""
    if series == "snapshots":
        return _snapshot(model, state)
    return {} if state.labels is None else {"labels": state.labels.T.astype(np.int16)}


def edge_sums(chain: Chain) -> Observation:
    """The running sums of every kind of edge."""
    sums = {"upper": np.asarray(chain.sums.edge_probs)[np.triu_indices(len(chain.state.mean), 1)]}
    for name, total in chain.sums.of_terms().items():
        if name.endswith("_probs"):
            sums[name.removesuffix("_probs")] = np.ravel(total)
    return {name: total.astype(np.float32) for name, total in sums.items()}


def _snapshot(model: Model, state: Any) -> Observation:
    """One joint draw. Snapshots are joined along the first axis of each of their arrays."""
    seen = {name: np.array([value]) for name, value in state.learned.items()}
    if state.replacements is not None:
        seen["replacement_weights"] = np.array([state.replacements.weights])
        if state.replacements.shares is not None:
            seen["replaced_by_part"] = np.array([state.replacements.shares])
    for term in model.terms:
        seen |= as_observed(term.snapshot(state.terms[term.name]))
    precision = model.network.overall_precision(state)
    if state.leaders is not None:
        num_rows = len(state.leaders) if model.present is None else int(model.present.sum())
        precision, patterns = pattern_snapshot(precision, state.root, state.leaders, num_rows)
        state = model.network.in_units(state, patterns["typical_roots"][0])
        seen |= patterns
    for kept in model.network.snapshots(state):
        seen |= as_observed(kept)
    return seen | precision_snapshot(precision)


def as_observed(kept: Any) -> Observation:
    """The fields of a named tuple. Any that is no list of entries gets a first axis to be joined along."""
    axes = declared_axes(kept.__class__)
    return {
        name: np.array(part if has_entries(axes[name]) else [part])
        for name, part in kept._asdict().items()
        if part is not None
    }


def pattern_snapshot(
    precision: np.ndarray, root: np.ndarray, leaders: np.ndarray, num_rows: int
) -> tuple[np.ndarray, Observation]:
    """Theta as it is reported, and the patterns on that scale, numbered by their first rows."""
    typical = typical_roots(root, leaders, num_rows)
    distinct, numbers = np.unique(leaders, return_inverse=True)
    return precision * np.outer(typical, typical), {
        "patterns": numbers[None].astype(np.int32),
        "pattern_roots": (root.T[distinct] / typical).astype(np.float32),
        "typical_roots": typical[None],
    }


@dataclass(frozen=True)
class History:
    chain: Chain
    trace: dict[str, np.ndarray] = field(default_factory=dict)
    series: dict[str, dict[int, Observation]] = field(default_factory=dict)
    warmup: dict[str, np.ndarray] = field(default_factory=dict)  # its trace, kept until sampling begins

    @property
    def num_samples(self) -> int:
        return max(0, int(self.chain.step) - int(self.chain.num_warmup))

    def with_warmup(self, num_warmup: int) -> "History":
        """With another end to a warm-up that is not yet over."""
        end: Any = np.int64(num_warmup)
        return replace(self, chain=self.chain._replace(num_warmup=end))

    def warmed(self, chain: Chain, traces: list[dict[str, np.ndarray]]) -> "History":
        """With the sweeps of warm-up that led to `chain` added."""
        pieces = [self.warmup, *traces] if self.warmup else traces
        trace = {name: np.concatenate([piece[name] for piece in pieces]) for name in traces[0]}
        return replace(self, chain=chain, warmup=trace)

    def extended(
        self,
        chain: Chain,
        traces: list[dict[str, np.ndarray]],
        series: dict[str, dict[int, Observation]],
        strides: dict[str, int],
    ) -> "History":
        """With the sweeps that led to `chain` added: their scalars in pieces, and their observations."""
        grown = replace(self, chain=chain, warmup={})
        old_stride = stride_for(self.num_samples, MAX_TRACE)
        stride = stride_for(grown.num_samples, MAX_TRACE)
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
