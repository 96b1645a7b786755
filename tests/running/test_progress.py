from types import SimpleNamespace

from dirichlet_t.running import progress
from dirichlet_t.running.length import Outlook


def test_the_bar_says_what_it_waits_for_and_how_long_is_left(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "120")
    with progress.Display(True, progress.Pace(), open_ended=True) as display:
        for step, seconds in (0, 5.0), (1000, 35.0):
            with monkeypatch.context() as patch:
                patch.setattr(progress, "time", SimpleNamespace(monotonic=lambda now=seconds: now))
                display.reached(step, 100, Outlook(2900, "alpha to settle"))
    shown = capsys.readouterr().err
    assert all(words in shown for words in ("waiting for alpha to settle", "1000/3000", "about 0:01:00 left"))
