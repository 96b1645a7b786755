"""From a table to a `Result`: running the chains to an end."""

from dirichlet_t.fitting.fit import fit

__all__ = ["fit"]
