"""`fit`, the entry point."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import jax
from numpyro.distributions import Distribution

from dirichlet_t import arguments
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import ConvergenceWarning, InputError
from dirichlet_t.fitting.checkpoint import first_format
from dirichlet_t.fitting.collect import collect
from dirichlet_t.fitting.devices import CHAIN_METHODS
from dirichlet_t.fitting.driver import Checkpoint, drive
from dirichlet_t.fitting.length import DEFAULT_WARMUP, RunLength
from dirichlet_t.fitting.problem import Problem
from dirichlet_t.fitting.runner import Runner
from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS
from dirichlet_t.preparation import defaults
from dirichlet_t.preparation.build import describe_options, graph_priors, prior_fingerprints
from dirichlet_t.preparation.options import Options, without_replaced
from dirichlet_t.reading.notes import Notes
from dirichlet_t.results.assemble import assemble
from dirichlet_t.results.result import Result
from dirichlet_t.tables.covariates.request import RowOptions
from dirichlet_t.tables.preparation import Request

OLD_RUN_NOTICE = (
    "The checkpoint began before margins, replaced cells and the neutral prior, and goes on without them. "
    "To use them, give checkpoint= (--checkpoint) a new path."
)


def fit(
    data: Any,
    *,
    likelihood: str = "dirichlet",
    graph: str = "general",
    margins: str | Mapping[Any, str] = "auto",
    replaced: bool | float | Distribution | None = None,
    covariates: Any = None,
    lags: int = 0,
    series: Any = None,
    nu: float | Distribution = 3.0,
    alpha: float | Distribution = defaults.ALPHA_PRIOR,
    row_alpha: float | Distribution = defaults.ROW_ALPHA_PRIOR,
    edge_prior: Any = None,
    scale: Any = None,
    delta: float | Distribution = 1.0,
    rho: float | Distribution | None = None,
    slab_scale: float | None = None,
    mean: Any = "sample",
    schedule: Schedule | None = None,
    standardize: bool = True,
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    chain_method: str = "auto",
    seed: int = 0,
    progress_bar: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    cache: bool = True,
) -> Result:
    """Find which variables depend directly on each other, and which cells are outliers.

    A number fixes a hyperparameter, and a NumPyro distribution is its prior.

    >>> import dirichlet_t as dt
    >>> y = dt.simulate(dt.chain_precision(5), 300, kind="gaussian").data
    >>> result = dt.fit(y, likelihood="gaussian", progress_bar=False)
    >>> sorted(result.edges(threshold=0.9)[["source", "target"]].values.tolist())
    [[0, 1], [1, 2], [2, 3], [3, 4]]

    Args:
        data: A DataFrame, a 2-D array or a path. Rows are observations, and NaN cells are sampled.
        likelihood: "dirichlet", "alternative", "classical", "gaussian", or "doubly_dirichlet" for patterns
            of outliers that rows share.
        graph: "general", or "decomposable" for the paper's model.
        margins: One kind for all columns, or a dict from some columns to theirs. "continuous" is left as it
            is, "skewed" is transformed, "ordinal" has ordered levels or counts, and "censored" has a floor
            or a ceiling. "auto" judges by the values, unless `mean` is given or `standardize` is off.
        replaced: Whether a measured cell may be a wrong value in place of the true one. True learns their
            share under Beta(1, 19), a number fixes it, and a distribution is its prior. None is True for the
            Dirichlet t on general graphs, unless `standardize` is off, and False otherwise.
        covariates: What shifts the means: names of the table's columns, or a DataFrame or an array with a row
            for each of the table's. Text and categoricals are groups. Edges are then within the groups.
        lags: How many rows back the means depend on, for rows in order of time. Edges are then within a step.
        series: A column that says which rows are one subject or run. Each has its own means and its own past.
        nu: Degrees of freedom of the t likelihoods.
        alpha: The Dirichlet t's concentration; by default learned under Gamma(1, 1).
        row_alpha: The doubly Dirichlet t's concentration of rows; by default learned under Gamma(1, 0.1).
        edge_prior: The paper's d; None is min(0.25, 5 / p), with 2 for 5 on decomposable graphs if `scale` is
            None. "uniform_size" makes all numbers of edges equally likely. A p x p matrix sets each pair: 1
            requires an edge and 0 forbids it.
        scale: c in Phi = c I, on the standardised scale. None learns it under a prior that favours no common
            scale of Theta and tau, or is 0.2 if `slab_scale` is given or `standardize` is off. Decomposable
            graphs also take a matrix, or "covariance" for the sample covariance.
        delta: Decomposable only. Degrees of freedom of the hyper inverse Wishart prior.
        rho: Decomposable only. Makes Phi equicorrelated, with this correlation.
        slab_scale: General only. Scale of the Cauchy prior on an edge's entry in Theta. None follows a
            learned scale, and is otherwise 2.
        mean: "sample" draws it exactly, under a flat prior; a NumPyro Normal is a proper prior; a number
            or vector fixes it. All are in the data's units. The paper's shortcuts are "robust",
            "approximate" and "naive".
        schedule: How much of each update a sweep holds. The default is balanced.
        standardize: Whether to centre and scale columns by median and MAD. Results are in the data's
            units either way.
        num_chains: Chains, each from its own start.
        num_warmup: Sweeps to discard per chain; None is 500, or 2,000 on decomposable graphs.
        num_samples: Sweeps to keep per chain; None runs until the diagnostics pass, or to a cap.
        chain_method: "parallel" gives each chain a thread, and "vectorized" vmaps the chains of a
            device. "auto" is the first on a CPU and the second elsewhere.
        seed: Fixes the result.
        progress_bar: Whether to show progress on standard error.
        checkpoint: A file to save to while running, and to resume from if it exists. To extend a
            finished run, call again with a larger `num_samples`.
        cache: Whether to keep the compiled sampler in the user's cache folder. It never changes the result.

    Returns:
        The result. After Ctrl-C it holds what was sampled so far.

    Raises:
        InputError: For a table or an option that cannot be used, before anything is compiled.
    """
    old_run = checkpoint is not None and first_format(checkpoint) == 1
    automatic = bool(standardize) and not old_run
    by_default = replaced is None and automatic and (likelihood, graph) == (DEFAULT_LIKELIHOOD, "general")
    options = Options(
        replaced=by_default or replaced,
        likelihood=likelihood,
        graph=graph,
        nu=nu,
        alpha=alpha,
        row_alpha=row_alpha,
        edge_prior=edge_prior,
        scale=defaults.SCALE if scale is None and not automatic else scale,
        delta=delta,
        rho=rho,
        slab_scale=slab_scale,
        mean=mean,
        schedule=schedule,
    )
    arguments.choice("chain_method", chain_method, CHAIN_METHODS)
    seed = arguments.whole_number("seed", seed, 0)
    num_chains = arguments.whole_number("num_chains", num_chains, 1)
    num_warmup = DEFAULT_WARMUP[graph] if num_warmup is None else num_warmup
    num_warmup = arguments.whole_number("num_warmup", num_warmup, 0)
    if num_samples is not None:
        num_samples = arguments.whole_number("num_samples", num_samples, 1)
    rows = RowOptions(covariates, lags, series)
    if rows.in_use:
        _check_options_for_rows(options)

    request = Request.of(data, margins, automatic and isinstance(mean, str) and mean == "sample", rows)
    n, columns = len(request.table.rows), request.table.columns
    with jax.enable_x64(True):
        settings = describe_options(options, columns)
        settings.setdefault("replaced", False)
        settings |= request.described | {"standardize": bool(standardize)}
        identity = settings | {"seed": seed, "num_chains": num_chains, "num_warmup": num_warmup}
        identity |= prior_fingerprints(options)
        saver = None if checkpoint is None else Checkpoint(checkpoint, identity, request)
        notices = [defaults.NEUTRAL_NOTICE] * (options.scale is None) + [OLD_RUN_NOTICE] * old_run
        chosen = (saver and saver.margins) or request.choose_margins()
        if options.replaced is not None and not chosen.at_risk.any():
            options, settings["replaced"] = without_replaced(options), False
            notices += [defaults.NONE_REPLACEABLE_NOTICE] * (not by_default)
        elif by_default:
            notices.append(defaults.REPLACED_NOTICE)
        prepared = request.settle(
            chosen, notices, LIKELIHOODS[likelihood].has_divisors, options.replaced is not None
        )
        if saver:
            saver.margins = chosen
        problem = Problem.of(options, prepared, request.plan, bool(standardize))
        runner = Runner(problem.model, problem.data, seed, num_chains, chain_method, bool(cache))
        length = RunLength(num_warmup, num_samples, n, columns, graph)
        histories, interrupted = drive(runner, length, saver, progress_bar)
    table = prepared.table
    result = assemble(
        collect(histories, problem.coding),
        table,
        settings,
        center=problem.center,
        spread=problem.spread,
        margins=chosen,
        covariates=prepared.covariates,
        priors=graph_priors(options),
        replacement_scaling=chosen.scaling,
        seed=seed,
        interrupted=interrupted,
    )
    Notes(warnings=list(result.info.warnings[len(table.warnings) :])).announce()
    if interrupted:
        warnings.warn(
            f"Interrupted after {histories[0].num_samples} sweeps, which are kept.",
            ConvergenceWarning,
            stacklevel=2,
        )
    if result.doubts:
        warnings.warn(" ".join(result.doubts), ConvergenceWarning, stacklevel=2)
    return result


def _check_options_for_rows(options: Options) -> None:
    """These would be taken from the table as it stands, or would leave no room for coefficients."""
    if not (
        isinstance(options.mean, Distribution) or (isinstance(options.mean, str) and options.mean == "sample")
    ):
        raise InputError("With covariates, lags or series, mean must be 'sample' or a Normal. Leave it out.")
    if isinstance(options.scale, str):
        raise InputError(
            "With covariates, lags or series, scale cannot be 'covariance'. Give a number or a matrix."
        )
