"""A prepared table in the form that the chains take."""

from typing import NamedTuple

import numpy as np

from dirichlet_t.core.model import Model
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.cells import records_of, sampled_cells
from dirichlet_t.preparation.design import Coding
from dirichlet_t.preparation.options import Options
from dirichlet_t.tables.covariates.plan import Plan
from dirichlet_t.tables.preparation import Prepared


class Problem(NamedTuple):
    """`data` is the latent table less `center`, over `spread`."""

    model: Model
    data: np.ndarray
    center: np.ndarray
    spread: np.ndarray
    coding: Coding | None

    @staticmethod
    def of(options: Options, prepared: Prepared, plan: Plan | None, standardize: bool) -> "Problem":
        """With covariates or lags, a measured column's unit is the spread of what they leave."""
        (table, margins, covariates), (center, spread) = prepared, prepared.margins.scaling
        if covariates is not None:
            spread = np.where(margins.kinds == "ordinal", spread, covariates.rough.spread)
        if not standardize:
            center, spread = np.zeros_like(center), np.ones_like(spread)
        data, intervals = sampled_cells(margins, table.values, center, spread)
        coding = Coding.of(covariates, plan.basis, spread) if covariates and plan else None
        present = covariates.fitted.usable if covariates and covariates.terms.lags else None
        records = (
            None
            if options.replaced is None
            else records_of(margins, data, intervals, center, spread, present)
        )
        design = coding.design() if coding else None
        model = build_model(options, data, table.columns, center, spread, intervals, records, design, present)
        return Problem(model, data, center, spread, coding)
