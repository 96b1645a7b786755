"""Tables, and what is chosen for them and said of them before sampling."""

import warnings

import numpy as np
import pandas as pd

import dirichlet_t as dt
from dirichlet_t.choosing.options import OFF, TableOptions
from dirichlet_t.choosing.settle import settle
from dirichlet_t.tables.design.request import RowOptions
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.table import unannounced_table, without_margins

N, P = 200, 8


def noise(seed=0, n=N, p=P):
    return pd.DataFrame(dt.simulate(dt.chain_precision(p), n, kind="gaussian", seed=seed).data).add_prefix(
        "v"
    )


def ratings(seed=0, n=400, p=P):
    """From 1 to 5."""
    table = noise(seed, n, p)
    return (table / table.std()).apply(np.digitize, bins=[-1.2, -0.4, 0.4, 1.2]) + 1


def prepare(table, **options):
    """Under these options alone, with nothing chosen but the margins."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dt.DirichletTWarning)
        return Request.of(table, "auto", True, RowOptions(**options)).review()


def warned(table, **options):
    return " ".join(prepare(table, **options).table.warnings)


def settled(data, **options):
    with warnings.catch_warnings(action="ignore", category=dt.DataWarning):
        return settle(data, TableOptions.of(options))


def chosen(data, **options):
    """The options that the fit turns on. Its choices must lead to the same table again, in silence."""
    first = settled(data, **options)
    again = settled(data, **options | dict(first.choices))
    np.testing.assert_array_equal(again.table.values, first.table.values)
    assert again.table.columns.equals(first.table.columns)
    assert again.choices.reasons == {}
    on = {name: value for name, value in first.choices.items() if value and value != OFF.get(name)}
    return {name: value for name, value in on.items() if name != "as_is"}


def said(data, **options):
    """The reasons for the choices."""
    return " ".join(settled(data, **options).choices.main_sentences)


def as_table(data):
    """The table as it stands, with its warnings given."""
    return without_margins(unannounced_table(data, categories=False))
