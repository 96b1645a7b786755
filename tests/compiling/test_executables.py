import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import jax
import pytest

from dirichlet_t.compiling import executables
from dirichlet_t.compiling.cache import cache_folder, persistent_cache

PROGRAM = """
import sys, jax, numpy as np
from dirichlet_t.compiling.executables import compiled
jax.monitoring.register_event_listener(lambda event, **_: event.endswith("/cache_hits") and print("loaded"))
def factor(matrix):
    lower = jax.numpy.linalg.cholesky(matrix)
    return jax.scipy.linalg.solve_triangular(lower, matrix, lower=True).sum() + 1
matrix, before = 4 * np.eye(3, dtype=np.float32), dict(jax.config.values)
with jax.default_device(sys.argv[1]):
    run = compiled(factor, (matrix,), jax.devices()[0])
print(run(matrix))
assert dict(jax.config.values) == before
"""


def count_mappings():
    return executables.MAPPINGS.read_bytes().count(b"\n")


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"XDG_CACHE_HOME": "xdg"}, "xdg/dirichlet-t/programs"),
        ({"XDG_CACHE_HOME": "xdg", "JAX_COMPILATION_CACHE_DIR": "jax"}, "jax/dirichlet-t-programs"),
        ({"DIRICHLET_T_CACHE_DIR": "own", "JAX_COMPILATION_CACHE_DIR": "jax"}, "own/dirichlet-t-programs"),
        ({"DIRICHLET_T_CACHE_DIR": ""}, None),
        ({"XDG_CACHE_HOME": "table.csv"}, None),
    ],
)
def test_the_place_of_the_cache(tmp_path, monkeypatch, environment, expected):
    (tmp_path / "table.csv").touch()
    for name in "JAX_COMPILATION_CACHE_DIR", "DIRICHLET_T_CACHE_DIR":
        monkeypatch.delenv(name, raising=False)
    for name, folder in environment.items():
        monkeypatch.setenv(name, folder and str(tmp_path / folder))
    assert cache_folder() == (expected and tmp_path / expected)


def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("DIRICHLET_T_CACHE_DIR", str(tmp_path))
    cache_folder().chmod(0o777)
    assert cache_folder() is None


def test_threads_that_compile_together_leave_the_users_settings():
    before, together = dict(jax.config.values), Barrier(3)

    def folder_in_force(_):
        with persistent_cache():
            together.wait()
            return jax.config.values["jax_compilation_cache_dir"]

    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(folder_in_force, range(3))) == {str(cache_folder())}
    assert dict(jax.config.values) == before


@pytest.mark.skipif(not executables.MOST_MAPPINGS.exists(), reason="needs Linux's limit on mappings")
def test_compiled_code_is_released_only_near_the_limit(monkeypatch):
    compiled = jax.jit(lambda x: x.cumsum())
    for size in range(2, 22):
        compiled(jax.numpy.ones(size))
    before = count_mappings()
    executables.make_room_to_compile()
    assert count_mappings() > before - 20
    monkeypatch.setattr(executables, "USABLE_SHARE", 0.0)
    executables.make_room_to_compile()
    assert count_mappings() < before - 20


def test_a_second_process_loads_the_program_for_its_device_whatever_the_default(tmp_path):
    """The default here is a GPU that does not exist, so lowering anything for it would fail."""
    environment = os.environ | {"DIRICHLET_T_CACHE_DIR": str(tmp_path)}
    del environment["JAX_COMPILATION_CACHE_DIR"]
    for default, expected in ("cpu", ["7.0"]), ("gpu", ["loaded", "7.0"]):
        command = [sys.executable, "-c", PROGRAM, default]
        assert subprocess.check_output(command, env=environment, text=True).split() == expected
