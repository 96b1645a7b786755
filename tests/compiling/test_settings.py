import gc
import os
import subprocess
import sys

import jax
import pytest

from dirichlet_t.compiling.garbage import collection_paused

PROGRAM = """
import jax, numpy as np
from dirichlet_t.compiling.settings import compiler_options
def program(options):
    loop = jax.jit(lambda x, count: jax.lax.fori_loop(0, count, lambda turn, x: x * 2 + turn, x))
    compiled = loop.lower(np.ones(5000), 3).compile(options)
    print("xla_cpu_small_call" in compiled.as_text(), compiled(np.ones(5000), 3)[0])
program(compiler_options("cpu"))
program(None)
"""


@pytest.mark.skipif(jax.__version_info__ >= (0, 11), reason="later versions need no asking")
def test_our_loops_become_whole_kernels_and_the_users_stay_as_they_were():
    environment = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    said = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)
    assert said.split() == ["True", "12.0", "False", "12.0"]


@pytest.mark.parametrize("collecting", [False, True])
def test_the_collector_is_left_as_it_was_found_even_by_an_error(collecting):
    frozen = gc.get_freeze_count()  # Python 3.12 starts with some
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(KeyError), collection_paused():
            raise KeyError
        assert (gc.isenabled(), gc.get_freeze_count()) == (collecting, frozen)
    finally:
        gc.enable()
