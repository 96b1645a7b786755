"""What every likelihood must provide, and that nothing else needs to know their names."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import dirichlet_t as dt
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.likelihoods.protocol import Divisors

HYPER, COUNT = {"nu": 5.0, "alpha": 2.0, "row_alpha": 1e9}, 4000
each_likelihood = pytest.mark.parametrize("likelihood", LIKELIHOODS.values(), ids=LIKELIHOODS)


@each_likelihood
def test_its_module_has_the_whole_protocol(likelihood):
    assert {name for name in vars(Divisors) if name[0] != "_"} <= set(vars(likelihood.divisors))


@each_likelihood
def test_both_samplers_of_its_prior_agree_with_its_entry(likelihood):
    divisors = likelihood.divisors
    sharing = 1 / (1 + HYPER["alpha"]) if likelihood.has_clusters else likelihood.sharing
    for tau in (
        divisors.simulate(np.random.default_rng(0), HYPER, COUNT, 3),
        np.asarray(divisors.draw_prior(jax.random.key(0), HYPER, COUNT, 3)),
    ):
        assert stats.binomtest(int((tau[:, 0] == tau[:, 2]).sum()), COUNT, sharing).pvalue > 1e-3
        if likelihood.has_divisors:
            assert stats.kstest(tau[:, 1], stats.gamma(2.5, scale=0.4).cdf).pvalue > 1e-3
        else:
            assert (tau == 1).all()


def test_no_other_package_tests_for_a_likelihoods_name():
    """The point estimators have likelihoods of their own."""
    names, package = "|".join(LIKELIHOODS), Path(dt.__file__).parent
    named = re.compile(rf"""(==|!=|\bin) +[(\[{{]?["']({names})["']|["']({names})["']:""")
    files = [path for path in package.rglob("*") if path.suffix in (".py", ".html")]
    found = {path.relative_to(package).parts[0] for path in files if named.search(path.read_text("utf-8"))}
    assert found == {"estimators"}
