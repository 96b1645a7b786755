"""The options of the NumPyro adapters, and the way from them and a table to what a sweep takes."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpyro.distributions import Distribution

from dirichlet_t.choosing.leftovers import unused_columns
from dirichlet_t.choosing.options import OFF
from dirichlet_t.choosing.settle import settle_source
from dirichlet_t.choosing.source import Source
from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import Records
from dirichlet_t.errors import InputError
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.options import Options
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.sampler.batching import default_platform
from dirichlet_t.tables.review import RoughMeans
from dirichlet_t.tables.standardize import MAD_TO_STANDARD_DEVIATION
from dirichlet_t.tables.table import as_frame
from dirichlet_t.terms.given import GivenMeans

_SEE_FIT = "Call the kernel on a table that is not traced, or use dt.fit_many for many tables."

# A kernel is given its table anew at every call, so the last one that it prepared is kept.
_last: WeakKeyDictionary["KernelOptions", tuple[pd.DataFrame, Problem]] = WeakKeyDictionary()


class Inputs(NamedTuple):
    """A model and its `data`, which are the latent table less `center`, over `spread`."""

    model: Model
    data: Any
    center: Any
    spread: Any

    @staticmethod
    def of(problem: Problem) -> "Inputs":
        return Inputs(problem.model.on(default_platform()), problem.data, problem.center, problem.spread)


@dataclass(frozen=True, kw_only=True, eq=False)
class KernelOptions(Options):
    """The options as the user gave them. `FitOptions` fills in the same defaults as it does for `fit`."""

    likelihood: Any = None
    nu: Any = None
    alpha: Any = None
    scale: Any = None
    standardize: bool = True
    margins: Any = "auto"
    covariates: Any = None
    lags: int = 0
    series: Any = None
    varying: bool = False
    groups: Any = None
    difference_prior: float | Distribution | None = None
    factors: int = 0

    def __post_init__(self) -> None:
        self.of_fit.checked()
        if left := sorted(self.of_fit.table.left):
            raise InputError(
                f"A kernel does not inspect the table, so {left[0]} cannot be 'auto'. dt.fit(data).choices "
                "shows what fit would choose."
            )

    @property
    def of_fit(self) -> FitOptions:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return FitOptions.of(**OFF | given, as_is=True)

    def prepare(self, data: Any, means: RoughMeans | None = None) -> Problem:
        """What `fit` would prepare from a table that it was told to take as it stands."""
        options = self.of_fit
        source = Source(data, options.table)
        with jax.ensure_compile_time_eval():
            problem = prepare(settle_source(source, options.table, [unused_columns]), options, means=means)
        problem.choices.announce()
        return problem

    def problem(self, data: Any) -> Problem:
        frame = as_frame(data)
        if self not in _last or not _last[self][0].equals(frame):
            _last[self] = frame.copy(), self.prepare(data)
        return _last[self][1]

    def inputs(self, data: Any) -> Inputs:
        return (
            traced_inputs(self.of_fit, data)
            if isinstance(data, jax.core.Tracer)
            else Inputs.of(self.problem(data))
        )


def traced_inputs(options: FitOptions, table: Array, means: RoughMeans | None = None) -> Inputs:
    """What `prepare` does for continuous columns, in JAX. Anything else is fitted to the table's values."""
    margins = options.table.margins
    plain_words = ["continuous"] if options.chooses_margins else ["continuous", "auto"]
    if not (isinstance(margins, str) and margins in plain_words):
        raise InputError(
            "Margins are fitted to the table's values, which are not known under jax.jit or jax.vmap. If "
            f"the columns are continuous, give margins='continuous'. {_SEE_FIT}"
        )
    if options.table.rows.in_use or options.table.factors:
        raise InputError(
            "Covariates, lags, series, groups and factors start from a rough fit to the table's values, "
            f"which are not known under jax.jit or jax.vmap. {_SEE_FIT}"
        )
    if table.ndim != 2 or min(table.shape) < 2:
        raise InputError(f"The data must have at least 2 rows and 2 columns, not shape {table.shape}.")
    table = table.astype(float)
    p = table.shape[1]
    rough = None if means is None else means(table)
    center, spread = np.zeros(p), np.ones(p)
    if options.standardize:
        center, spread = (
            traced_scaling(table) if rough is None else (center, traced_scaling(table - rough)[1])
        )
    data = (table - center) / spread
    checked = options.checked()
    records = None if checked.replaced is None else Records.of(data.T, *traced_scaling(data))
    terms = [] if rough is None else [GivenMeans((rough / spread).T, jnp.asarray(spread))]
    model = build_model(checked, data, pd.RangeIndex(p), center, spread, records=records, terms=terms)
    return Inputs(model.on(default_platform()), data, center, spread)


def traced_scaling(table: Array) -> tuple[Any, Any]:
    """`tables.standardize.robust_scaling` for a traced table."""
    center = jnp.nan_to_num(jnp.nanmedian(table, axis=0))
    deviations = jnp.abs(table - center)
    median = jnp.nanmedian(deviations, axis=0)
    share = (deviations > 0).sum(0) / (deviations >= 0).sum(0)
    if_tied = jnp.nanmedian(jnp.where(deviations > 0, deviations, jnp.nan), axis=0) * jnp.sqrt(share)
    return center, jnp.where(median > 0, MAD_TO_STANDARD_DEVIATION * median, jnp.nan_to_num(if_tied, nan=1.0))
