"""The shape of the sweep in lockstep. Its exactness is tested beside that of the usual sweep."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params
from scipy import stats

import dirichlet_t as dt
from dirichlet_t.numerics import random
from dirichlet_t.numerics.slice import reflect, slice_step
from dirichlet_t.sampler.chain import advance, begin
from tests.problems import NUM_ROWS, with_every_choice


def unknown_loops(jaxpr, depth=0):
    """For each loop of unknown length, the number of loops around it."""
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name == "while":
            yield depth
        for inner in jaxprs_in_params(equation.params):
            yield from unknown_loops(inner, depth + (name in ("while", "scan")))


def depths_in_a_sweep(lockstep, **options):
    options |= {"nu": 3.0} if options["likelihood"] == "gaussian" else {}
    problem = with_every_choice(schedule=dt.Schedule(lockstep=lockstep), **options)
    inputs = jax.random.key(0), problem.model, problem.data
    return list(unknown_loops(advance.trace(*inputs, begin.eval_shape(*inputs, 10)).jaxpr.jaxpr))


@pytest.mark.parametrize("likelihood", ["gaussian", "classical", "alternative", "dirichlet"])
def test_no_loop_of_unknown_length_lies_inside_another_loop(likelihood):
    depths = depths_in_a_sweep(True, likelihood=likelihood)
    assert len(depths) <= 5
    assert set(depths) == {0}


def test_nor_does_one_with_groups():
    assert set(depths_in_a_sweep(True, likelihood="dirichlet", groups=np.arange(NUM_ROWS) % 2)) == {0}


def test_the_usual_sweep_has_such_loops():
    assert max(depths_in_a_sweep(False, likelihood="gaussian")) > 0


def test_the_form_follows_the_device_unless_it_is_given():
    model = with_every_choice().model
    assert [model.on(platform).lockstep for platform in ("cpu", "gpu", "tpu")] == [False, True, True]
    assert not model.on("cpu").on("gpu").lockstep
    with pytest.raises(dt.InputError, match="lockstep must be"):
        dt.Schedule(lockstep="yes")


def test_gamma_variates_made_at_once():
    drawn = random.gamma(jnp.uint64(1), jnp.full(50_000, 1.2), True)
    assert stats.kstest(drawn, stats.gamma(1.2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "step", [lambda *given: slice_step(*given, 6.0, True), lambda *given: reflect(*given, True)]
)
def test_a_step_for_one_scalar_keeps_a_skewed_distribution(step):
    target = stats.loggamma(1.5)
    before = target.rvs(50_000, random_state=0)
    seeds = random.fold_in(jnp.uint64(2), jnp.arange(len(before)))
    after = jax.jit(jax.vmap(lambda seed, x: step(seed, lambda x: 1.5 * x - jnp.exp(x), x)))(seeds, before)
    assert np.mean(after != before) > 0.6
    assert stats.kstest(after, target.cdf).pvalue > 1e-3
