"""The scale matrix Phi of the prior: c I, c times an equicorrelated matrix, or given whole."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs import bitset
from dirichlet_t.model.model import Model
from dirichlet_t.numerics.elimination import Log, empty_log
from dirichlet_t.sampler.structures.decomposable.wishart import (
    Families,
    Wishart,
    collect_families,
    measure_family,
)

Values = dict[str, Array]


def is_diagonal(model: Model) -> bool:
    return model.scale_matrix is None and "rho" not in {**model.fixed, **model.priors}


def scale_matrix(model: Model, values: Values, p: int) -> Array:
    if model.scale_matrix is not None:
        return model.scale_matrix
    return values["scale"] * jnp.where(jnp.eye(p, dtype=bool), 1.0, values.get("rho", 0.0))


def log_constant(model: Model, parents: Array) -> Callable[[Values], Array]:
    """`Families.log_constant` of the prior on this graph, as a function of the hyperparameters."""
    if model.scale_matrix is not None:
        families = _measure(Wishart.of(jnp.ones(()), model.scale_matrix), parents)
        return lambda values: families.log_constant(values["delta"])
    num_parents = bitset.size(parents)

    def equicorrelated(values: Values) -> Array:
        def log_det(size: Array) -> Array:
            rho = values.get("rho", 0.0)
            return (
                size * jnp.log(values["scale"]) + (size - 1) * jnp.log1p(-rho) + jnp.log1p((size - 1) * rho)
            )

        log_dets = log_det(num_parents)
        return Families(num_parents, log_det(num_parents + 1) - log_dets, log_dets).log_constant(
            values["delta"]
        )

    return equicorrelated


def _measure(wishart: Wishart, parents: Array) -> Families:
    def visit(log: Log, node: Array) -> tuple[Log, Array]:
        table = wishart.condition(node, parents[node], log)
        return table.log, measure_family(wishart, node, table)

    p = len(parents)
    return collect_families(wishart, parents, lax.scan(visit, empty_log(p, p), jnp.arange(p))[1])
