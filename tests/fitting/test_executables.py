import jax
import pytest

from dirichlet_t.fitting import executables


def count_mappings():
    return executables.MAPPINGS.read_bytes().count(b"\n")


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
