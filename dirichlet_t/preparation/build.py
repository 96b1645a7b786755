"""From checked options and a table to the `Model` that a sweep takes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jax import Array
from numpyro.distributions import Distribution

from dirichlet_t.core.intervals import Intervals
from dirichlet_t.core.model import Model
from dirichlet_t.core.packed_prior import PackedPrior
from dirichlet_t.core.replacements import Records
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.graphs.chordal import decomposable_completion
from dirichlet_t.networks.single import SingleNetwork
from dirichlet_t.preparation import defaults, option_values
from dirichlet_t.preparation.options import Options, has_scale_matrix, is_scalar, used_hyperparameters
from dirichlet_t.preparation.weights import check_for_weights, with_weights
from dirichlet_t.sampler.network import Network
from dirichlet_t.sampler.structures.decomposable.flips import correlation_weights
from dirichlet_t.sampler.term import Term
from dirichlet_t.terms.given import GivenMeans
from dirichlet_t.terms.levels import Levels, MeanOfLevels
from dirichlet_t.terms.mean import Mean
from dirichlet_t.terms.subject_means import MeanOfSubjects, SubjectMeans


def describe_options(options: Options, columns: pd.Index) -> dict[str, Any]:
    """The options in force, as plain values for a file.

    The form of the sweep is left out, since like the device it may change when a run resumes.
    """
    described = {
        name: getattr(options, name)
        for name in ("likelihood", "graph", *used_hyperparameters(options), "mean")
    }
    if options.edge_prior is None:
        described["edge_prior"] = defaults.edge_prior(len(columns), options.graph, options.scale is None)
    if options.scale is None:
        described["scale"] = defaults.NEUTRAL_SCALE
        if "slab_scale" in described:
            described["slab_scale"] = f"{2 * defaults.RELATIVE_SLAB:g} / scale"
    described = {
        name: option_values.describe(option_values.align(name, value, columns))
        for name, value in described.items()
        if value is not None
    }
    schedule = dataclasses.replace(options.schedule or Schedule(), lockstep=None)
    if schedule != Schedule():
        described["schedule"] = dataclasses.asdict(schedule)
        del described["schedule"]["lockstep"]
    return described


def prior_fingerprints(options: Options) -> dict[str, list[Any]]:
    """What tells apart two priors that have one description."""
    given = {name: getattr(options, name) for name in used_hyperparameters(options)}
    return {
        f"prior of {name}": option_values.fingerprint(value)
        for name, value in given.items()
        if isinstance(value, Distribution)
    }


def build_model(
    options: Options,
    data: Any,
    columns: pd.Index,
    center: Any = 0.0,
    spread: Any = 1.0,
    intervals: Intervals | None = None,
    records: Records | None = None,
    terms: Sequence[Term] = (),
    present: Any = None,
    network: Network | None = None,
    network_priors: dict[str, Any] | None = None,
    weights: np.ndarray | None = None,
) -> Model:
    """The model for `data` (n, p), which is the latent table less `center`, over `spread`.

    A sweep with replaced cells needs their `records`. `terms` are those of the mean other than mu,
    with any levels or given means first. By default all rows have one `network`. Any other has a number
    or a distribution for each of its own hyperparameters in `network_priors`. Sampling `weights` may have
    any scale.
    """
    if weights is not None:
        check_for_weights(options)
    p = len(columns)
    schedule = options.schedule or Schedule()
    hyper = {
        name: getattr(options, name) for name in used_hyperparameters(options) if is_scalar(options, name)
    }
    extras: dict[str, Any] = {}
    if options.edge_prior is None:
        hyper["edge_prior"] = defaults.edge_prior(p, options.graph, options.scale is None)
    elif isinstance(options.edge_prior, str):
        hyper["edge_prior"] = dist.Beta(1.0, 1.0, validate_args=False)
    elif "edge_prior" not in hyper:
        extras.update(_pair_priors(options, columns))
    if "rho" in hyper:
        option_values.hyperparameter(f"rho for {p} variables", options.rho, -1 / (p - 1), 1)
    if options.scale is None:
        hyper["scale"] = defaults.NEUTRAL_SCALE
        if "slab_scale" in used_hyperparameters(options):
            hyper["relative_slab"] = defaults.RELATIVE_SLAB
    hyper |= network_priors or {}
    for term in terms:
        hyper |= term.priors()
    if has_scale_matrix(options):
        extras["scale_matrix"] = _scale_matrix(options, data, columns)
    if schedule.edge_weights == "correlation":
        with jax.ensure_compile_time_eval():
            extras["pair_weights"] = correlation_weights(_covariance(data))
    hyper = {name: jax.tree.map(np.float64, value) for name, value in hyper.items()}
    model = Model(
        likelihood=options.likelihood,
        graph=options.graph,
        schedule=schedule,
        fixed={name: value for name, value in hyper.items() if not isinstance(value, Distribution)},
        packed_priors={
            name: PackedPrior.of(value) for name, value in hyper.items() if isinstance(value, Distribution)
        },
        terms=_with_mean(terms, _mean(options, data, columns, center, spread)),
        intervals=intervals,
        records=records,
        present=present,
        network=network or SingleNetwork(),
        neutral=options.scale is None,
        **extras,
    )
    return model if weights is None else with_weights(model, weights)


def _with_mean(terms: Sequence[Term], mean: tuple[str, Any, Any]) -> tuple[Term, ...]:
    """mu is updated first, or straight after the levels that it moves against."""
    if terms and isinstance(terms[0], GivenMeans):  # which leave it nothing to explain
        zeros = np.zeros(len(terms[0].units))
        return _with_mean((), ("fixed", zeros, zeros)) + tuple(terms)
    if terms and isinstance(terms[0], SubjectMeans):
        return terms[0], MeanOfSubjects(*mean), *terms[1:]
    if terms and isinstance(terms[0], Levels):
        return terms[0], MeanOfLevels(*mean), *terms[1:]
    return Mean(*mean), *terms


def _pair_priors(options: Options, columns: pd.Index) -> dict[str, np.ndarray]:
    probs = option_values.pair_probabilities("edge_prior", options.edge_prior, columns)
    with np.errstate(divide="ignore"):
        extras = {"pair_log_odds": np.log(probs) - np.log1p(-probs)}
    if options.graph == "decomposable":
        extras["smallest_graph"] = np.asarray(decomposable_completion(probs == 1, probs > 0), bool)
    return extras


def _scale_matrix(options: Options, data: Any, columns: pd.Index) -> Any:
    if not isinstance(options.scale, str):
        return option_values.positive_definite("scale", options.scale, columns)
    with jax.ensure_compile_time_eval():
        covariance = _covariance(data)
    if isinstance(covariance, jax.core.Tracer):
        return covariance
    return option_values.positive_definite("scale, the sample covariance,", covariance, columns)


def _mean(options: Options, data: Any, columns: pd.Index, center: Any, spread: Any) -> tuple[str, Any, Any]:
    """The rule, and the centre and precision of the prior."""
    zeros = np.zeros(len(columns))
    if isinstance(options.mean, dist.Normal):
        loc, scale = (
            option_values.vector("mean", part, columns) for part in (options.mean.loc, options.mean.scale)
        )
        return "sample", (loc - center) / spread, (spread / scale) ** 2
    if not isinstance(options.mean, str):
        return "fixed", (option_values.vector("mean", options.mean, columns) - center) / spread, zeros
    if options.mean == "naive":
        with jax.ensure_compile_time_eval():
            return "fixed", jnp.nanmean(data, axis=0), zeros
    return options.mean, zeros, zeros


def _covariance(data: Array) -> Array:
    """The sample covariance, with missing cells at their column's mean."""
    centered = jnp.nan_to_num(data - jnp.nanmean(data, axis=0))
    return centered.T @ centered / len(data)
