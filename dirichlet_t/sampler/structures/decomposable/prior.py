"""The scale matrix Phi of the prior: c I, c times an equicorrelated matrix, or given whole."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt64

from dirichlet_t.core.model import Model
from dirichlet_t.numerics import bitset
from dirichlet_t.numerics.elimination import Ledger, empty_ledger
from dirichlet_t.numerics.shapes import Hyper, Index, Scalar
from dirichlet_t.sampler.structures.decomposable.wishart import (
    Families,
    Wishart,
    collect_families,
    measure_family,
)


def is_diagonal(model: Model) -> bool:
    return model.scale_matrix is None and "rho" not in {**model.fixed, **model.priors}


def scale_matrix(model: Model, hyper: Hyper, p: int) -> Float[Array, "p p"]:
    if model.scale_matrix is not None:
        return model.scale_matrix
    return hyper["scale"] * jnp.where(jnp.eye(p, dtype=bool), 1.0, hyper.get("rho", 0.0))


def log_constant(model: Model, parents: UInt64[Array, "p words"]) -> Callable[[Hyper], Scalar]:
    """`Families.log_constant` of the prior on this graph, as a function of the hyperparameters."""
    if model.scale_matrix is not None:
        families = _measure(Wishart.of(jnp.ones(()), model.scale_matrix), parents, model.lockstep)
        return lambda hyper: families.log_constant(hyper["delta"])
    num_parents = bitset.size(parents)

    def equicorrelated(hyper: Hyper) -> Scalar:
        def log_det(size: Int[Array, " p"]) -> Float[Array, " p"]:
            """A block of m variables has the determinant c^m (1 - rho)^(m - 1) (1 + (m - 1) rho)."""
            rho = hyper.get("rho", 0.0)
            return size * jnp.log(hyper["scale"]) + (size - 1) * jnp.log1p(-rho) + jnp.log1p((size - 1) * rho)

        log_dets = log_det(num_parents)
        return Families(num_parents, log_det(num_parents + 1) - log_dets, log_dets).log_constant(
            hyper["delta"]
        )

    return equicorrelated


def _measure(wishart: Wishart, parents: UInt64[Array, "p words"], lockstep: bool) -> Families:
    def visit(ledger: Ledger | None, node: Index) -> tuple[Ledger | None, Float[Array, " 2"]]:
        tableau = wishart.condition(node, parents[node], ledger)
        return tableau.ledger, measure_family(wishart, node, tableau)

    p = len(parents)
    return collect_families(wishart, parents, lax.scan(visit, empty_ledger(p, p, lockstep), jnp.arange(p))[1])
