"""Rows that only fill a table up to one of a few lengths, so that similar tables share a compiled program.

They are copies of real rows that are not `Model.present`, so nothing is learned from them. They exist only
while sweeps run: no record or checkpoint holds them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dirichlet_t.core.design import ROWS_PER_STEP, Effects
from dirichlet_t.core.model import Model
from dirichlet_t.sampler.chain import CELL_SUMS, Chain

SPARE_CELLS = 640  # cost about as much as a sweep's fixed overhead
LARGEST_STEP = 64
SPARE_SHARE = 1 / 16


def padded_length(n: int, p: int) -> int:
    """The next multiple of a power of two that adds few cells, or a small share of the rows."""
    step = 1 << int(max(min(SPARE_CELLS / p, LARGEST_STEP), SPARE_SHARE * n, 4)).bit_length() - 1
    return -(-n // step) * step


def pad_inputs(model: Model, data: np.ndarray) -> tuple[Model, np.ndarray]:
    n, length = len(data), padded_length(*data.shape)
    resize = _resizer(n, length)
    present: Any = (np.arange(length) < n) & (True if model.present is None else resize(model.present))
    intervals, records, design = model.intervals, model.records, model.design
    if intervals is not None:
        intervals = intervals._replace(lower=resize(intervals.lower), upper=resize(intervals.upper))
    if records is not None:
        records = records._replace(
            **{name: resize(getattr(records, name)) for name in ("values", "bins", "log_shape")}
        )
    if design is not None:
        if (levels := design.levels) is not None:
            members: Any = np.resize(levels.members, length + ROWS_PER_STEP)
            levels = levels._replace(of_row=resize(levels.of_row), members=members)
        first = _with_offsets(design.first, resize)
        design = design._replace(
            directions=resize(design.directions), levels=levels, past=resize(design.past), first=first
        )
    padded = replace(model, present=present, intervals=intervals, records=records, design=design)
    return padded, np.ascontiguousarray(resize(data.T).T)


def resized(chain: Chain, length: int) -> Chain:
    """One chain on the host, padded or cut to this many rows. A row of padding shares no pattern."""
    state, n = chain.state, chain.state.root.shape[1]
    resize = _resizer(n, length)
    state = state._replace(root=resize(state.root), labels=resize(state.labels), cells=resize(state.cells))
    if state.replacements is not None:
        state = state._replace(replacements=state.replacements._replace(mask=resize(state.replacements.mask)))
    if state.effects is not None:
        state = state._replace(effects=_with_offsets(state.effects, resize))
    if state.leaders is not None:
        leaders: Any = np.append(state.leaders, np.arange(n, length, dtype=np.int32))[:length]
        state = state._replace(leaders=leaders)
    sums = {name: resize(total.T).T if name in CELL_SUMS else total for name, total in chain.sums.items()}
    return chain._replace(state=state, sums=sums)


def _with_offsets(effects: Effects, resize: Callable[[Any], Any]) -> Effects:
    return effects._replace(offsets=resize(effects.offsets))


def _resizer(n: int, length: int) -> Callable[[Any], Any]:
    """For the last axis of an array, or None."""
    rows = slice(length) if length <= n else np.arange(length) % n
    return lambda array: None if array is None else np.asarray(array)[..., rows]
