"""Marked loops compile, and compute what they did. XLA aborts on a bad mark, so these run apart."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

pytestmark = pytest.mark.skipif(jax.__version_info__ >= (0, 11), reason="later versions need no asking")

LOOPS = """
import jax, jax.numpy as jnp, numpy as np
from jax import lax
from dirichlet_t.compiling.settings import compiler_options
from dirichlet_t.compiling.whole_loops import with_whole_loops

def plain(x, count):
    return lax.fori_loop(0, count, lambda turn, x: x * 2 + turn, x)

def with_unused_and_empty_inputs(x, count):
    unused, empty = jnp.cos(x), x[:0]
    x = lax.fori_loop(0, count, lambda turn, y: (y + 1, unused + y)[0], x)
    x = lax.scan(lambda y, row: (y + row, y.sum()), x, jnp.stack([x, x]))[0]
    return lax.fori_loop(0, count, lambda turn, y: y + empty.sum(), x)

def around_a_factorisation(x, count):
    def step(turn, x):
        return plain(x, count) * jnp.linalg.cholesky(x[0] * jnp.eye(2))[0, 0]
    return lax.fori_loop(0, count, step, x)

def around_a_small_product(x, count):
    def step(turn, x):
        block = x[:32].reshape(4, 8)
        return plain(x, count) / (block @ block.T).sum()
    return lax.fori_loop(0, count, step, x)

inputs = np.ones(5000), 2
for function in plain, with_unused_and_empty_inputs, around_a_factorisation, around_a_small_product:
    ours = jax.jit(with_whole_loops(function)).lower(*inputs).compile(compiler_options("cpu"))
    theirs = jax.jit(function).lower(*inputs).compile()
    np.testing.assert_allclose(ours(*inputs), theirs(*inputs), rtol=1e-6)
    print("xla_cpu_small_call" in ours.as_text(), "xla_cpu_small_call" in theirs.as_text())
"""
EVERY_CHOICE = """
from dirichlet_t.running.driver import sample
from dirichlet_t.running.run_options import RunOptions
from tests.problems import with_every_choice
run = RunOptions(num_chains=1, num_warmup=2, num_samples=4, progress_bar=False, cache=False)
print(sample(with_every_choice(), run).info.num_samples)
"""


def run_as_a_user_would(script):
    """Without the flags that the other tests give XLA."""
    environment = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    root = Path(__file__).parents[2]
    return subprocess.check_output(
        [sys.executable, "-c", script], env=environment, text=True, cwd=root
    ).split()


def test_our_loops_become_whole_kernels_and_the_users_stay_as_they_were():
    assert run_as_a_user_would(LOOPS) == ["True", "False"] * 4


@pytest.mark.slow
def test_a_sampler_with_every_choice_on_compiles():
    assert run_as_a_user_would(EVERY_CHOICE) == ["4"]
