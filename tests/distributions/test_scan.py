"""Every distribution agrees with a direct sum inside NumPyro's `scan` and `plate`, and under `vmap`."""

from contextlib import ExitStack

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro.contrib.control_flow import scan
from numpyro.infer.util import log_density

from dirichlet_t import AlternativeT, ClassicalT, DirichletGamma, DirichletT, HyperInverseWishart

STEPS, PSI = 4, np.eye(3) + 0.4
PATH = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]])
EXACT = {
    "classical": lambda c: ClassicalT(3.0, c * jnp.ones(3), PSI),
    "dirichlet gamma": lambda c: DirichletGamma(3.0, c, 3),
    "wishart": lambda c: HyperInverseWishart(PATH, 4.0, c * PSI),
    "masked": lambda c: ClassicalT(3.0, c * jnp.ones(3), PSI).mask(jnp.array(True)),
}
GIVEN_TAU = {
    "alternative": lambda c: AlternativeT(3.0, c * jnp.ones(3), PSI),
    "dirichlet": lambda c: DirichletT(3.0, 1.0, c * jnp.ones(3), PSI),
}
each_set_of_plates = pytest.mark.parametrize("plates", [(), (STEPS,), (2, 3)])


def model(make, plates, first, y=None):
    def step(c, observed):
        with ExitStack() as stack:
            for place, size in enumerate(plates):
                stack.enter_context(numpyro.plate(f"plate {place}", size, dim=place - len(plates)))
            numpyro.sample("y", make(c), obs=observed)
        return 2 * c, None

    scan(step, first, y, length=STEPS)


def observations(make, plates):
    return jnp.tensordot(np.random.default_rng(0).uniform(0.5, 2, (STEPS, *plates)), make(1.0).mean, axes=0)


def site_of(*arguments):
    return numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace(*arguments)["y"]


@each_set_of_plates
@pytest.mark.parametrize("make", EXACT.values(), ids=EXACT)
def test_the_log_density_is_the_direct_sum(make, plates):
    def both(first):
        y = observations(make, plates)
        direct = jax.vmap(lambda c, part: make(c).log_prob(part).sum())(first * 2.0 ** jnp.arange(STEPS), y)
        return log_density(model, (make, plates, first, y), {}, {})[0], direct.sum()

    np.testing.assert_allclose(*jax.jit(jax.vmap(both))(jnp.array([0.5, 1.5])))


@each_set_of_plates
@pytest.mark.parametrize("make", GIVEN_TAU.values(), ids=GIVEN_TAU)
def test_each_step_keeps_its_own_parameters(make, plates):
    def both(first):
        site, tau = site_of(make, plates, first, observations(make, plates)), jnp.array([0.5, 0.5, 2.0])
        assert site["fn"].shape() == site_of(make, plates, first)["value"].shape == (STEPS, *plates, 3)
        direct = jax.vmap(lambda c, part: make(c).log_prob_given_tau(part, tau))
        return site["fn"].log_prob_given_tau(site["value"], tau), direct(
            first * 2.0 ** jnp.arange(STEPS), site["value"]
        )

    np.testing.assert_allclose(*jax.jit(jax.vmap(both))(jnp.array([0.5, 1.5])))
