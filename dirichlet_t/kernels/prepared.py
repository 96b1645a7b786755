"""The table of a user's model, prepared as `fit` prepares its own."""

import json
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakSet

import jax
import numpy as np
import pandas as pd

from dirichlet_t.errors import InputError
from dirichlet_t.kernels.options import Inputs, KernelOptions, traced_inputs
from dirichlet_t.kernels.pilot import rough_means
from dirichlet_t.kernels.user_model import Rows, UserModel
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.tables.margins.tails import Tails


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class Prepared:
    """A problem, with the rows that it was made for. A chain's state holds it as a constant."""

    problem: Problem
    records: np.ndarray
    first_loc: np.ndarray

    def __post_init__(self) -> None:
        _alive.add(self)

    def __reduce__(self) -> tuple[type, tuple]:
        return Prepared, (self.problem, self.records, self.first_loc)

    @property
    def inputs(self) -> Inputs:
        return Inputs.of(self.problem)

    @cached_property
    def key(self) -> int:
        """Draws carry this number, by which they find their problem. It is positive if there are margins."""
        problem = self.problem
        described = json.dumps([problem.settings, problem.margins.to_json()], default=str).encode()
        key = 1 + zlib.crc32(described + self.records.tobytes() + problem.spread.tobytes())
        return -key if (problem.margins.kinds == "continuous").all() else key

    @cached_property
    def tails(self) -> Tails:
        return Tails(self.problem.margins, self.records)

    def is_for(self, rows: Rows) -> bool:
        """The means at a fixed draw from the prior tell whether the model or its predictors have changed."""
        pairs = (self.records, rows.records), (self.first_loc, rows.loc)
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


class Traced(NamedTuple):
    """What stands for `Prepared` where the table itself is traced."""

    inputs: Inputs
    records: Any
    key: Any = -1


# A kernel is given its model's arguments anew for every chain, so the last table of each network is kept.
_last: WeakKeyDictionary[KernelOptions, Prepared] = WeakKeyDictionary()
_alive: WeakSet[Prepared] = WeakSet()


def prepare_table(options: KernelOptions, user: UserModel) -> Prepared | Traced:
    rows = user.first_rows
    if isinstance(rows.records, jax.core.Tracer) or isinstance(rows.loc, jax.core.Tracer):
        inputs = traced_inputs(options.of_fit, rows.records, rough_means(user, vary_by_row=True))
        return Traced(inputs, rows.records)
    if options not in _last or not _last[options].is_for(rows):
        _last[options] = _prepared(options, user, rows)
    return _last[options]


def _prepared(options: KernelOptions, user: UserModel, rows: Rows) -> Prepared:
    records, loc = np.array(rows.records), np.array(rows.loc)
    fitted = rough_means(user, vary_by_row=bool((loc != loc[0]).any()))
    known: dict[bytes, np.ndarray] = {}

    def means_of(latent: np.ndarray) -> np.ndarray:
        if latent.tobytes() not in known:
            known[latent.tobytes()] = np.asarray(fitted(latent))
        return known[latent.tobytes()]

    problem = options.prepare(pd.DataFrame(records, columns=rows.columns and list(rows.columns)), means_of)
    if problem.data.shape != records.shape:
        raise InputError(
            f"Only a table of shape {problem.data.shape} can be used, of the {records.shape} that the model "
            "observes. Take out the rows and the columns that are empty or constant."
        )
    return Prepared(problem, records, loc)


def find_prepared(key: int) -> Prepared:
    """The table for which the draws with this key were made."""
    for prepared in list(_alive):
        if prepared.key == key:
            return prepared
    raise InputError(
        "These draws need the margins and the units of their run, which the MCMC object holds. Keep that "
        "object, or pickle it beside the draws."
    )


def as_recorded(key: np.ndarray, latent: np.ndarray, means: np.ndarray) -> np.ndarray:
    """What one draw of the latent table would be recorded as."""
    return find_prepared(int(key)).tails.draws(np.asarray(latent), np.asarray(means))[1]
