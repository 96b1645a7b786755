"""What every distribution must do."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro.infer import Predictive

from dirichlet_t.distributions import (
    AlternativeT,
    ClassicalT,
    DirichletGamma,
    DirichletT,
    HyperInverseWishart,
)

KEY = jax.random.key(0)
# Lists, because JAX remembers the width at which it first saw a NumPy array, and both widths are used here.
LOC = [1.0, -2.0, 0.5]
PSI = [[2.0, 0.9, 0.4], [0.9, 1.0, -0.2], [0.4, -0.2, 1.5]]
PATH = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]])

# Each takes its degrees of freedom and a second parameter, either of which may carry a batch.
MAKERS = {
    "classical": lambda nu, c: ClassicalT(nu, LOC, times(c, PSI)),
    "alternative": lambda nu, c: AlternativeT(nu, times(c, LOC), PSI),
    "dirichlet": lambda nu, c: DirichletT(nu, c, LOC, PSI),
    "dirichlet gamma": lambda nu, c: DirichletGamma(nu, c, 3),
    "wishart": lambda nu, c: HyperInverseWishart(PATH, nu, times(c, PSI)),
}
pytestmark = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def times(factors, array):
    return jnp.tensordot(jnp.asarray(factors), jnp.array(array), axes=0)


def exact_density(d, value):
    if isinstance(d, AlternativeT | DirichletT):
        return d.log_prob_given_tau(value, jnp.array([0.5, 0.5, 2.0]))
    return d.log_prob(value)


@pytest.mark.parametrize("x64", [False, True])
def test_shapes_and_types(make, x64):
    def run(nu, c):
        d = make(nu, c)
        assert d.batch_shape == (4, 2)
        draws = d.sample(KEY, (5,))
        return draws, exact_density(d, draws), d.mean, d.variance

    with jax.enable_x64(x64):
        parts = jax.eval_shape(run, np.full((4, 1), 6.0), np.ones(2))
        event = jax.eval_shape(make, 6.0, 1.0).event_shape
    assert [part.shape for part in parts] == [(5, 4, 2, *event), (5, 4, 2), (4, 2, *event), (4, 2, *event)]
    assert {part.dtype for part in parts} == {np.dtype("float64" if x64 else "float32")}


def test_passes_through_jit_vmap_and_pickle(make):
    nu, c = np.array([5.0, 9.0]), np.array([1.0, 2.0])
    stacked = pickle.loads(pickle.dumps(jax.jit(jax.vmap(make))(nu, c)))
    assert stacked.batch_shape == (2,)

    @jax.jit
    def densities(d):
        value = make(5.0, 1.0).mean
        assert jax.vmap(lambda one: one.sample(KEY))(d).shape == d.shape()
        return jax.vmap(exact_density, (0, None))(d, value), exact_density(make(nu, c), value)

    np.testing.assert_allclose(*densities(stacked))


def test_gradients_match_differences(make):
    @jax.jit
    @jax.value_and_grad
    def density(parameters):
        return exact_density(make(*parameters), 1.3 * make(5.0, 1.0).mean)

    point, direction = np.array([4.0, 1.5]), np.array([0.6, -0.8])
    slope = (density(point + 1e-5 * direction)[0] - density(point - 1e-5 * direction)[0]) / 2e-5
    np.testing.assert_allclose(density(point)[1] @ direction, slope, atol=1e-7)


def test_predictive_draws_in_a_plate_have_the_stated_moments_in_32_bits(make):
    def model():
        with numpyro.plate("rows", 20_000):
            numpyro.sample("y", make(14.0, 1.5))

    with jax.enable_x64(False):
        draws = np.asarray(jax.jit(Predictive(model, num_samples=2))(KEY)["y"], dtype=float)
        d = jax.jit(make)(14.0, 1.5)
        mean, variance = jax.jit(lambda d: (d.mean, d.variance))(d)
    assert draws.shape == (2, 20_000, *d.event_shape)
    centred = np.concatenate(draws) - np.asarray(mean)
    checks = [(centred, 0), (centred**2, variance)]
    if d.event_dim == 1:
        checks.append((centred[:, :, None] * centred[:, None, :], jax.jit(lambda d: d.covariance_matrix)(d)))
    for terms, expected in checks:
        assert (np.abs(terms.mean(axis=0) - expected) < 4 * terms.std(axis=0) / np.sqrt(len(terms))).all()


@pytest.mark.parametrize("nu", [-1.0, np.inf, np.nan])
def test_bad_degrees_of_freedom_are_refused(make, nu):
    with pytest.raises(ValueError, match=r"nu|delta"):
        make(nu, 1.0)
