import os
import subprocess
import sys

import jax
import pytest

from dirichlet_t import InputError
from dirichlet_t.cli.folders import check_output_folder, compilation_cache

COMPILE_ONCE = """
import jax
from dirichlet_t.cli.folders import compilation_cache
with compilation_cache():
    assert jax.jit(lambda x: x + 1)(1) == 2
"""


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"XDG_CACHE_HOME": "xdg"}, "xdg/dirichlet-t/jax"),
        ({"XDG_CACHE_HOME": "xdg", "JAX_COMPILATION_CACHE_DIR": "own"}, "own"),
        ({"XDG_CACHE_HOME": "table.csv"}, None),
    ],
)
def test_the_place_of_the_compilation_cache(tmp_path, monkeypatch, environment, expected):
    (tmp_path / "table.csv").touch()
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    for name, folder in environment.items():
        monkeypatch.setenv(name, str(tmp_path / folder))
    settings = {}
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    with compilation_cache():
        assert settings["jax_compilation_cache_dir"] == (expected and str(tmp_path / expected))


def test_an_entry_that_was_cut_short_is_written_again(tmp_path):
    def run():
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-W", "ignore", "-c", COMPILE_ONCE], env=environment, check=True)

    run()
    (entry,) = tmp_path.glob("jit__lambda*-cache")
    size, other = entry.stat().st_size, tmp_path / "jit_other-0-cache"
    entry.write_bytes(entry.read_bytes()[: size // 2])
    other.touch()
    run()
    assert entry.stat().st_size > 0.9 * size
    assert other.exists()


def test_an_unwritable_folder_is_refused_at_the_first_attempt(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, *_, **__):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(InputError, match="Access is denied"):
            check_output_folder(tmp_path / "out")
    assert len(attempts) == 1
    check_output_folder(tmp_path / "out")
    assert not any(tmp_path.iterdir())
