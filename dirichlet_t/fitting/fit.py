"""`fit`, the entry point."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import jax
from numpyro.distributions import Distribution

from dirichlet_t.choosing.settle import Settled
from dirichlet_t.compiling.executables import cpu_if_any, on_the_cpu
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import ConvergenceWarning, InputError
from dirichlet_t.preparation import defaults
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.reading.notes import Notes
from dirichlet_t.results.result import Result
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.driver import sample
from dirichlet_t.running.progress import Pace
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.tables.table import Table


def fit(
    data: Any,
    *,
    likelihood: str | None = None,
    graph: str = "general",
    margins: str | Mapping[Any, str] = "auto",
    replaced: bool | float | Distribution | None = None,
    covariates: Any = "auto",
    effects: str | Mapping[Any, str] = "auto",
    lags: int | str = "auto",
    past: str = "auto",
    series: Any = "auto",
    time: Any = "auto",
    varying: bool | str = "auto",
    groups: Any = None,
    factors: int | str = "auto",
    compositional: Any = "auto",
    weights: Any = None,
    imputation: Any = "auto",
    missing: Any = (),
    exclude: Any = (),
    drop_rows: Any = (),
    as_is: Any = (),
    nu: float | Distribution | None = None,
    alpha: float | Distribution | None = None,
    row_alpha: float | Distribution = defaults.ROW_ALPHA_PRIOR,
    edge_prior: Any = None,
    difference_prior: float | Distribution | None = None,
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
    tolerance: float | None = None,
    chain_method: str = "auto",
    device: Any = "auto",
    seed: int = 0,
    progress_bar: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    cache: bool = True,
) -> Result:
    """Find which variables depend directly on each other, and which cells are outliers.

    The fit inspects the table, and settles each option that is left at "auto". It says what it chose in one
    line each, and `Result.choices` keeps them. What you give always wins. A column that is called auto is
    given in a list.

    A number fixes a hyperparameter, and a NumPyro distribution is its prior.

    >>> import dirichlet_t as dt
    >>> y = dt.simulate(dt.chain_precision(5), 300, kind="gaussian").data
    >>> result = dt.fit(y, likelihood="gaussian", progress_bar=False)
    >>> sorted(result.edges(threshold=0.9)[["source", "target"]].values.tolist())
    [[0, 1], [1, 2], [2, 3], [3, 4]]

    Args:
        data: A DataFrame, a 2-D array or a path. Rows are observations, and NaN cells are sampled.
        likelihood: "dirichlet", "alternative", "classical", "gaussian", or "doubly_dirichlet" for patterns
            of outliers that rows share. None is "dirichlet", but "gaussian" if all columns are ordinal and
            most cells are in their lowest or highest level, as yes-or-no answers are.
        graph: "general", or "decomposable" for the paper's model.
        margins: One kind for all columns, or a dict from some columns to theirs. "continuous" is left as it
            is, "skewed" is transformed, "ordinal" has ordered levels, "counts" has levels for its low values
            only, and "censored" has a floor, a ceiling, or blanks for low values. "auto" judges by the
            values, unless `mean` is given.
        replaced: Whether a measured cell may be a wrong value in place of the true one. True learns their
            share under Beta(1, 19), a number fixes it, and a distribution is its prior. None is True for the
            Dirichlet t on general graphs, unless both `mean` and `scale` are given, and False otherwise.
        covariates: What shifts the means: names of the table's columns, or a DataFrame or an array with a row
            for each of the table's. Each level of a text or a categorical has its own means, and all
            levels share one network. "auto" takes the labels that shift the means, and None takes none.
        effects: A dict from numeric covariates to "line", "curve" or "levels", or "line" for all. "auto"
            takes a curve or levels where they explain clearly more.
        lags: How many rows back the means depend on, for rows in order of time. Edges are then within a step.
        past: What a row is regressed on, beside covariates: the rows before it as they were "recorded", or
            "adjusted" for their own covariates.
        series: A column that says which rows are one subject or run. Each has its own past, means and
            spreads. The means are random effects, whose network is `Result.between`.
        time: The column that orders the rows for `lags`, or several from coarse to fine. With ["day", "beep"]
            the past starts anew each day, and a date beside a time of day is one time. "index" stands for row
            labels that have no name. "auto" looks for dates and counters, None for dates only, and False
            takes the rows as they stand.
        varying: Whether each series has lagged effects and partial correlations of its own, pooled towards
            the common ones. "auto" is True for at most 30 variables, if 10 series have 10 rows or more, and
            no column has most of its values at its floor or ceiling.
        groups: A column whose levels each get their own means, spreads and network: its name, or a label for
            each row. The groups share whatever the data do not tell apart. It needs general graphs.
        factors: The largest number of hidden factors, such as batches or a market, that may move many columns
            at once. Those that the table does not need stay idle. Edges then join what the factors leave.
        compositional: True if the variables are shares of a whole, or counts whose totals vary with the depth
            of reading. A list names the columns that are. Edges then join the logarithms of the amounts.
        weights: Sampling weights: the name of a column, or a value for each row. Each row's likelihood is
            raised to its weight, scaled to sum to Kish's effective sample size, which gives a
            pseudo-posterior. A weight of 0 leaves its row out.
        imputation: The column that numbers stacked imputations, or None. One copy is fitted, and the cells
            that differ between the copies are missing.
        missing: Codes for a missing cell, or a dict from columns to theirs. The fit adds those that it finds.
        exclude: The columns to leave out. The fit adds ids, counters, totals and duplicates.
        drop_rows: The rows to leave out: their labels, or True or False for each. The fit adds copies and
            rows of totals.
        as_is: The columns that stay variables, with no value taken for a code. True does that for all
            columns, and keeps all rows.
        nu: The degrees of freedom of the t likelihoods. Smaller values expect wilder outliers. None is 3,
            but where subjects have random means it is learned under Gamma(2, 0.1).
        alpha: The concentration of the Dirichlet t. Near 0 a row's cells share one weight, and for large
            values each has its own. None learns it under Gamma(1, 1), but is 1 where subjects have random
            means.
        row_alpha: The concentration of the rows' patterns in the doubly Dirichlet t. By default it is
            learned under Gamma(1, 0.1).
        edge_prior: The prior probability of an edge, which is the paper's d. None is 5 / p, up to 0.25. On
            decomposable graphs with `scale` at None it is 2 / p instead. "uniform_size" makes all numbers
            of edges equally likely. A p x p matrix sets each pair: 1 requires an edge and 0 forbids it.
        difference_prior: The chance that a group has its own partial correlation for a pair. None learns it
            under Beta(1, groups times variables), which allows for the many pairs that are compared.
        scale: The scale of the prior on the precision matrix, for the standardised table. Larger values
            expect larger variances. None learns it, unless `slab_scale` is given, in which case it is 0.2.
            Decomposable graphs also take a whole matrix, or "covariance" for the sample covariance.
        delta: The degrees of freedom of the hyper inverse Wishart prior on decomposable graphs.
        rho: The correlation of any two variables in the scale matrix of that prior. None is 0.
        slab_scale: The scale of the Cauchy prior on an edge's entry in the precision matrix, on general
            graphs. None follows a learned `scale`, and is otherwise 2.
        mean: "sample" draws it exactly, under a flat prior; a NumPyro Normal is a proper prior; a number
            or vector fixes it. All are in the data's units. The paper's shortcuts are "robust",
            "approximate" and "naive".
        schedule: How much of each update a sweep holds. The default is balanced.
        standardize: Whether to centre and scale columns by median and MAD, so that the priors suit
            any units. Without that they apply to the data's own. Results are in the data's units either way.
        num_chains: The number of Markov chains. From 64 on they share eight starts, and need only a few
            sweeps after warm-up.
        num_warmup: The sweeps that each chain discards as burn-in. A sweep updates every unknown once. None
            goes on until the chains have settled.
        num_samples: The sweeps that each chain keeps. None runs until the diagnostics pass, or to a cap.
        tolerance: The largest Monte Carlo error of an edge probability. None chooses from 0.015 to 0.04, by
            the cost of a sweep, and may stop while a slow hyperparameter such as alpha is known only
            roughly. From 128 variables on, it also lets one doubtful pair in fifty have twice the error. A
            number holds for every pair, and waits for 100 effective draws and an R-hat of 1.05 in every
            scalar.
        chain_method: "parallel" gives each chain a thread, and "vectorized" runs the chains of a
            device in one program. "auto" is the first on a CPU and the second elsewhere.
        device: "cpu", "gpu", or a JAX device. "auto" takes an accelerator only if it should be clearly
            quicker for this table and this many chains, and then a notice gives the choice.
        seed: The random seed, which fixes the result.
        progress_bar: Whether to show progress on standard error.
        checkpoint: A file to save to while running, and to resume from if it exists. To extend a
            finished run, call again with a larger `num_samples`.
        cache: Whether to keep the compiled sampler in the user's cache folder. It never changes the result.

    Returns:
        The result. After Ctrl-C it holds what was sampled so far.

    Raises:
        InputError: For a table or an option that cannot be used, and for a table that has several readings
            with different networks. It is raised before anything is compiled.
    """
    keywords = dict(locals())
    refuse_tracing("fit", data, seed)
    options, run = split_options(keywords)
    run.require_device()
    saver = None if checkpoint is None else Checkpoint(checkpoint, run)
    with on_the_cpu():
        problem = prepare(data, options) if saver is None else saver.prepare(data, options)
    run = run if saver is None else saver.run
    if not isinstance(data, Settled):  # whoever settled the options has said what was chosen
        problem.choices.announce()
    pace = Pace()
    result = Result(**vars(sample(problem, run, saver, pace)))
    _announce(result, problem.table, pace)
    return result


def split_options(keywords: Mapping[str, Any]) -> tuple[FitOptions, RunOptions]:
    """From all the arguments of `fit`: those that define the posterior, and those that say how to run it."""
    of_run = [field.name for field in fields(RunOptions)]
    others = keywords.keys() - {*of_run, "data", "checkpoint"}
    options = FitOptions.of(**{name: keywords[name] for name in others})
    return options, RunOptions(**{name: keywords[name] for name in of_run})


def refuse_tracing(name: str, *given: Any) -> None:
    """Under `jit`, even a new array is a tracer."""
    if any(isinstance(value, jax.core.Tracer) for value in (*given, jax.device_put(0, cpu_if_any()))):
        raise InputError(
            f"{name} checks the table and decides when to stop in Python, so it cannot run under jax.jit or "
            "jax.vmap. For many tables, call dt.fit_many(tables). For a pure function, use the init and "
            "sample of dt.GraphGibbs. docs/simulation-studies.md shows both."
        )


def _announce(result: Result, table: Table, pace: Pace) -> None:
    """Say what the run found out. What was known of the table beforehand has been said already."""
    info = result.info
    Notes(list(info.notices[len(table.notices) :]), list(info.warnings[len(table.warnings) :])).announce()
    if info.interrupted:
        message = f"Interrupted after {info.num_samples} sweeps, which are kept."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if not info.doubts:
        return
    message = " ".join(info.doubts)
    if info.suggested_samples and (duration := pace.time_for(info.num_warmup + info.suggested_samples)):
        message += f" At this run's pace, that would take about {duration} (hours:minutes:seconds)."
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
