"""Priors are saved as data, and come back as the same distributions."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.distributions import constraints, transforms

import dirichlet_t as dt
from dirichlet_t.preparation.build import describe_options
from dirichlet_t.preparation.options import Options
from dirichlet_t.preparation.prior_codec import PriorCodecError, decode, encode, fitted_priors
from dirichlet_t.storage.migration import priors_from_descriptions
from dirichlet_t.summaries.evidence.recorded import graph_options
from tests.synthetic import make_parts

PROMISES = Path(__file__).parents[1] / "promises"
POINTS = np.array([0.3, 0.6, 0.9])
DESCRIBED_IN_FULL = {
    "plain": lambda: dist.Gamma(2.0, 0.1),
    "derived": lambda: dist.LogNormal(0.1, 2.0),
    "like the neutral one": lambda: dist.LogUniform(0.1, 1e4),
    "truncated": lambda: dist.TruncatedNormal(0.5, 2.0, low=0.1, high=3.0),
}
PRIORS = DESCRIBED_IN_FULL | {
    "stretched": lambda: dist.TransformedDistribution(
        dist.Gamma(2.0, 1.0), transforms.AffineTransform(0.0, 3.0, domain=constraints.positive)
    ),
    "chained": lambda: dist.TransformedDistribution(
        dist.Normal(), [transforms.SigmoidTransform(), transforms.PowerTransform(2.0)]
    ),
    "bounded": lambda: dist.TransformedDistribution(
        dist.Uniform(-2.0, 1.0), transforms.ExpTransform(constraints.interval(-2.0, 1.0))
    ),
    "mixture": lambda: dist.MixtureSameFamily(
        dist.Categorical(np.array([0.3, 0.7])), dist.Exponential(np.array([1.0, 5.0]))
    ),
}


class Gamma(dist.Gamma):
    """A user's own class, under a name that NumPyro also has."""


def result_with(**given):
    options = Options(**given)
    parts = make_parts(p=3, num_edges=2, num_snapshots=2, options=describe_options(options, pd.RangeIndex(3)))
    return dt.Result(**parts, priors=fitted_priors(options))


def reloaded(result, folder):
    result.save(folder / "result.nc")
    return dt.load(folder / "result.nc")


def assert_same_prior(found, prior):
    assert type(found) is type(prior)
    np.testing.assert_allclose(found.log_prob(POINTS), prior.log_prob(POINTS), rtol=1e-12)


@pytest.mark.parametrize("name", PRIORS)
def test_a_prior_passes_through_json(name):
    prior = PRIORS[name]()
    assert_same_prior(decode(json.loads(json.dumps(encode(prior)))), prior)


def test_priors_outlast_saving_twice(tmp_path):
    result = result_with(scale=PRIORS["stretched"](), edge_prior=dist.Beta(2.0, 3.0), nu=dist.Gamma(2.0, 0.1))
    again = reloaded(reloaded(result, tmp_path), tmp_path)
    options = graph_options(again._contents)
    assert_same_prior(options.scale, PRIORS["stretched"]())
    assert_same_prior(options.edge_prior, dist.Beta(2.0, 3.0))
    assert again.options == result.options
    with h5py.File(tmp_path / "result.nc") as file:
        stored = json.loads(file.attrs["priors"])
    assert stored["neutral"] is False
    assert stored["distributions"]["nu"] == {
        "distribution": "Gamma",
        "parameters": {"concentration": 2.0, "rate": 0.1},
    }


def test_the_neutral_prior_is_known_without_its_description(tmp_path):
    result = result_with(scale=None)
    result._contents.info.options.update(scale="learned", slab_scale=None)
    options = graph_options(reloaded(result, tmp_path)._contents)
    assert (options.scale, options.slab_scale) == (1, 2)


def test_a_users_own_prior_serves_until_it_is_saved_and_is_then_named(tmp_path):
    prior = Gamma(2.0, 4.0)
    result = result_with(scale=prior)
    assert graph_options(result._contents).scale is prior
    with pytest.raises(dt.InputError, match=r"prior of scale only as Gamma\(concentration=2.0"):
        reloaded(result, tmp_path).evidence()


@pytest.mark.parametrize(
    "data",
    [
        {"distribution": "biject_to", "parameters": {}},
        {"distribution": "constraints", "parameters": {}},
        {"distribution": "os.getcwd", "parameters": {}},
        {"distribution": "Gamma", "parameters": {}},
        {"distribution": "Gamma", "parameters": {"concentration": "2"}},
        {"transform": "ExpTransform", "parameters": {}},
        {"function": "Gamma"},
        0.5,
    ],
)
def test_nothing_but_a_distribution_of_numpyro_is_read(data):
    with pytest.raises(PriorCodecError):
        decode(data)


def test_loading_and_saving_again_do_not_import_jax(tmp_path):
    result_with(scale=PRIORS["stretched"]()).save(tmp_path / "new.nc")
    code = (
        "import sys, dirichlet_t as dt\n"
        "for path in sys.argv[2:]: dt.load(path).save(sys.argv[1])\n"
        "print(*sys.modules)"
    )
    files = tmp_path / "again.nc", tmp_path / "new.nc", PROMISES / "format_2/result.nc"
    run = subprocess.run([sys.executable, "-c", code, *files], capture_output=True, text=True, check=True)
    assert not {"jax", "numpyro"} & set(run.stdout.split())


@pytest.mark.parametrize("name", DESCRIBED_IN_FULL)
def test_a_description_in_an_earlier_format_becomes_the_prior(name):
    prior = PRIORS[name]()
    priors = priors_from_descriptions(result_with(scale=prior, edge_prior="uniform_size").options)
    assert not priors.neutral
    assert "edge_prior" not in priors.encoded
    assert_same_prior(decode(priors.encoded["scale"]), prior)


def test_a_description_that_leaves_out_a_transform_gives_no_prior():
    priors = priors_from_descriptions(result_with(scale=PRIORS["stretched"]()).options)
    with pytest.raises(PriorCodecError):
        decode(priors.encoded["scale"])


@pytest.mark.parametrize(
    ("file", "scale"), [("first_release/default_result.nc", 0.2), ("format_2/result.nc", 1.0)]
)
def test_files_of_earlier_formats_keep_their_prior_when_saved_again(file, scale, tmp_path):
    result = dt.load(PROMISES / file)
    for opened in result, reloaded(result, tmp_path):
        options = graph_options(opened._contents)
        assert (options.edge_prior, options.scale, options.slab_scale) == (0.25, scale, 2)
