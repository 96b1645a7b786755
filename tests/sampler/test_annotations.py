"""The shapes in the sampler's annotations are true. Tracing checks them, so nothing is compiled."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import jax, jaxtyping, numpy as np, numpyro.distributions as dist

jax.config.update("jax_enable_x64", True)
SHARED_AXES = {"n", "p", "term", "level", "source", "factor", "group", "subject"}
packages = ["sampler", "likelihoods", "cells", "numerics"]
packages += [f"graphs.{name}" for name in ("moves", "sparse", "precision")]
packages += [f"terms.{name}" for name in ("normal", "mean", "slopes", "levels", "lags", "factors")]
with jaxtyping.install_import_hook([f"dirichlet_t.{name}" for name in packages], "beartype.beartype"):
    from dirichlet_t.core.axes import map_arrays
    from dirichlet_t.core.schedule import Schedule
    from dirichlet_t.running.padding import pad_inputs
    from dirichlet_t.graphs import precision, sparse
    from dirichlet_t.sampler.chain import advance, begin
    from tests.problems import NUM_ROWS, with_every_choice

    def check_declared_axes(tree):
        sizes = {}

        def note(array, axes):
            for axis, size in zip(axes, array.shape, strict=True):
                is_shared = axis in SHARED_AXES  # any other name belongs to one component
                assert not is_shared or sizes.setdefault(axis, size) == size, (axis, array.shape)
            return array

        map_arrays(note, tree)
        assert {"n", "p", "term", "source", "factor"} <= set(sizes)

    precision.DENSE_UP_TO = 0
    key = jax.random.key(0)
    for options in (
        {},
        {"likelihood": "dirichlet", "schedule": Schedule(lockstep=True)},
        {"likelihood": "dirichlet", "first_format": 3},
        {"groups": np.arange(NUM_ROWS) % 2},
        {"groups": np.arange(NUM_ROWS) % 3, "likelihood": "dirichlet", "schedule": Schedule(lockstep=True)},
        {"likelihood": "dirichlet", "groups": np.arange(NUM_ROWS) % 2, "weights": 9 + np.arange(NUM_ROWS)},
        {"likelihood": "alternative", "replaced": 0.1},
        {"likelihood": "alternative", "graph": "decomposable", "rho": dist.Uniform(0, 0.5), "replaced": 0},
        {"likelihood": "classical", "graph": "decomposable", "scale": np.eye(5)},
    ):
        jaxtyping.config.update("jaxtyping_disable", True)  # on the host, a model holds NumPy's arrays
        problem = with_every_choice(**options)
        model, data = jax.device_put(pad_inputs(problem.model, problem.data))
        jaxtyping.config.update("jaxtyping_disable", False)
        chain, _ = advance.eval_shape(key, model, data, begin.eval_shape(key, model, data, 10))
        check_declared_axes((model, chain))
    try:
        sparse.list_edges(jax.numpy.zeros((5, 7), bool))
    except jaxtyping.TypeCheckError:
        print("a wrong shape is caught")
"""


@pytest.mark.slow
def test_a_sweep_with_every_choice_on_has_the_shapes_that_it_declares():
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, "-B", "-c", SCRIPT], capture_output=True, text=True, cwd=root)
    assert run.stdout == "a wrong shape is caught\n", run.stderr[-3000:]
