import os

import numpy as np
import pytest

from dirichlet_t.compiling import store
from dirichlet_t.compiling.store import Store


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
def test_the_place_of_the_store(tmp_path, monkeypatch, environment, expected):
    (tmp_path / "table.csv").touch()
    for name in "JAX_COMPILATION_CACHE_DIR", "DIRICHLET_T_CACHE_DIR":
        monkeypatch.delenv(name, raising=False)
    for name, folder in environment.items():
        monkeypatch.setenv(name, folder and str(tmp_path / folder))
    assert Store.of_user() == (expected and Store(tmp_path / expected))


def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("DIRICHLET_T_CACHE_DIR", str(tmp_path))
    Store.of_user().folder.chmod(0o777)
    assert Store.of_user() is None


def test_a_changed_or_renamed_entry_counts_as_absent(tmp_path):
    kept = Store(tmp_path)
    kept.write("a", b"code" * 50)
    assert kept.read("a") == b"code" * 50
    content = (tmp_path / "a.program").read_bytes()
    (tmp_path / "b.program").write_bytes(content)
    assert kept.read("b") is None
    for damaged in b"", content[:30], content[:-1], content[:-5] + b"\xff" + content[-4:]:
        (tmp_path / "a.program").write_bytes(damaged)
        assert kept.read("a") is None


def test_the_entries_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 3500)
    kept, content = Store(tmp_path), np.random.default_rng(0).bytes(1000)
    (tmp_path / "notes.txt").write_bytes(content * 9)
    for age, name in enumerate("abc"):
        kept.write(name, content)
        os.utime(tmp_path / f"{name}.program", (age, age))
    kept.read("a")
    kept.write("d", content)
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["a", "c", "d", "notes"]


def test_a_folder_that_has_gone_stops_nothing(tmp_path):
    gone = Store(tmp_path / "gone")
    gone.write("a", b"code")
    assert gone.read("a") is None
