"""Each move among the entries of one regression, against the enumeration of its subsets."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import empty_ledger
from dirichlet_t.sampler.structures.general import informed, selection
from tests.oracles.geweke import MAX_Z

COUNT = 100_000
INFORMATION = np.array(
    [[2.0, 1.5, -0.6, 0.3], [1.5, 1.6, -0.2, 0.5], [-0.6, -0.2, 0.9, 0.5], [0.3, 0.5, 0.5, 1.2]]
)
RESPONSE, ODDS = np.array([1.9, 1.4, -0.3, 1.0]), np.array([0.3, 0.8, 1.7, 0.4])
PARTNERS = np.array([1, 0, 3, 1], np.int32)
SUBSETS = np.array(list(itertools.product([False, True], repeat=4)))

MOVES = {
    "scan": selection.scan_entries,
    "scan backwards": lambda *arguments: selection.scan_entries(*arguments, jnp.bool_(True)),
    "pairs": lambda *arguments: selection.scan_pairs(
        *arguments, jnp.array(PARTNERS), INFORMATION[range(4), PARTNERS]
    ),
    "swaps": lambda *arguments: selection.swap_entries(*arguments, 1),
    "informed": lambda *arguments: informed.flip_entries(*arguments, 2),
}


def weight(subset):
    block, response = INFORMATION[np.ix_(subset, subset)], RESPONSE[subset]
    return (
        ODDS[subset].prod()
        * np.exp(response @ np.linalg.solve(block, response) / 2)
        / np.linalg.det(block) ** 0.5
    )


@pytest.mark.parametrize("move", MOVES)
def test_a_move_keeps_the_distribution_of_subsets_and_values(move):
    def run(seed, subset):
        noise_seed, move_seed = random.split(seed)
        arguments = (
            jnp.diag(INFORMATION),
            RESPONSE,
            ODDS,
            subset * 1.0,
            empty_ledger(12, 4, move == "informed"),
        )
        problem, tableau = selection.begin(noise_seed, lambda k: jnp.array(INFORMATION)[k], *arguments)
        return problem.draw(MOVES[move](move_seed, problem, tableau))

    exact = np.array([weight(subset) for subset in SUBSETS])
    exact /= exact.sum()
    before = np.random.default_rng(0).choice(SUBSETS, COUNT, p=exact)
    values = np.asarray(jax.jit(jax.vmap(run))(random.fold_in(jnp.uint64(0), jnp.arange(COUNT)), before))
    assert ((values != 0) != before).any(1).mean() > 0.3
    for subset, probability in zip(SUBSETS, exact, strict=True):
        found = values[((values != 0) == subset).all(1)][:, subset]
        assert abs(len(found) - COUNT * probability) < MAX_Z * np.sqrt(COUNT * probability)
        block = INFORMATION[np.ix_(subset, subset)]
        white = (found - np.linalg.solve(block, RESPONSE[subset])) @ np.linalg.cholesky(block)
        np.testing.assert_allclose(white.mean(0), 0, atol=MAX_Z / np.sqrt(len(found)))
        np.testing.assert_allclose(
            white.T @ white / len(found), np.eye(subset.sum()), atol=MAX_Z * np.sqrt(2 / len(found))
        )
