"""Sums over the rows of each of many segments, such as subjects, in time that follows the number of rows."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics.indexing import take

BLOCK_OVERHEAD = 4  # what it costs to begin a block, in rows


class Segments(NamedTuple):
    """Each segment's rows fill blocks of one length, so that sums within a block have a fixed shape."""

    rows: Int[Array, "block slot"]
    is_filled: Bool[Array, "block slot"]
    owner: Int[Array, " block"]  # the segment of each block
    sizes: Float[Array, " segment"]

    @staticmethod
    def of(segment_of_row: np.ndarray, chosen: np.ndarray, count: int) -> "Segments":
        """For the `chosen` rows only, in `count` segments."""
        members = np.flatnonzero(chosen)[np.argsort(segment_of_row[chosen], kind="stable")]
        segments = segment_of_row[members]
        sizes = np.bincount(segments, minlength=count)
        lengths = np.unique(np.maximum(np.r_[1, 4, 16, 64, np.quantile(sizes, [0.5, 1]).astype(int)], 1))
        length = min(lengths, key=lambda length: (-(-sizes // length)).sum() * (length + BLOCK_OVERHEAD))
        num_blocks = np.maximum(-(-sizes // length), np.arange(count) == 0)  # no array may be empty
        first_slots = length * (num_blocks.cumsum() - num_blocks)
        slots = first_slots[segments] + np.arange(len(members)) - (sizes.cumsum() - sizes)[segments]
        rows = np.full(num_blocks.sum() * length, -1, np.int32)
        rows[slots] = members
        rows = rows.reshape(-1, length)
        owner = np.repeat(np.arange(count, dtype=np.int32), num_blocks)
        parts: Any = np.maximum(rows, 0), rows >= 0, owner, sizes.astype(float)
        return Segments(*parts)

    def in_blocks(self, table: Float[Array, "*some n"]) -> Float[Array, "*some block slot"]:
        """With zeros in the slots that hold no row."""
        return jnp.where(self.is_filled, take(table, self.rows, table.ndim - 1), 0.0)

    def joined(self, by_block: Float[Array, " block *rest"]) -> Float[Array, " segment *rest"]:
        return jnp.zeros((len(self.sizes), *by_block.shape[1:])).at[self.owner].add(by_block)

    def totals(self, table: Float[Array, "p n"]) -> Float[Array, "segment p"]:
        return self.joined(self.in_blocks(table).sum(-1).T)

    def scatter(self, table: Float[Array, "p n"]) -> Float[Array, "segment p p"]:
        """For each segment, the sum of x_i x_i' over its rows."""
        blocks = self.in_blocks(table).transpose(1, 0, 2)
        return self.joined(blocks @ blocks.mT)
