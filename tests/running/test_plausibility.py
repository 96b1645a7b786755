import numpy as np
import pandas as pd
import pytest

from dirichlet_t.running import plausibility
from dirichlet_t.running.assemble import assemble
from dirichlet_t.running.samples import Samples
from dirichlet_t.tables.margins.choice import choose_margins
from dirichlet_t.tables.table import Table

Z = np.random.default_rng(0).normal(size=(100, 3))
TABLE = Table(
    np.column_stack([Z[:, 0], np.maximum(Z[:, 1], 0.3), Z[:, 2] > 1.5]),
    pd.RangeIndex(100),
    pd.Index(list("abc")),
)
KERNEL = {"likelihood": "dirichlet", "scale": 0.2, "mean": "sample"}
FIXED = KERNEL | {"margins": "continuous", "standardize": True}
DEFAULT = FIXED | {"margins": "auto", "scale": "LogUniform(low=0.1, high=10000.0)"}


def doubts(options, mean=(0.0, 0.5, 0.5), flagged=0.0):
    margins = choose_margins(TABLE, [options.get("margins", "continuous")] * 3)
    probabilities = np.broadcast_to(np.arange(100)[:, None] < 100 * flagged, (100, 3))
    return list(plausibility.doubts(TABLE, margins, options, np.array(mean), probabilities))


def test_a_latent_mean_may_lie_past_a_floor_or_the_levels():
    assert doubts(DEFAULT, (0.0, -0.2, -0.1), flagged=0.3) == []
    assert doubts(FIXED | {"mean": 0.0}, (0.0, 0.0, 0.0)) == []
    (doubt,) = doubts(FIXED, (0.0, -0.2, -0.1))
    assert "columns 'b', 'c'" in doubt


@pytest.mark.parametrize(
    ("options", "advice", "useless"),
    [
        (FIXED, "margins='auto'", "standardize"),
        (FIXED | {"mean": "naive"}, "with no mean", "ordinal"),
        (DEFAULT, "likelihood='classical'", "margins='auto'"),
        (DEFAULT | {"likelihood": "classical"}, "margins='ordinal'", "likelihood="),
    ],
)
def test_the_advice_depends_on_the_model(options, advice, useless):
    (doubt,) = doubts(options, (9.0, 0.5, 0.5))
    assert ("column 'a'" in doubt, advice in doubt, useless in doubt) == (True, True, False)


def test_most_cells_flagged():
    assert "60% of the cells" in doubts(FIXED, flagged=0.6)[0]
    assert "scale=None" in doubts(FIXED, flagged=0.6)[0]
    assert "scale=None" not in doubts(DEFAULT, flagged=0.6)[0]


@pytest.mark.parametrize(
    ("options", "level", "n", "warned"),
    [
        (FIXED, 0.2, 40, True),
        (FIXED, 8.0, 40, True),
        (FIXED, 0.9, 400, False),
        (FIXED, 0.5, 4, False),
        (DEFAULT, 0.2, 40, False),
    ],
)
def test_drift_is_told_from_chance(options, level, n, warned):
    assert any(plausibility.drift_warnings(options, np.full((n, 5), level), 3.0)) == warned


@pytest.mark.parametrize(
    ("mean", "flagged", "doubt"), [(0.5, 0.0, ""), (9.0, 0.0, "The mean lies"), (0.5, 0.9, "100% of the")]
)
def test_an_absurd_fit_is_not_called_converged_though_its_chains_agree(mean, flagged, doubt):
    pairs, cells, no_edges = np.zeros((2, 3, 3)), np.ones((2, 100, 3)), np.zeros(0, int)
    means = dict.fromkeys(["edge_probs", "precision", "partial_correlations"], pairs)
    means |= {"mean": np.full((2, 3), mean), "tau": cells, "imputed": cells, "outlier_probs": flagged * cells}
    snapshot = {"mean": np.zeros(3), "diagonal": np.ones(3)} | dict.fromkeys(
        ["source", "target", "value"], no_edges
    )
    samples = Samples(0, 128, means, np.zeros((2, 8, 3)), {"num_edges": np.zeros((2, 128))}, [snapshot])
    result = assemble(
        samples, TABLE, FIXED | {"graph": "general", "nu": 3.0}, center=np.zeros(3), spread=np.ones(3)
    )
    assert result.info.converged == (not doubt)
    assert "".join(result.info.doubts).startswith(doubt)
