"""Tables, and what is said of them before sampling."""

import warnings

import pandas as pd

import dirichlet_t as dt
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.review import Request

N, P = 200, 8


def noise(seed=0, n=N, p=P):
    return pd.DataFrame(dt.simulate(dt.chain_precision(p), n, kind="gaussian", seed=seed).data).add_prefix(
        "v"
    )


def prepare(table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dt.DirichletTWarning)
        return Request.of(table, "auto", True, RowOptions(**options)).review()


def warned(table, **options):
    return " ".join(prepare(table, **options).table.warnings)
