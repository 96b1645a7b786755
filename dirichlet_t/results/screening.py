"""Judge new rows by sampling their divisors and cells, under draws of the parameters that stay as fitted."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

from dirichlet_t import arguments
from dirichlet_t.cells.hidden import update_cells
from dirichlet_t.cells.replaced import first_replacements
from dirichlet_t.graphs.sparse import list_edges
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.outliers import outlying_cells
from dirichlet_t.model.intervals import Intervals
from dirichlet_t.model.model import Model, State
from dirichlet_t.model.schedule import Schedule
from dirichlet_t.model.suspects import Suspects
from dirichlet_t.numerics import random
from dirichlet_t.results import snapshots
from dirichlet_t.results.contents import Contents
from dirichlet_t.results.new_rows import new_tables
from dirichlet_t.results.verdicts import Screening, Verdicts
from dirichlet_t.tables.margins.kinds import Latent

NUM_DRAWS = 24
WARMUP_DRAWS = 3
SETTLING_SWEEPS, KEPT_SWEEPS = 2, 10  # under each draw
_CELLS_IN_BATCH = 2**12
_NUM_THREADS = 4


def screen(contents: Contents, new_data: Any, seed: int) -> Screening:
    parts = list(screen_tables(contents, new_tables(new_data, contents), seed))
    names = "data", "outlier_probs", "replaced_probs", "tau"
    tables = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    return Screening(Verdicts(contents, parts[0].rows.append([part.rows for part in parts[1:]]), *tables))


def screen_tables(contents: Contents, tables: Iterable[pd.DataFrame], seed: int) -> Iterator[Verdicts]:
    """The verdicts on a stream of tables, a few batches at a time. They do not depend on where it was cut."""
    seed = arguments.whole_number("seed", seed, 0, 2**63 - 1)
    chosen = snapshots.evenly_spaced(contents.snapshots, NUM_DRAWS)
    draws = list(snapshots.unpack(contents.snapshots, chosen))
    draws = [draws[turn % len(draws)] for turn in range(-WARMUP_DRAWS, NUM_DRAWS)]
    size = max(32, _CELLS_IN_BATCH // len(contents.columns))
    batches, judge = enumerate(_batches(tables, size)), partial(_judge, contents, draws, seed, size)
    with ThreadPoolExecutor(min(_NUM_THREADS, os.cpu_count() or 1)) as pool:
        yield from map(judge, islice(batches, 1))  # alone, so that one thread compiles
        while some := list(islice(batches, 4 * _NUM_THREADS)):
            yield from pool.map(judge, some)


def _batches(tables: Iterable[pd.DataFrame], size: int) -> Iterator[pd.DataFrame]:
    left = None
    for table in tables:
        table = table if left is None else pd.concat([left, table])
        whole = len(table) - len(table) % size
        yield from (table.iloc[start : start + size] for start in range(0, whole, size))
        left = table.iloc[whole:] if whole < len(table) else None
    if left is not None:
        yield left


def _judge(
    contents: Contents, draws: list[snapshots.Snapshot], seed: int, size: int, batch: tuple[int, pd.DataFrame]
) -> Verdicts:
    """The last batch is filled up with copies of its rows, so that all have one shape."""
    number, table = batch
    records, unit = table.to_numpy(), np.sqrt(np.diag(contents["precision"]))
    latent = contents.margins.latent(np.resize(records, (size, len(unit))))
    latent = Latent(*(np.ascontiguousarray(((part - contents["mean"]) * unit).T) for part in latent))
    model, sums = _model(contents, latent, unit), []
    with jax.enable_x64(True):
        key, state = jax.random.fold_in(jax.random.key(seed), number), _start(model, latent.values)
        for turn, draw in enumerate(draws):
            fixed = {"nu": draw.nu, "alpha": draw.alpha, "replaced": draw.replaced}
            names = (*contents.likelihood.hyperparameters, *["replaced"] * (model.suspects is not None))
            state = state._replace(
                precision=draw.precision / np.outer(unit, unit), mean=(draw.mean - contents["mean"]) * unit
            )
            if state.replacements is not None:
                state = state._replace(
                    replacements=state.replacements._replace(weights=draw.replacement_weights)
                )
            given = replace(model, fixed={name: np.float64(fixed[name]) for name in names})
            state, means = _sweeps(key, turn, given, state, latent.lower < latent.upper)
            sums.append(means)
        tables = np.mean(jax.device_get(sums[WARMUP_DRAWS:]), axis=0)[:, :, : len(records)]
    return Verdicts(contents, table.index, records, *tables.transpose(0, 2, 1))


def _model(contents: Contents, latent: Any, unit: np.ndarray) -> Model:
    zeros: Any = np.zeros(len(unit))
    model = Model(contents.likelihood.name, "general", "fixed", Schedule(), {}, {}, zeros, zeros)
    if (contents.margins.kinds != "continuous").any():
        model = replace(model, intervals=Intervals(latent.lower, latent.upper, zeros, zeros))
    if not snapshots.has_replacements(contents.snapshots):
        return model
    center, spread = snapshots.replacement_scaling(contents.snapshots)
    scaling = (center - contents["mean"]) * unit, spread * unit
    return replace(model, suspects=Suspects.of(latent.values, *scaling, latent.lower == latent.upper))


@jax.jit
def _start(model: Model, values: Array) -> State:
    """Each cell starts with the divisor that it would have if it stood alone."""
    p, replacements = len(values), None if model.suspects is None else first_replacements(model.suspects)
    cells = jnp.nan_to_num(values if replacements is None else jnp.where(replacements.mask, 0.0, values))
    root = jnp.sqrt(4 / (3 + cells**2 / jnp.maximum(jnp.median(cells**2, axis=1, keepdims=True), 1)))
    state = State(jnp.zeros((p, p), bool), jnp.eye(p), jnp.zeros(p), root, None, cells, {}, replacements)
    return LIKELIHOODS[model.likelihood].divisors.start(state)


@jax.jit
def _sweeps(key: Array, turn: Array, model: Model, state: State, hidden: Array) -> tuple[State, Array]:
    """Also the (3, p, n) means of being an outlier, of being replaced, and of tau."""
    seed = random.fold_in(random.seed_from(key), turn)
    edges = list_edges((state.precision != 0) & ~jnp.eye(len(hidden), dtype=bool))

    def sweep(step: Array, loop: tuple[State, Array]) -> tuple[State, Array]:
        root_seed, cell_seed = random.split(random.fold_in(seed, step))
        state = LIKELIHOODS[model.likelihood].divisors.update(root_seed, model, loop[0], edges, True)
        state = update_cells(cell_seed, model, state, edges, hidden)
        replaced = jnp.zeros_like(hidden) if state.replacements is None else state.replacements.mask
        terms = jnp.stack([outlying_cells(model, state), replaced, state.root**2])
        return state, loop[1] + jnp.where(step >= SETTLING_SWEEPS, terms, 0.0)

    state, sums = lax.fori_loop(
        0, SETTLING_SWEEPS + KEPT_SWEEPS, sweep, (state, jnp.zeros((3, *hidden.shape)))
    )
    return state, sums / KEPT_SWEEPS
