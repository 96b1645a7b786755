"""Run chains from one pause to the next in blocks of sweeps, and keep what their histories need."""

import itertools
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from dirichlet_t.core.model import Model
from dirichlet_t.running.history import (
    EDGE_SUMS,
    History,
    Observation,
    edge_sums,
    observe,
    series_strides,
    snapshot_bulk,
)
from dirichlet_t.running.padding import resized, without_padding
from dirichlet_t.running.programs import BLOCK, Trail, count_states


class Block(NamedTuple):
    """What one call of a program gave. Its arrays are on the device."""

    done: int  # sweeps since the pause, these included
    length: int
    chains: Any
    trail: Trail


class Recording:
    """Some chains of one problem, over `num_sweeps` sweeps. `table` is their place in a batch of tables."""

    def __init__(
        self,
        model: Model,
        histories: list[History],
        num_sweeps: int,
        num_chains: int,
        table: int | None = None,
    ) -> None:
        first = histories[0].chain
        self._model = model
        self._histories = histories
        self._table = table
        self._num_rows = first.state.root.shape[1]
        self._sampled_before = int(first.step) - int(first.num_warmup)  # negative during warm-up
        self._num_samples = max(0, self._sampled_before + num_sweeps)
        bulk = snapshot_bulk(model, first.state)
        self._strides = series_strides(self._num_samples, num_chains, first.state.root.size, bulk)
        self._traces: list[dict[str, np.ndarray]] = []
        self._series: list[dict[str, dict[int, Observation]]] = [
            {name: {} for name in self._strides} for _ in histories
        ]

    def longest_block(self, done: int, num_states: int) -> int:
        """A block ends with warm-up, with a batch of edge sums, and with the last state that it can keep."""
        sampled = self._sampled_before + done
        if sampled < 0:
            return min(BLOCK, -sampled)
        lengths = [BLOCK]
        for name, stride in self._strides.items():
            ahead = 0 if name == EDGE_SUMS else num_states - 1
            lengths.append(ahead + stride - (sampled + ahead) % stride)
        return min(lengths)

    def read(self, block: Block) -> None:
        sampled = self._sampled_before + block.done
        if sampled <= 0 and self._num_samples:
            return
        scalars = on_host(block.trail.scalars, self._table)
        self._traces.append({name: values[:, : block.length] for name, values in scalars.items()})
        if sampled <= 0:
            return
        sweeps = range(sampled - block.length + 1, sampled + 1)
        for name, stride in self._strides.items():
            due = [sweep for sweep in sweeps if sweep % stride == 0]
            if due and name == EDGE_SUMS:
                for series, chain in zip(self._series, self._chains_in(block), strict=True):
                    series[name][sampled] = edge_sums(chain)
            elif due:
                self._read_states(name, block.trail, {sweep: sweep - sweeps.start for sweep in due})

    def _read_states(self, name: str, trail: Trail, turns: dict[int, int]) -> None:
        """`turns` gives each sweep's turn in the block."""
        states = without_padding(on_host(trail.states, self._table), self._num_rows, num_leading=2)
        last_place = states.root.shape[1] - 1
        for number, series in enumerate(self._series):
            for sweep, turn in turns.items():
                state = jax.tree.map(itemgetter((number, min(turn, last_place))), states)
                series[name][sweep] = observe(name, self._model, state)

    def histories_after(self, last: Block) -> list[History]:
        traces = {name: np.hstack([trace[name] for trace in self._traces]) for name in self._traces[0]}
        grown = []
        for place, chain in enumerate(self._chains_in(last)):
            history = self._histories[place]
            trace = [{name: values[place] for name, values in traces.items()}]
            if self._num_samples:
                grown.append(history.extended(chain, trace, self._series[place], self._strides))
            else:
                grown.append(history.warmed(chain, trace))
        return grown

    def _chains_in(self, block: Block) -> list[Any]:
        return [resized(chain, self._num_rows) for chain in unstack(on_host(block.chains, self._table))]


def record(
    run: Callable[[Any, Any], tuple[Any, Trail]], chains: Any, num_sweeps: int, recordings: list[Recording]
) -> list[list[History]]:
    """The histories of each recording, after `run(chains, count)` has made these sweeps."""
    num_states = count_states(chains)

    def blocks(chains: Any) -> Iterator[Block]:
        done = 0
        while done < num_sweeps:
            longest = min(recording.longest_block(done, num_states) for recording in recordings)
            count = min(num_sweeps - done, longest)
            chains, trail = run(chains, np.int64(count))
            done += count
            yield Block(done, count, chains, trail)

    # A block is only set going when it is yielded, so each is read while the next one runs.
    for block, _ in itertools.pairwise(itertools.chain(blocks(chains), [None])):
        assert block is not None
        for recording in recordings:
            recording.read(block)
        last = block
    return [recording.histories_after(last) for recording in recordings]


def on_host(tree: Any, table: int | None = None) -> Any:
    """All of a tree of arrays, or one table's part of it."""
    return jax.tree.map(np.asarray if table is None else lambda leaf: np.asarray(leaf)[table], tree)


def stack(trees: list[Any]) -> Any:
    """A batch. An array that only the first tree has gets an axis of length 1, and is not copied."""

    def stacked(first: Any, *others: Any) -> np.ndarray:
        given = [other for other in others if other is not None]
        return np.stack([first, *given]) if given else np.asarray(first)[None]

    return jax.tree.map(stacked, *trees)


def unstack(batch: Any) -> list[Any]:
    """The inverse of `stack`."""
    arrays, structure = jax.tree.flatten(batch)
    return [
        jax.tree.unflatten(structure, [array[place] if place < len(array) else None for array in arrays])
        for place in range(max(map(len, arrays)))
    ]
