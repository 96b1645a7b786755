"""`prepare`: the one way from a user's table and options to a `Problem`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax

from dirichlet_t.choosing.settle import Settled, settle, with_margins
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.preparation import defaults, option_values
from dirichlet_t.preparation.assembly import build_problem
from dirichlet_t.preparation.build import describe_options, prior_fingerprints
from dirichlet_t.preparation.factors import check_number
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.options import Options, without_replaced
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.tables.design.plan import against_varying
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.review import Request, RoughMeans


class Earlier(NamedTuple):
    """A run that may have begun earlier.

    Attributes:
        margins: Those with which it began, or None for a new run.
        confirm: It is given plain values that identify the table and the options, and refuses any others.
    """

    margins: Margins | None
    confirm: Callable[[dict[str, Any]], None]


def prepare(
    data: Any, options: FitOptions, earlier: Earlier | None = None, means: RoughMeans | None = None
) -> Problem:
    """Settle what was left to the fit, check the table and the options, and build the model.

    No sampler is compiled.

    Args:
        data: Anything that `fit` takes, or what `settle` made of that under these options.
        options: The options that define the posterior.
        earlier: For a run that has a checkpoint.
        means: Only if another sampler gives the means: a rough fit of those to a latent table.
    """
    checked = options.checked()
    settled = data if isinstance(data, Settled) else settle(data, options.table)
    chosen = settled.options
    request = Request.of(
        settled.table, chosen.margins, options.chooses_margins, settled.rows, chosen.compositional
    )
    request = replace(request, means=means)
    if chosen.varying and (obstacle := against_varying(request.plan)):
        raise InputError(
            f"Subjects cannot have networks of their own, since {obstacle}. Or leave varying= out."
        )
    margins = earlier.margins if earlier else None
    # A user's model declares its sites before the margins are known, and an earlier run keeps its model.
    if options.leaves_likelihood_open and means is None and settled.rows.first_format is None:
        with jax.enable_x64(True):
            margins = margins or request.choose_margins()
        if margins.are_open_ended:
            options = options.for_coarse_columns()
    if request.plan is not None and request.plan.formula.has_random_means:
        options = options.for_subjects()
    with warnings.catch_warnings(action="ignore"):  # they have been given once
        checked = options.checked()
    with jax.enable_x64(True):
        settings = describe_options(checked, request.table.columns)
        settings.setdefault("replaced", False)
        settings |= request.described | {"standardize": options.standardize}
        if chosen.factors:
            check_number(chosen.factors, *request.table.values.shape)
            settings["factors"] = chosen.factors

        fingerprints = prior_fingerprints(checked) | request.digests
        if options.difference_prior is not None:
            fingerprints["prior of a difference"] = option_values.fingerprint(options.difference_prior)

        if earlier:
            earlier.confirm(settings | fingerprints)
        margins = margins or request.choose_margins()

        notices = _notices(options, checked, margins)
        if not margins.at_risk.any():
            checked = without_replaced(checked)
            settings["replaced"] = False
        has_divisors = LIKELIHOODS[checked.likelihood].has_divisors
        replaces = checked.replaced is not None
        reviewed = request.review(margins, notices, has_divisors, replaces)
        problem = build_problem(reviewed, checked, settings, options.difference_prior)
    return replace(problem, choices=with_margins(settled.choices, request, margins))


def _notices(options: FitOptions, checked: Options, margins: Margins) -> list[str]:
    """Each automatic choice about the model, with the option that undoes it."""
    notices = []
    if checked.scale is None:
        notices.append(defaults.NEUTRAL_NOTICE)
    notices += options.notices
    if options.replaces_by_default:
        if margins.at_risk.any():
            notices.append(defaults.REPLACED_NOTICE)
    elif checked.replaced is not None and not margins.at_risk.any():
        notices.append(defaults.NONE_REPLACEABLE_NOTICE)
    return notices
