"""From a table to a `Result`: running the chains to an end."""

from dirichlet_t.fitting.fit import fit
from dirichlet_t.fitting.many import fit_many

__all__ = ["fit", "fit_many"]
