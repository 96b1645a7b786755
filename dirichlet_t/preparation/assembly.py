"""From a reviewed table and checked options to the `Problem` that the chains take."""

from typing import Any

import numpy as np
from numpyro.distributions import Distribution

from dirichlet_t.preparation import option_values
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.cells import records_of, sampled_cells
from dirichlet_t.preparation.factors import factor_term
from dirichlet_t.preparation.groups import plan_network
from dirichlet_t.preparation.options import Options
from dirichlet_t.preparation.prior_codec import fitted_priors
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.preparation.regression import Regression
from dirichlet_t.preparation.shares import check_options, share_term
from dirichlet_t.preparation.subjects import PanelRegression, as_sampled
from dirichlet_t.tables.review import Reviewed
from dirichlet_t.terms.given import GivenMeans


def build_problem(
    reviewed: Reviewed, options: Options, settings: dict[str, Any], difference_prior: Any = None
) -> Problem:
    """For a table and options that have been checked. `settings` describe them, as a result will."""
    table, margins = reviewed.table, reviewed.margins
    center, spread = reviewed.scaling
    if not settings["standardize"] or reviewed.means is not None:
        center = np.zeros_like(center)
    if not settings["standardize"]:
        spread = np.ones_like(spread)
    sampled = as_sampled(reviewed)
    data, intervals = sampled_cells(margins, sampled.table.values, center, spread, sampled.table.censoring)
    plan = plan_network(sampled, spread, settings["standardize"], difference_prior)
    settings = settings | {name: option_values.describe(prior) for name, prior in plan.priors.items()}
    priors = fitted_priors(options, **plan.priors)
    regression = Regression.of(reviewed, spread)
    if sampled is not reviewed:
        regression = PanelRegression.of_panel(reviewed, sampled, center, spread)
        plan = regression.network(plan)
    records = None
    if options.replaced is not None:
        records = records_of(margins, data, intervals, center, spread, reviewed.present, plan.row_scaling)
        if isinstance(options.replaced, Distribution):
            records = records._replace(parts=plan.parts)
    terms = regression.terms() if regression else []
    record_scaling = plan.record_scaling
    if reviewed.means is not None:
        # The user's model gives every mean, and a result's new rows are residuals of that model.
        given: Any = np.ascontiguousarray((reviewed.means / spread).T), spread
        terms = [GivenMeans(*given)]
        settings |= {"mean": 0.0, "residuals": True}
        no_center = np.zeros_like(record_scaling[0])
        record_scaling = no_center, no_center + reviewed.scaling[1]
    if "factors" in settings:
        terms.append(factor_term(sampled, spread, settings["factors"]))
    if margins.is_part.any():
        check_options(options)
        terms.append(share_term(sampled, spread))
    model = build_model(
        options,
        data,
        table.columns,
        center=center,
        spread=spread,
        intervals=intervals,
        records=records,
        terms=terms,
        present=reviewed.present,
        weights=table.weights,
        network=plan.network,
        network_priors=plan.priors,
    )
    return Problem(
        model=model,
        data=data,
        center=center,
        spread=spread,
        table=table,
        margins=margins,
        settings=settings,
        priors=priors,
        covariates=reviewed.covariates,
        regression=regression,
        record_scaling=record_scaling,
    )
