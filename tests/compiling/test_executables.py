import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

from dirichlet_t.compiling import executables, identity, source
from dirichlet_t.compiling.store import Store
from dirichlet_t.core.packed_prior import PackedPrior

PROGRAM = """
import sys, jax, numpy as np
from dirichlet_t.compiling.executables import compiled
from dirichlet_t.compiling.store import Store
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
def factor(matrix):
    lower = jax.numpy.linalg.cholesky(matrix)
    return jax.scipy.linalg.solve_triangular(lower, matrix, lower=True).sum() + 1
matrix, before = 4 * np.eye(3, dtype=np.float32), dict(jax.config.values)
with jax.default_device(sys.argv[1]):
    run = compiled(factor, (matrix,), jax.devices()[0], Store.of_user(), lambda: print("compiling"))
print(run(matrix))
assert dict(jax.config.values) == before
"""


def double(x):
    return 2 * x


def count_mappings():
    return executables.MAPPINGS.read_bytes().count(b"\n")


def name_for(*arguments):
    return identity.program_name(double, arguments, jax.devices()[0])


@pytest.mark.slow
def test_processes_share_a_program_and_mend_a_damaged_one(tmp_path):
    """JAX's own cache is on too, and must not be what mends ours."""

    def run(_=None):
        environment = os.environ | {
            "DIRICHLET_T_CACHE_DIR": str(tmp_path),
            "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        }
        return subprocess.check_output(
            [sys.executable, "-c", PROGRAM, "cpu"], env=environment, text=True
        ).split()

    with ThreadPoolExecutor(2) as pool:
        assert [said[-1] for said in pool.map(run, range(2))] == ["7.0", "7.0"]
    (entry,) = tmp_path.rglob("*.program")
    entry.write_bytes(entry.read_bytes()[:-20])
    assert run() == ["compiling", "7.0"]
    assert run() == ["7.0"]


def test_a_sealed_entry_that_cannot_be_loaded_is_compiled_again(tmp_path):
    store, x = Store(tmp_path), np.arange(7.0)
    store.write(name_for(x), b"not a program")
    assert executables.compiled(double, (x,), jax.devices()[0], store)(x)[3] == 6
    assert len(store.read(name_for(x))) > 100


@pytest.mark.parametrize("part", ["_software", "_processor"])
def test_another_version_or_processor_has_another_name(monkeypatch, part):
    before = name_for(np.zeros(2))
    monkeypatch.setattr(identity, part, lambda: ("another",))
    assert name_for(np.zeros(2)) != before


def test_shapes_and_the_code_of_a_prior_change_the_name_and_values_do_not():
    def gamma_times(power):
        class Tempered(dist.Gamma):
            def log_prob(self, value):
                return power * super().log_prob(value)

        return PackedPrior.of(Tempered(np.float64(1), np.float64(1)))

    assert name_for(np.zeros(2)) == name_for(np.ones(2)) != name_for(np.ones(3))
    assert name_for(gamma_times(2)) == name_for(gamma_times(2)) != name_for(gamma_times(3))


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


def test_a_stored_program_loads_for_its_device_whatever_the_default(tmp_path):
    """The default here is a GPU that does not exist, so lowering anything for it would fail."""
    environment = os.environ | {"DIRICHLET_T_CACHE_DIR": str(tmp_path)}
    for default, expected in ("cpu", ["compiling", "7.0"]), ("gpu", ["7.0"]):
        command = [sys.executable, "-c", PROGRAM, default]
        assert subprocess.check_output(command, env=environment, text=True).split() == expected


UPDATED = """
import pathlib, jax, numpy as np, dirichlet_t
from dirichlet_t.compiling.executables import compiled
from dirichlet_t.compiling.store import Store
from dirichlet_t.answer import answer
path = pathlib.Path(dirichlet_t.__file__).with_name("answer.py")
path.write_text(path.read_text().replace("+ 1", "+ 2"))
print(compiled(answer, (np.float32(0),), jax.devices()[0], Store.of_user())(np.float32(0)))
"""


def test_an_update_under_an_open_interpreter_leaves_no_stale_program(tmp_path):
    shutil.copytree(source.PACKAGE, tmp_path / "dirichlet_t", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "dirichlet_t" / "answer.py").write_text("def answer(x): return x + 1")
    environment = os.environ | {"DIRICHLET_T_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    for expected in "1.0", "2.0":
        command = [sys.executable, "-B", "-c", UPDATED]
        assert subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).strip() == expected
