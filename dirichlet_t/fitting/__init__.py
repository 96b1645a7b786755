"""From a table to a `Result`: the glue between `data`, `infer` and `results`."""

from dirichlet_t.fitting.fit import fit

__all__ = ["fit"]
