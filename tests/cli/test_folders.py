import os

import pytest

from dirichlet_t import InputError
from dirichlet_t.cli.folders import check_output_folder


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
