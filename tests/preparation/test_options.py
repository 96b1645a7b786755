import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import dirichlet_t as dt
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import prepare
from dirichlet_t.running.runner import Runner

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 4)), columns=list("abcd"))
SQUARE = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)
DECOMPOSABLE = {"graph": "decomposable"}


@pytest.fixture(autouse=True)
def _never_compile(monkeypatch):
    monkeypatch.setattr(Runner, "begin", lambda *_: pytest.fail("the run began"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"likelihood": "student"}, "'student' is not known. Choose from 'gaussian'"),
        ({"graph": None}, "graph=None is not known"),
        ({"mean": "median"}, "'robust'"),
        ({"mean": [1.0, 2.0]}, "each of the 4 variables"),
        ({"mean": pd.Series(0.0, list("abc"))}, "no entry for the variable 'd'"),
        ({"mean": dist.Cauchy()}, "must be a Normal"),
        ({"nu": 0}, "nu must be a finite number above 0"),
        ({"nu": np.inf}, "nu must be a finite number"),
        ({"nu": "3"}, "nu must be a finite number"),
        ({"nu": dist.Normal(3, 1)}, "prior of nu .* above 0"),
        ({"nu": dist.Poisson(3)}, "continuous"),
        ({"alpha": dist.Gamma(np.ones(2), 1)}, "scalar"),
        ({"edge_prior": 1.0}, "between 0 and 1"),
        ({"edge_prior": dist.Gamma(1, 1)}, "between 0 and 1"),
        ({"edge_prior": np.eye(3)}, "4 x 4 matrix"),
        ({"edge_prior": 2 * SQUARE}, "has 2 in row 'a', column 'b'"),
        ({"edge_prior": np.triu(SQUARE)}, "symmetric"),
        ({"edge_prior": SQUARE} | DECOMPOSABLE, "No decomposable graph"),
        ({"scale": np.eye(4)}, "needs graph='decomposable'"),
        ({"scale": np.ones((4, 4))} | DECOMPOSABLE, "not positive definite"),
        ({"scale": "covariance", "rho": 0.2} | DECOMPOSABLE, "no rho"),
        ({"rho": -0.5} | DECOMPOSABLE, "rho for 4 variables"),
        ({"rho": 0.5}, "rho plays no part"),
        ({"delta": dist.Gamma(1, 1)}, "delta plays no part"),
        ({"nu": dist.Gamma(2, 0.1), "likelihood": "gaussian"}, "nu plays no part"),
        ({"slab_scale": dist.Gamma(1, 1)}, "cannot be learned"),
        ({"schedule": dt.Schedule(edge_proposals=10)}, "need graph='decomposable'"),
        (
            {"schedule": dt.Schedule(recluster_every=2), "likelihood": "classical"},
            "needs likelihood='dirichlet'",
        ),
        ({"num_chains": 0}, "num_chains must be a whole number of at least 1"),
        ({"num_samples": 1.5}, "num_samples must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"chain_method": "threads"}, "chain_method"),
        ({"checkpoint": "no/such/folder/run.nc"}, "Cannot write the checkpoint"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(dt.InputError, match=message):
        dt.fit(TABLE, **options)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(b=1.0), "'b'"),
        (TABLE.assign(c=[np.inf, *range(19)]), "'c'"),
        (TABLE.assign(d=["oops", *range(19)]), "'d'"),
        (TABLE[:1], "2 rows"),
        (TABLE[["a"]], "2"),
    ],
)
def test_a_bad_table_is_named(table, message):
    with pytest.raises(dt.InputError, match=message):
        dt.fit(table)


SKEWED = pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 4)))


@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
@pytest.mark.parametrize(
    ("options", "neutral", "transformed"),
    [
        ({}, True, True),
        ({"scale": 0.2}, False, True),
        ({"slab_scale": 2.0}, False, True),
        ({"margins": "continuous"}, True, False),
        ({"mean": 1.0}, True, False),
        ({"mean": 1.0, "margins": "skewed"}, True, True),
        ({"standardize": False}, True, True),
    ],
)
def test_what_turns_itself_on(options, neutral, transformed):
    problem = prepare(SKEWED, FitOptions.of(**options))
    model, data = problem.model, problem.data
    assert (model.neutral, model.intervals, stats.skew(data).max() < 1) == (neutral, None, transformed)
    assert neutral or model.fixed == {"nu": 3, "edge_prior": 0.25, "scale": 0.2, "slab_scale": 2}


def test_a_residual_network_learns_its_scale_unless_it_is_given():
    assert "scale" in dt.ResidualNetwork().sites
    assert "scale" not in dt.ResidualNetwork(scale=0.2).sites


def test_an_unused_number_is_pointed_out():
    with pytest.warns(dt.DirichletTWarning, match="nu plays no part"):
        dt.GraphGibbs(likelihood="gaussian", nu=5, alpha=dist.Gamma(1, 1))


@pytest.mark.filterwarnings("ignore::dirichlet_t.DataWarning")
def test_slab_scale_is_ignored_on_decomposable_graphs():
    wide = np.random.default_rng(0).normal(size=(40, 10))
    with pytest.warns(dt.DirichletTWarning, match="slab_scale plays no"):
        model = prepare(wide, FitOptions.of(graph="decomposable", slab_scale=1.0)).model
    assert model.neutral
    assert "scale" not in model.fixed
    assert model.fixed["edge_prior"] == 2 / 10


def test_a_traced_hyperparameter_is_refused():
    with pytest.raises(dt.InputError, match="traced"):
        jax.jit(lambda nu: dt.ResidualNetwork(nu=nu))(3.0)


@pytest.mark.parametrize(
    "options", [{"edge_proposals": 0}, {"recluster_every": 1.5}, {"edge_weights": "degree"}]
)
def test_a_bad_schedule_is_named(options):
    with pytest.raises(dt.InputError, match=next(iter(options))):
        dt.Schedule(**options)
