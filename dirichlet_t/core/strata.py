"""The strata of a table: sets of rows that share their coefficients and their network."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics.segments import Segments


class Strata(NamedTuple):
    """A stratum holds the rows that one subject has in one group. A table may have only one of either.

    With lags, a row that lacks a past is a first row. It has a distribution of its own.
    """

    of_row: Int[Array, " n"]
    subject: Int[Array, " stratum"]
    is_in_group: Bool[Array, "group stratum"]
    later_rows: Segments
    first_rows: Segments | None
    is_first: Bool[Array, " n"] | None

    @staticmethod
    def of(subject: np.ndarray, group: np.ndarray, is_first: np.ndarray | None = None) -> "Strata":
        """From the numbers of each row's subject and group. Strata come in the order of their subjects."""
        pairs, of_row = np.unique(np.column_stack([subject, group]), axis=0, return_inverse=True)
        of_row = of_row.ravel().astype(np.int32)
        is_later = np.ones(len(of_row), bool) if is_first is None else ~is_first
        parts: Any = (
            of_row,
            pairs[:, 0].astype(np.int32),
            pairs[:, 1] == np.arange(group.max() + 1)[:, None],
            Segments.of(of_row, is_later, len(pairs)),
            None if is_first is None else Segments.of(of_row, is_first, len(pairs)),
            is_first,
        )
        return Strata(*parts)

    @property
    def group(self) -> Int[Array, " stratum"]:
        return self.is_in_group.argmax(0)

    @property
    def kinds_of_row(self) -> list[Segments]:
        """Each has a precision matrix for every stratum."""
        return [self.later_rows] if self.first_rows is None else [self.later_rows, self.first_rows]

    def by_group(self, values: Float[Array, " stratum *rest"]) -> Float[Array, " group *rest"]:
        return jnp.tensordot(self.is_in_group.astype(float), values, 1)

    def by_subject(self, values: Float[Array, " matrix *rest"], count: int) -> Float[Array, " subject *rest"]:
        """Sums over each subject. `values` are for the strata's later rows, and then for any first rows."""
        owners = jnp.tile(self.subject, len(values) // len(self.subject))
        return jnp.zeros((count, *values.shape[1:])).at[owners].add(values)
