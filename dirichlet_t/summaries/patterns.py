"""Rows that share a pattern of divisors, and the blocks of cells that went astray together."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.verdicts import DEFAULT_THRESHOLD


class Block(NamedTuple):
    rows: np.ndarray
    variables: np.ndarray
    sharing: float  # the mean probability that two of its rows share a pattern


def shared_patterns(contents: Contents) -> np.ndarray:
    """(n, n) probabilities."""
    members = _members(_patterns(contents))
    return (members @ members.T).toarray() / contents.snapshots.sizes["snapshot"]


def find_blocks(contents: Contents, threshold: float = DEFAULT_THRESHOLD) -> list[Block]:
    """Around each suspect row in turn, the rows that share its pattern more often than not. Largest first.

    Rows of large patterns come first. No n x n table is made.
    """
    patterns = _patterns(contents)
    threshold = arguments.probability("threshold", threshold)
    probabilities = contents.discounted_probs
    members = _members(patterns)
    company = members @ members.sum(axis=0)
    free = np.ones(len(probabilities), bool)
    blocks = []
    suspects = np.flatnonzero((probabilities >= threshold).any(axis=1) & (company >= 1.5 * len(patterns)))
    for row in suspects[np.argsort(-company[suspects], kind="stable")]:
        if not free[row]:
            continue
        rows = np.flatnonzero(free & (np.mean(patterns == patterns[:, [row]], axis=0) >= 0.5))
        variables = np.flatnonzero(probabilities[rows].mean(axis=0) >= threshold)
        if len(rows) > 1 and len(variables):
            pairs = np.sum(members[rows].sum(axis=0) ** 2) / len(patterns) - len(rows)
            blocks.append(Block(rows, variables, float(pairs / (len(rows) * (len(rows) - 1)))))
            free[rows] = False
    return sorted(blocks, key=lambda block: -len(block.rows) * len(block.variables))


def block_table(contents: Contents, blocks: list[Block]) -> pd.DataFrame:
    rows = contents.rows.to_flat_index()
    columns = contents.columns.to_flat_index()
    records = [
        (
            rows[block.rows].tolist(),
            columns[block.variables].tolist(),
            len(block.rows),
            len(block.variables),
            contents.discounted_probs[np.ix_(block.rows, block.variables)].mean(),
            block.sharing,
            contents["tau"][np.ix_(block.rows, block.variables)].mean(),
        )
        for block in blocks
    ]
    return pd.DataFrame(
        records, columns=["rows", "variables", "num_rows", "num_variables", "probability", "sharing", "tau"]
    )


def _patterns(contents: Contents) -> np.ndarray:
    """(snapshot, n) numbers below n."""
    if "patterns" not in contents.snapshots:
        names = " or ".join(repr(name) for name, entry in LIKELIHOODS.items() if entry.has_patterns)
        raise InputError(
            f"The {contents.likelihood.title} judges each row alone, so the result has no patterns. Fit "
            f"with likelihood={names}."
        )
    return contents.snapshots["patterns"].values


def _members(patterns: np.ndarray) -> csr_array:
    """(n, every pattern of every snapshot) ones where a row belongs."""
    sizes = patterns.max(axis=1) + 1
    columns = (patterns + (np.cumsum(sizes) - sizes)[:, None]).T.ravel()
    starts = np.arange(0, patterns.size + 1, len(patterns))
    return csr_array((np.ones(patterns.size), columns, starts), shape=(patterns.shape[1], sizes.sum()))
