import gc

import pytest

import dirichlet_t as dt
from dirichlet_t.compiling.garbage import collection_paused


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


def test_a_public_name_pauses_the_collector_only_when_first_used(monkeypatch):
    first = dt.Schedule
    monkeypatch.setattr(gc, "disable", lambda: pytest.fail("the collector was paused again"))
    assert dt.Schedule is first
