"""Rows that only fill a table up to one of a few lengths, so that similar tables share a compiled program.

They are copies of real rows that are not `Model.present`, so nothing is learned from them. They exist only
while sweeps run: no history or checkpoint holds them.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dirichlet_t.core.axes import ROWS, Axes, map_arrays
from dirichlet_t.core.model import Model
from dirichlet_t.core.state import State
from dirichlet_t.sampler.chain import Chain

Tree = TypeVar("Tree")
SPARE_CELLS = 640  # cost about as much as a sweep's fixed overhead
LARGEST_STEP = 64
SPARE_SHARE = 1 / 16


def padded_length(n: int, p: int) -> int:
    """The next multiple of a power of two that adds few cells, or a small share of the rows."""
    step = 1 << int(max(min(SPARE_CELLS / p, LARGEST_STEP), SPARE_SHARE * n, 4)).bit_length() - 1
    return -(-n // step) * step


def pad_inputs(model: Model, data: np.ndarray, least_rows: int = 0) -> tuple[Model, np.ndarray]:
    n, p = data.shape
    length = padded_length(max(n, least_rows), p)
    model = _with_rows(model, n, length)
    present: Any = np.arange(length) < n
    if model.present is not None:
        present &= model.present
    return replace(model, present=present), np.ascontiguousarray(data[np.arange(length) % n])


def resized(chain: Chain, length: int) -> Chain:
    """One chain on the host, padded or cut to this many rows. A row of padding shares no pattern."""
    n = chain.state.root.shape[1]
    chain = _with_rows(chain, n, length)
    if chain.state.leaders is None:
        return chain
    rows = np.arange(length, dtype=np.int32)
    leaders: Any = np.where(rows < n, chain.state.leaders, rows)
    return chain._replace(state=chain.state._replace(leaders=leaders))


def without_padding(states: State, n: int, num_leading: int) -> State:
    """A batch of states on the host, cut to the table's n rows. The batch has `num_leading` axes."""

    def cut(array: Any, axes: Axes) -> Any:
        if ROWS not in axes:
            return array
        leading = (slice(None),) * (num_leading + axes.index(ROWS))
        return array[*leading, :n]

    return map_arrays(cut, states)


def _with_rows(tree: Tree, n: int, length: int) -> Tree:
    """Every axis of rows is cut to this length, or filled up by starting over at the first row."""
    rows = slice(length) if length <= n else np.arange(length) % n

    def resize(array: Any, axes: Axes) -> Any:
        if ROWS not in axes:
            return array
        leading = (slice(None),) * axes.index(ROWS)
        return np.asarray(array)[*leading, rows]

    return map_arrays(resize, tree)
