"""Prior probabilities and Bayes factors, against rejection sampling and enumeration."""

from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib.figure import Figure

import dirichlet_t as dt
from dirichlet_t.preparation.build import describe_options
from dirichlet_t.preparation.options import Options
from dirichlet_t.preparation.prior_codec import fitted_priors
from tests.oracles.joint import decomposable_graphs, draw_joint
from tests.oracles.posterior import enumerate_decomposable
from tests.sampler.test_enumeration import PRIOR, RUN, Y
from tests.sampler.test_geweke import PAIR_PRIORS
from tests.synthetic import make_parts, make_result

slow = pytest.mark.slow


def result_of(p, options):
    described = describe_options(options, pd.RangeIndex(p))
    return dt.Result(**make_parts(p=p, num_edges=3, options=described), priors=fitted_priors(options))


@pytest.mark.parametrize(
    ("p", "given"),
    [
        pytest.param(8, {"scale": None, "edge_prior": 0.25}, marks=slow),
        pytest.param(4, {"edge_prior": 0.5}, marks=slow),
        pytest.param(6, {"edge_prior": dist.Beta(2.0, 3.0), "scale": dist.Gamma(4.0, 8.0)}, marks=slow),
        pytest.param(5, {"edge_prior": PAIR_PRIORS}, marks=slow),
    ],
)
def test_general_graphs_match_rejection_sampling(p, given):
    options = Options(likelihood="gaussian", **given)
    true = draw_joint(np.random.default_rng(0), options, 1, p, 150_000 if p == 5 else 20_000)[
        "adjacency"
    ].mean(0)
    if p != 5:
        true = (1 - np.eye(p)) * true.sum() / (p * (p - 1))
    np.testing.assert_allclose(result_of(p, options).prior_edge_probs, true, rtol=0.03)


def enumerated_prior(p, edge_prior):
    graphs = np.array([adjacency for adjacency, _ in decomposable_graphs(p).values()])
    weights = np.sqrt(
        np.where(graphs + np.eye(p), edge_prior, 1 - edge_prior).prod((1, 2), where=~np.eye(p, dtype=bool))
    )
    return np.tensordot(weights, graphs, 1) / weights.sum()


@slow
@pytest.mark.parametrize("edge_prior", [0.4, PAIR_PRIORS])
def test_decomposable_graphs_match_enumeration(edge_prior):
    result = result_of(5, Options(graph="decomposable", edge_prior=edge_prior))
    np.testing.assert_allclose(result.prior_edge_probs, enumerated_prior(5, edge_prior), rtol=0.03)


@slow
def test_bayes_factors_match_exact_ones():
    model = PRIOR | {"likelihood": "gaussian", "graph": "decomposable"}
    posterior, prior = (
        enumerate_decomposable(Y, Options(**model)).edge_probs,
        enumerated_prior(4, PRIOR["edge_prior"]),
    )
    for pair in dt.fit(Y, **model, **RUN).evidence().itertuples():
        after, before = posterior[pair.source, pair.target], prior[pair.source, pair.target]
        exact = after / (1 - after) * (1 - before) / before
        assert abs(pair.bayes_factor - exact) < 4 * pair.mcse < 0.25 * exact


def test_verdicts_follow_the_threshold_and_factors_are_finite():
    result = result_of(8, Options(scale=None))
    table = result.evidence(threshold=3)
    assert np.isfinite(result.bayes_factors).all().all()
    assert table["bayes_factor"].is_monotonic_decreasing
    assert (table["verdict"] == "present").equals(table["bayes_factor"] >= 3)
    assert (table["verdict"] == "absent").equals(table["bayes_factor"] <= 1 / 3)
    assert table["strong"].equals(~table["bayes_factor"].between(0.1, 10, inclusive="neither"))
    legend = result.plot_evidence(3, ax=Figure().add_subplot()).get_legend()
    assert legend.texts[0].get_text() == f"{(table['verdict'] == 'present').sum()} present"
    with pytest.raises(dt.InputError, match="above 1"):
        result.evidence(threshold=0.1)


def test_a_prior_that_a_file_cannot_rebuild_is_named():
    options = {"likelihood": "gaussian", "graph": "decomposable", "edge_prior": "Mine(a=1)"}
    with pytest.raises(dt.InputError, match=r"edge_prior only as Mine\(a=1\)"):
        make_result(options=options).evidence()


@slow
@pytest.mark.parametrize("name", ["default", "decomposable", "unstandardized"])
def test_it_all_works_on_results_of_the_first_release(name, tmp_path):
    result = dt.load(Path(__file__).parents[1] / "promises" / "first_release" / f"{name}_result.nc")
    variables = result.edge_probs.columns
    assert result.evidence()["prior_probability"].between(0, 1).all()
    assert result.nodes().index.equals(variables)
    assert result.subgraphs(variables[:3])["probability"].sum() == pytest.approx(1)
    assert (np.linalg.eigvalsh(result.precision_draws()) > 0).all()
    result.report(tmp_path / "report.html", evidence=True)
    assert "Bayes factor" in (tmp_path / "report.html").read_text("utf-8")
