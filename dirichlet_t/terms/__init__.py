"""The terms of a row's mean. Each is one module with a subclass of `sampler.term.Term`."""

from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.factors import Factors
from dirichlet_t.terms.lags import Lags
from dirichlet_t.terms.levels import Levels
from dirichlet_t.terms.slopes import Slopes

# Those that a saved result may hold beside mu, and that then shift the means of new rows. `Shares` keeps
# nothing, and prediction takes it from the margins.
SAVED_TERMS: tuple[type[Term], ...] = (Levels, Slopes, Lags, Factors)
