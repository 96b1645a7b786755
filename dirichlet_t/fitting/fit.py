"""`fit`, the entry point."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution

from dirichlet_t import arguments
from dirichlet_t.errors import ConvergenceWarning
from dirichlet_t.fitting.checkpoint import first_format
from dirichlet_t.fitting.collect import collect
from dirichlet_t.fitting.devices import CHAIN_METHODS
from dirichlet_t.fitting.driver import Checkpoint, drive
from dirichlet_t.fitting.length import DEFAULT_WARMUP, RunLength
from dirichlet_t.fitting.runner import Runner
from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS
from dirichlet_t.model.schedule import Schedule
from dirichlet_t.options import defaults
from dirichlet_t.options.build import build_model, describe_options, prior_fingerprints
from dirichlet_t.options.cells import sampled_cells, suspects_of
from dirichlet_t.options.options import Options, without_replaced
from dirichlet_t.reading.notes import Notes
from dirichlet_t.results.assemble import assemble
from dirichlet_t.results.result import Result
from dirichlet_t.tables.margins.preparation import Request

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
    nu: float | Distribution = 3.0,
    alpha: float | Distribution = defaults.ALPHA_PRIOR,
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
        likelihood: "dirichlet", "alternative", "classical" or "gaussian".
        graph: "general", or "decomposable" for the paper's model.
        margins: One kind for all columns, or a dict from some columns to theirs. "continuous" is left as it
            is, "skewed" is transformed, "ordinal" has ordered levels or counts, and "censored" has a floor
            or a ceiling. "auto" judges by the values, unless `mean` is given or `standardize` is off.
        replaced: Whether a measured cell may be a wrong value in place of the true one. True learns their
            share under Beta(1, 19), a number fixes it, and a distribution is its prior. None is True for the
            Dirichlet t on general graphs, unless `standardize` is off, and False otherwise.
        nu: Degrees of freedom of the t likelihoods.
        alpha: The Dirichlet t's concentration; by default learned under Gamma(1, 1).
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

    request = Request.of(data, margins, automatic and isinstance(mean, str) and mean == "sample")
    (n, p), columns = request.table.values.shape, request.table.columns
    with jax.enable_x64(True):
        settings = describe_options(options, columns)
        settings.setdefault("replaced", False)
        settings |= {"margins": request.described, "standardize": bool(standardize)}
        identity = settings | {"seed": seed, "num_chains": num_chains, "num_warmup": num_warmup}
        identity |= prior_fingerprints(options)
        saver = None if checkpoint is None else Checkpoint(checkpoint, identity, request.table.values)
        notices = [defaults.NEUTRAL_NOTICE] * (options.scale is None) + [OLD_RUN_NOTICE] * old_run
        chosen = (saver and saver.margins) or request.choose()
        if options.replaced is not None and not chosen.at_risk.any():
            options, settings["replaced"] = without_replaced(options), False
            notices += [defaults.NONE_REPLACEABLE_NOTICE] * (not by_default)
        elif by_default:
            notices.append(defaults.REPLACED_NOTICE)
        table, _ = request.settle(chosen, notices, LIKELIHOODS[likelihood].has_divisors)
        if saver:
            saver.margins = chosen
        center, spread = chosen.scaling if standardize else (np.zeros(p), np.ones(p))
        cells, intervals = sampled_cells(chosen, table.values, center, spread)
        suspects = None if options.replaced is None else suspects_of(chosen, cells, intervals, center, spread)
        model = build_model(options, cells, columns, center, spread, intervals, suspects)
        runner = Runner(model, cells, seed, num_chains, chain_method)
        length = RunLength(num_warmup, num_samples, n, columns, graph)
        records, interrupted = drive(runner, length, saver, progress_bar)
    result = assemble(
        collect(records),
        table,
        settings,
        center=center,
        spread=spread,
        margins=chosen,
        replacement_scaling=chosen.scaling,
        seed=seed,
        interrupted=interrupted,
    )
    Notes(warnings=list(result.info.warnings[len(table.warnings) :])).announce()
    if interrupted:
        warnings.warn(
            f"Interrupted after {records[0].num_samples} sweeps, which are kept.",
            ConvergenceWarning,
            stacklevel=2,
        )
    if result.doubts:
        warnings.warn(" ".join(result.doubts), ConvergenceWarning, stacklevel=2)
    return result
