"""Communities and bridges, from invented draws of a network."""

import numpy as np
import pandas as pd
import pytest

import dirichlet_t as dt
from tests.synthetic import dense_precisions, make_parts, make_result

NAMES = pd.Index(list("abcdefghij"))
# Two cliques, of four and of three, with i between them and j alone. h joins the first in most draws.
FIRST, SECOND = [0, 1, 2, 3], [4, 5, 6]


def planted():
    parts = make_parts(p=10, columns=NAMES, num_snapshots=40)
    entries = []
    for draw in range(40):
        pairs = [(j, k, -0.25) for block in (FIRST, SECOND) for j in block for k in block if j < k]
        pairs[0] = (0, 1, 0.25)  # a reversed item
        pairs += [(3, 8, -0.2), (4, 8, -0.15), (0, 7, -0.1) if draw % 4 else (5, 7, -0.1)]
        entries += [(draw, *pair) for pair in pairs]
    table = pd.DataFrame(entries, columns=["snapshot", "source", "target", "value"])
    snapshots = parts["snapshots"].drop_dims("entry")
    snapshots["diagonal"][:] = 1.0
    parts["snapshots"] = snapshots.assign(
        {f"entry_{name}": ("entry", table[name].to_numpy()) for name in table}
    )
    return dt.Result(**parts)


def test_planted_communities_are_found_with_their_stability():
    result = planted()
    found = result.communities()
    assert found["community"].tolist() == [1, 1, 1, 1, 2, 2, 2, 1, found.loc["i", "community"], pd.NA]
    assert found.loc["h", "stability"] < 0.8 < 0.9 < found.loc["b", "stability"]
    assert np.isnan(found.loc["j", "stability"])
    together = result.community_probs
    assert (together.loc["a", "b"], together.loc["a", "e"], together.loc["a", "h"]) == (1, 0, 0.75)


def test_an_empty_network_has_no_community():
    result = make_result(num_edges=0)
    assert result.communities()["community"].isna().all()
    assert not result.nodes(communities=True)["bridge_strength"].any()


@pytest.mark.parametrize(
    "given",
    [
        list("xxxxyyyzzz"),
        dict(zip(NAMES, "xxxxyyyzzz", strict=True)),
        pd.Series(list("xxxxyyyzzz"), NAMES)[::-1],
        {"x": list("abcd"), "y": list("efg"), "z": list("hij")},
    ],
)
def test_bridge_strength_is_the_strength_that_leaves_a_community(given):
    result = planted()
    codes = np.repeat([0, 1, 2], [4, 3, 3])
    draws = np.sum(np.abs(dense_precisions(result._contents.snapshots)) * (codes != codes[:, None]), axis=1)
    table = result.nodes(communities=given, level=0.8)
    assert table["community"].tolist() == list("xxxxyyyzzz")
    np.testing.assert_allclose(table["bridge_strength"], draws.mean(axis=0))
    np.testing.assert_allclose(table["bridge_strength_upper"], np.quantile(draws, 0.9, axis=0))
    assert table["bridge_strength"].idxmax() == "i"


def test_the_found_communities_serve_for_bridges():
    result = planted()
    pd.testing.assert_frame_equal(
        result.nodes(communities=True), result.nodes(communities=result.communities())
    )
    assert "bridge_strength" not in result.nodes()


@pytest.mark.parametrize(
    ("given", "message"),
    [({"q": 1}, "variable 'q'"), ([1, 2], "each of the 10"), ({"x": ["a"], "y": ["a"]}, "more than once")],
)
def test_bad_communities_are_refused(given, message):
    with pytest.raises(dt.InputError, match=message):
        planted().nodes(communities=given)
