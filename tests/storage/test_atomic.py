import itertools
from pathlib import Path

import pytest

from dirichlet_t.errors import InputError
from dirichlet_t.storage.atomic import atomic_path, atomic_paths


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_all(paths, then=None):
    with atomic_paths(paths) as temporaries:
        for temporary in temporaries:
            temporary.write_text("new")
        if then:
            raise then


def test_the_file_appears_at_the_end_with_ordinary_permissions(tmp_path):
    with atomic_path(tmp_path / "a") as temporary:
        temporary.write_text("new")
        assert not (tmp_path / "a").exists()
    (tmp_path / "plain").write_text("plain")
    assert texts(tmp_path) == {"a": "new", "plain": "plain"}
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_replacing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "private").touch(mode=0o600)
    (tmp_path / "link").symlink_to("private")
    write_all([tmp_path / "link"])
    assert texts(tmp_path) == {"private": "new", "link": "new"}
    assert (tmp_path / "private").stat().st_mode & 0o777 == 0o600


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_all([tmp_path / "a"], then=KeyboardInterrupt)
    assert texts(tmp_path) == {"a": "old"}


@pytest.mark.parametrize("failing", range(5))
def test_a_refused_swap_is_undone_and_the_new_files_are_kept(tmp_path, monkeypatch, failing):
    (tmp_path / "b-2").write_text("other")
    for name in "ac":
        (tmp_path / name).write_text("old")
    replace, calls = Path.replace, itertools.count()

    def locked_once(origin, destination):
        assert len({text for name, text in texts(tmp_path).items() if name in "abc"}) <= 1
        if next(calls) == failing:
            raise PermissionError
        return replace(origin, destination)

    monkeypatch.setattr(Path, "replace", locked_once)
    with pytest.raises(PermissionError, match="a-3, b-3, c-3 in"):
        write_all([tmp_path / name for name in "abc"])
    assert texts(tmp_path) == {"a": "old", "c": "old", "b-2": "other"} | {
        f"{name}-3": "new" for name in "abc"
    }


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="not a file"):
        write_all([tmp_path])
