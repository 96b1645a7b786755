import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import jax
import pytest
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from hypothesis import settings
from threadpoolctl import threadpool_limits

from dirichlet_t.compiling.executables import make_room_to_compile
from tests.synthetic import make_parts, make_result

# With these flags, tests that do not go through `fit` get whole loops too, and all compile sooner.
if jax.__version_info__ < (0, 11):
    EXTRAS = f"xla_cpu_small_while_loop_byte_threshold={2**62}"
    EXTRAS += ",xla_cpu_disable_loop_unrolling=1,xla_cpu_disable_slp_vectorizer=1"
    os.environ.setdefault(
        "XLA_FLAGS", f"--xla_cpu_use_fusion_emitters=false --xla_backend_extra_options={EXTRAS}"
    )
jax.config.update("jax_enable_x64", True)
threadpool_limits(1)  # idle BLAS threads spin on the core of the other test worker
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"
FOLDERS_THAT_COMPILE = {"fitting", "running", "kernels", "sampler", "terms", "cells", "prediction", "scikit"}

# XLA sizes its thread pool by the cores it may use. Workers that share cores would wait on each other.
if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "sched_setaffinity"):
    cores, count = sorted(os.sched_getaffinity(0)), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    os.sched_setaffinity(0, cores[int(os.environ["PYTEST_XDIST_WORKER"][2:]) :: count] or cores)


def pytest_configure(config):
    """ArviZ writes a file when it is first imported each day, and fails if two workers do so at once."""
    if config.getoption("numprocesses", None) and "PYTEST_XDIST_WORKER" not in os.environ:
        subprocess.run([sys.executable, "-c", "import arviz"], capture_output=True, check=False)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Workers take whole files. The longest go first and the many brief ones last, so that they end together.

    The number of slow tests that were selected stands for a file's length, and then whether it runs fits.
    """
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: (-slow[item.path], item.path.parent.name not in FOLDERS_THAT_COMPILE))


@pytest.fixture(scope="session", autouse=True)
def _compilation_cache(tmp_path_factory):
    """The workers and subprocesses of one run share it, as do runs that are given one TEST_CACHE_DIR."""
    base = tmp_path_factory.getbasetemp()
    folder = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled")
    folder = os.environ.get("TEST_CACHE_DIR", folder)
    jax.config.update("jax_compilation_cache_dir", folder)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["DIRICHLET_T_CACHE_DIR"] = folder


@pytest.fixture(scope="module", autouse=True)
def _fresh_caches():
    """Many tests compile without going through `fit`."""
    make_room_to_compile()


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers beside the checkout. It is optional."""
    if not SHARED.is_dir():
        pytest.skip("no shared folder beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def result():
    """An invented result, made without sampling."""
    return make_result()


@pytest.fixture
def parts():
    """The keywords that made `result`, fresh for each test to alter."""
    return make_parts()
