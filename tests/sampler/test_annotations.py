"""The shapes in the sampler's annotations are true. Tracing checks them, so nothing is compiled."""

import subprocess
import sys

import pytest

SCRIPT = """
import jax, jaxtyping, numpy as np, numpyro.distributions as dist, pandas as pd

jax.config.update("jax_enable_x64", True)
packages = ["sampler", "likelihoods", "cells", "numerics", "graphs.moves", "graphs.sparse"]
with jaxtyping.install_import_hook([f"dirichlet_t.{name}" for name in packages], "beartype.beartype"):
    from dirichlet_t.graphs import precision, sparse
    from dirichlet_t.core.intervals import Intervals, Pins
    from dirichlet_t.core.replacements import Records
    from dirichlet_t.preparation.build import build_model
    from dirichlet_t.preparation.options import Options
    from dirichlet_t.sampler.chain import advance, begin

    precision.DENSE_UP_TO = 0
    data, key = np.random.default_rng(0).normal(size=(7, 5)), jax.random.key(0)
    intervals = Intervals(data.T, data.T + 1, *np.ones((2, 5)), Pins(*np.ones((3, 5))))
    for options in (
        {"nu": dist.Gamma(2.0, 0.1), "scale": None, "replaced": True},
        {"likelihood": "alternative", "replaced": 0.1},
        {"likelihood": "alternative", "graph": "decomposable", "rho": dist.Uniform(0.0, 0.5)},
        {"likelihood": "classical", "graph": "decomposable", "scale": np.eye(5)},
    ):
        records = Records.of(data.T, *np.ones((2, 5))) if "replaced" in options else None
        model = build_model(Options(**options), data, pd.RangeIndex(5), 0, 1, intervals, records)
        advance.eval_shape(key, model, data, begin.eval_shape(key, model, data, 10))
    try:
        sparse.list_edges(jax.numpy.zeros((5, 7), bool))
    except jaxtyping.TypeCheckError:
        print("a wrong shape is caught")
"""


@pytest.mark.slow
@pytest.mark.both_stacks
def test_a_sweep_has_the_shapes_that_it_declares():
    run = subprocess.run([sys.executable, "-B", "-c", SCRIPT], capture_output=True, text=True)
    assert run.stdout == "a wrong shape is caught\n", run.stderr[-3000:]
