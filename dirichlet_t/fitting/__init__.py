"""`fit` and `fit_many`: from tables and options to results."""

from dirichlet_t.fitting.fit import fit
from dirichlet_t.fitting.many import fit_many

__all__ = ["fit", "fit_many"]
