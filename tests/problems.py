"""A small problem that takes every optional path of the sweep that one model can take."""

import warnings
from dataclasses import replace

import numpy as np
import numpyro.distributions as dist

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare

NUM_ROWS = 33


def with_every_choice(first_format=None, **options):
    """Missing, pinned and replaced cells, slopes, levels, lags, factors and shared patterns.

    With a `first_format`, the subjects have fixed means and a recorded past, as a weighted table's do.
    """
    y = dt.simulate(dt.chain_precision(5), NUM_ROWS, kind="classical", seed=0).data
    y[:, 0] = y[:, 0] > 0
    y[4, 2] = np.nan
    rows = np.arange(len(y))
    chosen = {
        "likelihood": "doubly_dirichlet",
        "replaced": True,
        "nu": dist.Gamma(2.0, 0.1),
        "edge_prior": "uniform_size",
        "covariates": np.column_stack([np.sin(rows), np.cos(3 * rows)]),
        "series": rows // 11,
        "lags": 2,
        "factors": 2,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dt.DataWarning)
        given = FitOptions.of(**chosen | options)
        return prepare(y, replace(given, table=replace(given.table, first_format=first_format)))
