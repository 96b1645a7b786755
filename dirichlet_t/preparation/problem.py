"""A table and its options, in the form that the chains take."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.core.model import Model
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.preparation.regression import Regression
from dirichlet_t.tables.design.plan import Covariates
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.table import Table


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What `prepare` returns: all that is needed to run chains, and to turn their draws into a result.

    Attributes:
        data: The latent table less `center`, over `spread`, with NaN in its missing cells. It ends with
            a row of those for each step in time that was not recorded.
        table: The table as it was recorded, with the notices and warnings about it.
        settings: The options in force, as plain values for a file.
        priors: Those priors on which the prior probability of an edge depends.
        covariates, regression: None if every row has the same mean.
        record_scaling: The centre and the spread of the density of replacements.
        choices: What the fit chose for the options that were left to it.
        least_rows: The table is padded to at least so many rows, so that it shares a longer one's program.
    """

    model: Model
    data: np.ndarray
    center: np.ndarray
    spread: np.ndarray
    table: Table
    margins: Margins
    settings: dict[str, Any]
    priors: FittedPriors
    covariates: Covariates | None
    regression: Regression | None
    record_scaling: tuple[np.ndarray, np.ndarray]
    choices: Choices = field(default_factory=Choices)
    least_rows: int = 0
