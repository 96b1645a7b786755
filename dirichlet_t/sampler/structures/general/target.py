"""The conditional of Theta on general graphs, and the position that its moves pass along."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from dirichlet_t.numerics.shapes import Scalar


class Target(NamedTuple):
    """|Theta|^(n / 2) exp(-tr(P Theta) / 2), times odds and a Cauchy density for each edge."""

    rate: Float[Array, "p p"]  # P = c I + X'X
    num_rows: Scalar
    odds: Float[Array, "p p"]  # d / (1 - d); zero on the diagonal
    slab_scale: Scalar


class Position(NamedTuple):
    precision: Float[Array, "p p"]  # Theta
    covariance: Float[Array, "p p"]  # Sigma, its inverse
    log_det: Scalar  # of Theta


def log_slab(entries: Float[Array, "*shape"], slab_scale: Scalar) -> Float[Array, "*shape"]:
    """The Cauchy density of edges' entries."""
    return jnp.log(slab_scale / (jnp.pi * (slab_scale**2 + entries**2)))
