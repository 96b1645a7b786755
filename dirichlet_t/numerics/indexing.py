"""Indexing for inner loops. Indices must be in bounds and not negative, which saves a kernel for each."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Int, Shaped

IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
INDEX_MASK = 2**20 - 1


def take(array: Array, index: Array, axis: int = 0) -> Array:
    """`array[index]` along an axis, for one index or many."""
    if index.ndim == 0:
        return lax.dynamic_index_in_dim(array, index, axis, keepdims=False, allow_negative_indices=False)
    return array.at[(slice(None),) * axis + (index,)].get(**IN_BOUNDS)


def entry(matrix: Array, row: Array, column: Array) -> Array:
    """`matrix[row, column]`. XLA is much quicker with one flat index than with two."""
    return take(matrix.ravel(), row * matrix.shape[1] + column)


def stretch(array: Array, start: Array, length: int) -> Array:
    """`array[start : start + length]`."""
    return lax.dynamic_slice_in_dim(array, start, length, allow_negative_indices=False)


def put(array: Array, index: Array, value: ArrayLike, axis: int = 0) -> Array:
    """`array` with `value` at one index of an axis."""
    return lax.dynamic_update_index_in_dim(array, value, index, axis, allow_negative_indices=False)


def place_of_largest(values: Array) -> Array:
    """`argmax(0)` of doubles, at a fraction of its cost. Some must not be negative.

    Such doubles sort as their bits do, and the last 20 bits make way for the index. So values that agree to
    nine digits count as ties.
    """
    bits = lax.bitcast_convert_type(values, jnp.int64)
    tagged = (bits & ~INDEX_MASK) | lax.broadcasted_iota(jnp.int64, values.shape, 0)
    return (tagged.max(0) & INDEX_MASK).astype(jnp.int32)


def largest_at_rank(values: Shaped[Array, "k n"], rank: int) -> Shaped[Array, " n"]:
    """For each column, the value that comes at place `rank` in falling order, counted from 1.

    A CPU would sort the columns one at a time. It is quicker to merge each row into the leaders of them all.
    """

    def merge(leaders: Array, row: Array) -> tuple[Array, None]:
        ahead = jnp.concatenate([row[None], leaders[:-1]])
        return jnp.maximum(leaders, jnp.minimum(ahead, row)), None

    lowest = jnp.full((rank, values.shape[1]), -jnp.inf, values.dtype)
    return lax.platform_dependent(
        cpu=lambda: lax.scan(merge, lowest, values)[0][-1],
        default=lambda: lax.top_k(values.T, rank)[0][:, -1],
    )


def first_where(holds: Array, values: Array, otherwise: ArrayLike) -> Array:
    """Along the first axis, the first of `values` for which `holds` is true, or else `otherwise`."""
    chosen = jnp.asarray(otherwise, values.dtype)
    for place in reversed(range(len(values))):
        chosen = jnp.where(holds[place], values[place], chosen)
    return chosen


def _places(by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"]) -> Any:
    """The entries [labels[..., i], i]: each observation i has labels of its own."""
    n = by_label.shape[1]
    return by_label.ravel().at[labels * n + jnp.arange(n, dtype=jnp.int32)]


def look_up(by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"]) -> Shaped[Array, "*some n"]:
    return _places(by_label, labels).get(**IN_BOUNDS)


def set_at(
    by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"], new: ArrayLike
) -> Shaped[Array, "k n"]:
    return _places(by_label, labels).set(new, **IN_BOUNDS).reshape(by_label.shape)


def add_at(
    by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"], terms: ArrayLike
) -> Shaped[Array, "k n"]:
    return _places(by_label, labels).add(terms, **IN_BOUNDS).reshape(by_label.shape)


def min_at(
    by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"], values: ArrayLike
) -> Shaped[Array, "k n"]:
    return _places(by_label, labels).min(values, **IN_BOUNDS).reshape(by_label.shape)
