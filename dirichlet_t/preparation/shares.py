"""The term for the unknown size of a whole, which follows from a table's margins."""

from typing import Any

import numpy as np
from numpyro.distributions import Normal

from dirichlet_t.errors import InputError
from dirichlet_t.preparation.options import Options
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.terms.shares import Shares


def check_options(options: Options) -> None:
    """The others would be taken from the table as it stands, whose logarithms are only known in ratios."""
    if not (options.mean == "sample" if isinstance(options.mean, str) else isinstance(options.mean, Normal)):
        raise InputError("With compositional, mean must be 'sample' or a Normal. Leave it out.")
    if isinstance(options.scale, str):
        raise InputError("With compositional, scale cannot be 'covariance'. Give a number or a matrix.")


def share_term(reviewed: Reviewed, spread: np.ndarray) -> Shares:
    """The chains see the latent table over `spread`.

    A row with no positive part has no size to find. Its prior is narrow, or its parts would wander far.
    """
    table, margins, _, _ = reviewed
    whole = margins.whole
    assert whole is not None
    has_size = (table.values[:, margins.is_part] > 0).any(axis=1)
    widths = np.where(has_size, whole.prior_width, whole.typical_spread / np.sqrt(margins.is_part.sum()))
    parts: Any = margins.is_part / spread, widths**-2.0
    return Shares(*parts)
