"""Judge new rows by sampling their divisors and cells, under draws of the parameters that stay as fitted."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dirichlet_t import arguments
from dirichlet_t.cells.hidden import update_cells
from dirichlet_t.cells.replaced import first_replacements
from dirichlet_t.compiling.executables import compiled, cpu_if_any
from dirichlet_t.compiling.threads import worker_pool
from dirichlet_t.core.axes import ROWS, Axes, map_arrays
from dirichlet_t.core.intervals import Intervals
from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import Records
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.core.state import State, only_mean
from dirichlet_t.graphs.precision import precision_operator
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.outliers import disagreeing_cells, inflated_cells
from dirichlet_t.networks.single import SingleNetwork
from dirichlet_t.numerics import random
from dirichlet_t.prediction.new_subjects import with_new_subjects
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.networks import by_network
from dirichlet_t.summaries.subjects import has_subjects
from dirichlet_t.summaries.verdicts import Screening, Verdicts
from dirichlet_t.tables.description import NewRows
from dirichlet_t.tables.margins.kinds import Latent
from dirichlet_t.terms.factors import draw_scores
from dirichlet_t.terms.mean import Mean

NUM_DRAWS = 24
WARMUP_DRAWS = 3
SETTLING_SWEEPS, KEPT_SWEEPS = 2, 10  # under each draw
_CELLS_IN_BATCH = 2**12
_FEWEST_IN_BATCH = 32
_NUM_THREADS = 4
_NETWORKS_KEPT = 32


def screen(contents: Contents, stream: Iterable[NewRows], seed: int, alone: bool = False) -> Screening:
    return Screening(Verdicts.joined(list(screen_rows(contents, stream, seed, alone))))


def screen_rows(
    contents: Contents, stream: Iterable[NewRows], seed: int, alone: bool = False
) -> Iterator[Verdicts]:
    """The verdicts on a stream of rows, a few batches at a time. They do not depend on where it was cut.

    If rows are judged `alone`, all get the same random numbers. That is slower, but then a row's verdict does
    not depend on its place or on the other rows, not even within the Monte Carlo error.
    """
    seed = arguments.whole_number("seed", seed, 0, 2**63 - 1)
    draws = lru_cache(maxsize=_NETWORKS_KEPT)(_draws)
    size = _FEWEST_IN_BATCH if alone else max(_FEWEST_IN_BATCH, _CELLS_IN_BATCH // len(contents.columns))
    if has_subjects(contents):
        stream = [NewRows.joined(list(stream))]
        contents, size = with_new_subjects(contents, stream[0], seed), min(size, 2 * _FEWEST_IN_BATCH)
    batches = enumerate(_batches(stream, size))

    def judge(batch: tuple[int, NewRows]) -> Verdicts:
        number, rows = batch
        tables = np.empty((4, *rows.records.shape))
        for own, positions in by_network(contents, rows.regressors, len(rows.records)):
            seeds = seed, 0 if alone else number
            tables[:, positions] = _judge(own, draws(own), seeds, size, rows.take(positions), alone)
        return Verdicts(contents, rows, *tables)

    with worker_pool(min(_NUM_THREADS, os.cpu_count() or 1)) as pool:
        while some := list(islice(batches, 4 * _NUM_THREADS)):
            yield from pool.map(judge, some)


def _draws(contents: Contents) -> list[snapshots.Snapshot]:
    """The draws under which rows are judged, after those that serve as warm-up."""
    draws = list(snapshots.unpack(contents.snapshots, snapshots.evenly_spaced(contents.snapshots, NUM_DRAWS)))
    return [draws[turn % len(draws)] for turn in range(-WARMUP_DRAWS, NUM_DRAWS)]


def _batches(stream: Iterable[NewRows], size: int) -> Iterator[NewRows]:
    left = None
    for rows in stream:
        rows = rows if left is None else NewRows.joined([left, rows])
        whole = len(rows.labels) - len(rows.labels) % size
        yield from (rows.take(slice(start, start + size)) for start in range(0, whole, size))
        left = rows.take(slice(whole, None))
    if left is not None and len(left.labels):
        yield left


def _judge(
    contents: Contents,
    draws: list[snapshots.Snapshot],
    seeds: tuple[int, int],
    size: int,
    rows: NewRows,
    alone: bool,
) -> np.ndarray:
    """The tables of `Verdicts`. A short batch is filled up with its own rows, so that all have one shape."""
    records, censoring, _, regressors = rows
    impossible = contents.margins.impossible(records)
    of_size = contents.margins.size_loadings
    filled = np.arange(size) % len(records)
    unit = np.sqrt(np.diag(contents["precision"]))

    def scaled(table: np.ndarray) -> Any:
        return np.ascontiguousarray(((table - contents["mean"]) * unit).T)

    def offsets_of(draw: snapshots.Snapshot) -> Any:
        return (
            0.0 * unit[:, None]
            if regressors is None
            else scaled(draw.location(regressors.take(filled))) - scaled(draw.mean)[:, None]
        )

    def loadings_of(draw: snapshots.Snapshot) -> Any:
        return None if draw.loadings is None else draw.loadings * unit

    latent = Latent(
        *map(
            scaled, contents.margins.latent(np.where(impossible, np.nan, records)[filled], censoring[filled])
        )
    )
    model = _model(contents, latent, unit, alone)
    device = cpu_if_any()
    sums = []
    precision = draws[0].precision / np.outer(unit, unit)
    covariance = np.linalg.inv(precision)
    if (loadings := loadings_of(draws[0])) is not None:
        covariance += loadings.T @ loadings
        precision = np.linalg.inv(covariance)
    correlations = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    offsets = offsets_of(draws[0])
    variances = 2 * np.median(np.nan_to_num(latent.values - offsets) ** 2, axis=1)
    spreads = np.sqrt(np.diag(covariance) if alone else np.maximum(variances, 1))
    inputs: tuple[Any, ...] = model, latent.values, offsets, precision, correlations, spreads
    with jax.enable_x64(True):
        state = compiled(_start, inputs, device)(*inputs)
        for turn, draw in enumerate(draws):
            names = (
                *LIKELIHOODS[model.likelihood].hyperparameters,
                *(() if model.records is None else ["replaced"]),
            )
            fixed: dict[str, Any] = {name: np.float64(getattr(draw, name)) for name in names}
            state = state._replace(precision=draw.precision / np.outer(unit, unit)).with_mean(
                scaled(draw.mean)
            )
            if regressors is not None:
                state = state._replace(offsets=offsets_of(draw))
            if state.replacements is not None:
                state = state._replace(
                    replacements=state.replacements._replace(weights=draw.replacement_weights)
                )
            inputs = (
                np.array([*seeds, turn], np.uint64),
                replace(model, fixed=fixed),
                state,
                latent.lower < latent.upper,
                loadings_of(draw.with_factor(of_size)),
            )
            state, means = compiled(_sweeps_row_by_row if alone else _sweeps, inputs, device)(*inputs)
            sums.append(means)
        tables = np.mean(jax.device_get(sums[WARMUP_DRAWS:]), axis=0)[:, :, : len(records)].transpose(0, 2, 1)
    if regressors is not None:
        tables[:, ~regressors.usable] = np.array([0.0, 0.0, 0.0, 1.0])[:, None, None]
    tables[:2, impossible] = 1.0
    return tables


def _model(contents: Contents, latent: Any, unit: np.ndarray, alone: bool) -> Model:
    """Where rows share patterns, a new one is judged on its own."""
    zeros: Any = np.zeros(len(unit))
    model = Model(
        likelihood=contents.likelihood.of_lone_row.name,
        graph="general",
        schedule=Schedule(),
        fixed={},
        packed_priors={},
        terms=(Mean("fixed", zeros, zeros),),
        network=SingleNetwork(),
    )
    has_bounds = np.isfinite(latent.lower) != np.isfinite(latent.upper)
    if (contents.margins.kinds != "continuous").any() or has_bounds.any() or alone:
        model = replace(model, intervals=Intervals(latent.lower, latent.upper, zeros, zeros))
    if not snapshots.has_replacements(contents.snapshots):
        return model
    center, spread = snapshots.replacement_scaling(contents.snapshots)
    scaling = (center - contents["mean"]) * unit, spread * unit
    return replace(model, records=Records.of(latent.values, *scaling, latent.lower == latent.upper))


def _start(
    model: Model, values: Array, offsets: Array, precision: Array, correlations: Array, spreads: Array
) -> State:
    """A row starts with one divisor, and each drawn cell at its mean given the rest.

    Theta is sharp from the first sweep, so cells that began at odds with each other would be replaced.
    """
    p = len(values)
    residuals = jnp.nan_to_num(values - offsets)
    scores = residuals / spreads[:, None]
    replacements = None if model.records is None else first_replacements(model.records, scores, correlations)
    drawn = jnp.isnan(values) if replacements is None else jnp.isnan(values) | replacements.mask
    residuals = jnp.where(drawn, 0.0, residuals)
    residuals = jnp.where(drawn, -precision @ residuals / jnp.diag(precision)[:, None], residuals)
    likelihood = LIKELIHOODS[model.likelihood]
    root = jnp.ones_like(values)
    if likelihood.has_divisors:
        root *= jnp.sqrt((3 + p) / (3 + (residuals * (precision @ residuals)).sum(0)))
    cells = jnp.where(drawn, offsets + residuals, values)
    state = State(
        jnp.zeros((p, p), bool), precision, only_mean(jnp.zeros(p)), root, None, cells, {}, replacements
    )
    return likelihood.divisors.from_ties(state)


def _sweeps(
    numbers: Array, model: Model, state: State, hidden: Array, loadings: Array | None
) -> tuple[State, Array]:
    """Also the (4, p, n) means of the tables of `Verdicts`. `numbers` are seeds.

    With `loadings`, each sweep first draws the rows' scores, which the state that is returned leaves out.
    """
    known = state.offsets
    seed = random.fold_in(random.fold_in(random.fold_in(jnp.uint64(0), numbers[0]), numbers[1]), numbers[2])
    adjacency = (state.precision != 0) & ~jnp.eye(len(hidden), dtype=bool)
    precision = precision_operator(state.precision, adjacency)

    def sweep(step: Array, loop: tuple[State, Array]) -> tuple[State, Array]:
        root_seed, cell_seed, score_seed = random.split(random.fold_in(seed, step), 3)
        state = loop[0]
        if loadings is not None:
            shifts = loadings.T @ draw_scores(score_seed, loadings, state.residuals, state.root, precision)
            state = state._replace(offsets=shifts if known is None else known + shifts)
        state = LIKELIHOODS[model.likelihood].divisors.update(root_seed, model, state, precision, True)
        state = update_cells(cell_seed, model, state, precision, hidden)
        replaced = jnp.zeros_like(hidden) if state.replacements is None else state.replacements.mask
        inflated = inflated_cells(model, state)
        outlying = inflated if model.records is None else disagreeing_cells(model, state)
        terms = jnp.stack([outlying, replaced, inflated, state.root**2])
        return state._replace(offsets=known), loop[1] + jnp.where(step >= SETTLING_SWEEPS, terms, 0.0)

    state, sums = lax.fori_loop(
        0, SETTLING_SWEEPS + KEPT_SWEEPS, sweep, (state, jnp.zeros((4, *hidden.shape)))
    )
    return state, sums / KEPT_SWEEPS


def _sweeps_row_by_row(
    numbers: Array, model: Model, state: State, hidden: Array, loadings: Array | None
) -> tuple[State, Array]:
    """`_sweeps` on each row as a table of its own."""

    def of_row(i: Array) -> tuple[State, Array]:
        def row_of(array: Array, axes: Axes) -> Array:
            return lax.dynamic_slice_in_dim(array, i, 1, axes.index(ROWS)) if ROWS in axes else array

        return _sweeps(numbers, *map_arrays(row_of, (model, state)), row_of(hidden, ("p", ROWS)), loadings)

    def joined(rows: Array, axes: Axes) -> Array:
        return jnp.moveaxis(rows[..., 0], 0, -1) if ROWS in axes else rows[0]

    states, means = lax.map(of_row, jnp.arange(hidden.shape[1]))
    return map_arrays(joined, states), joined(means, (ROWS,))
